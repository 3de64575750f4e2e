"""From audio files to an index's recordings: their channels, their names, and which of them are new."""

import hashlib
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Literal

from kws.corpus.given_turns import NamedRecording, Turn, read_turns
from kws.errors import InputError, Problems
from kws.formats.audio import check_audio
from kws.formats.channels import Verdict, judge_channels
from kws.formats.hits import FileChannel
from kws.index.catalogue import Recording
from kws.index.files import name_files
from kws.progress import track
from kws.units import Seconds

Channel = int | Literal["mix", "each"] | None

SHORTEST_RECORDING: Seconds = 0.1
# These promise sound. A video may have none, and another kind of file may have the same extension.
_SOUND_ONLY = re.compile(r"\.(wav|flac|ogg|opus|mp3|sph|aiff?|au)", re.IGNORECASE)
_DIGEST_LENGTH = 16

logger = logging.getLogger(__name__)


def read_recordings(
    files: Mapping[Path, bool], channel: Channel, indexed: Sequence[Recording], cores: int = 1
) -> list[Recording]:
    """Check every file before any is decoded. `files` says whether the user named each one itself."""
    held = {content_of(recording): recording for recording in indexed}
    problems, recordings, unreadable = Problems(), [], []
    assumed: dict[tuple[bool, str], list[Path]] = defaultdict(list)
    for path, examined in track(_examined(files, channel, held, cores), "checking the audio", len(files)):
        with problems.catching():
            try:
                whole, verdict = examined.result()
            except InputError as error:
                if files[path] or _SOUND_ONLY.fullmatch(path.suffix):
                    raise
                logger.warning("passed over: %s", error)
                unreadable.append(path)
                continue
            choice, earlier = channel, held.get(content_of(whole))
            if choice is None and earlier:
                choice = "mix" if earlier.is_mixed else "each"
            elif verdict:
                assumed[verdict.is_one_recording, verdict.reason].append(path)
                choice = "mix" if verdict.is_one_recording else "each"
            recordings += _channels(whole, choice)
    problems.raise_if_any()
    if not recordings:
        raise InputError(f"nothing to index, as no audio could be read from {name_files(unreadable)}")
    for (is_one, reason), paths in assumed.items():
        taken, other = (
            ("mixed down to one recording", "each") if is_one else ("a recording for each channel", "mix")
        )
        logger.warning(
            "%s: %s, as %s; --channel %s decides otherwise", name_files(paths), taken, reason, other
        )
    return recordings


def not_yet_indexed(found: Iterable[Recording], indexed: Sequence[Recording]) -> list[Recording]:
    """Audio is known by its content. Of different files with one name, the later take their folder's too."""
    by_content = {(content_of(recording), recording.channel): recording for recording in indexed}
    is_mixed = {content_of(recording): recording.is_mixed for recording in indexed}
    by_name = {recording.file: recording for recording in indexed}
    new, problems = [], Problems()
    for recording in found:
        content, path = content_of(recording), Path(recording.source)
        if is_mixed.get(content, recording.is_mixed) != recording.is_mixed:
            how = "mixed down" if is_mixed[content] else "by its channels"
            problems.add(
                f"the index holds this audio {how}; leave out --channel, or start another index", path
            )
            continue
        if earlier := by_content.get((content, recording.channel)):
            logger.info("%s is in the index already, as '%s'", path, earlier.file)
            continue
        for depth in range(1, len(path.parts)):
            recording.file = "/".join([*path.parts[-depth:-1], path.stem])
            rival = by_name.setdefault(recording.file, recording)
            if content_of(rival) == content or rival.source == recording.source:
                break
        if content_of(rival) != content and rival.source != recording.source:
            # Only its extension tells it from its namesake.
            recording.file = path.name
            rival = by_name.setdefault(recording.file, recording)
        if content_of(rival) == content:
            by_content[content, recording.channel] = recording
            new.append(recording)
        else:
            problems.add(f"the index holds other audio as '{rival.file}'; rename this file", path)
    problems.messages = list(dict.fromkeys(problems.messages))
    problems.raise_if_any()
    return new


def turns_of(recordings: Sequence[Recording], rttm: Path) -> dict[FileChannel, list[Turn]]:
    """By their places. An RTTM may call a recording as hits do, or by its file's name or path."""
    named = {}
    for each in recordings:
        path, is_alone = Path(each.source), each.is_mixed or each.channels_in_file == 1
        names = (each.file, each.source, path.name, path.stem)
        named[each.place] = NamedRecording(names, None if is_alone else each.channel, each.duration)
    return read_turns(rttm, named)


def _examined(
    paths: Iterable[Path], channel: Channel, held: Mapping[str, Recording], cores: int
) -> Iterator[tuple[Path, Future[tuple[Recording, Verdict | None]]]]:
    """Each file, and what its channels are if only the signal can tell. Decoders release the GIL."""

    def examine(path: Path) -> tuple[Recording, Verdict | None]:
        whole = _whole_file(path, held)
        is_in_doubt = channel is None and whole.channels_in_file != 1 and content_of(whole) not in held
        return whole, judge_channels(path) if is_in_doubt else None

    threads = ThreadPoolExecutor(cores)
    try:
        yield from [(path, threads.submit(examine, path)) for path in paths]
    finally:
        threads.shutdown(cancel_futures=True)


def _whole_file(path: Path, held: Mapping[str, Recording]) -> Recording:
    """The file as its first channel. It is decoded to check it, unless the index has done that before."""
    content = file_content(path)
    if (earlier := held.get(content)) and earlier.channels_in_file:
        duration, channels = earlier.duration, earlier.channels_in_file
    else:
        info = check_audio(path)
        duration, channels = info.duration, info.channels
    if duration < SHORTEST_RECORDING:
        raise InputError(f"the audio lasts under {SHORTEST_RECORDING} s; leave it out", path)
    readable = re.sub(r"[^\w.-]+", "_", path.stem)[:40]
    return Recording(
        id=f"{readable}-{content}",
        channel=1,
        file=path.stem,
        duration=duration,
        source=str(path),
        channels_in_file=channels,
    )


def _channels(whole: Recording, choice: Channel) -> list[Recording]:
    count = whole.channels_in_file or 1
    if count == 1:
        return [whole]
    if choice == "mix":
        return [whole.model_copy(update={"is_mixed": True})]
    if choice is None or choice == "each":
        return [whole.model_copy(update={"channel": number}) for number in range(1, count + 1)]
    if choice > count:
        raise InputError(f"there is no channel {choice}; choose from 1 to {count}", whole.source)
    return [whole.model_copy(update={"channel": choice})]


def file_content(path: Path) -> str:
    """The digest by which an index knows the file's audio."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_LENGTH]
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); restore it or leave it out", path) from error


def content_of(recording: Recording) -> str:
    """The digest of its file, with which its id ends."""
    return recording.id[-_DIGEST_LENGTH:]

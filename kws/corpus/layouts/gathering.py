"""From the utterances that an importer finds, in any order, to a corpus with sets, ids and speakers."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from kws.corpus.kaldi import complete_corpus
from kws.corpus.layouts.folder import Folder
from kws.corpus.layouts.options import FolderOptions
from kws.corpus.set_names import TEST, as_set_name, set_named
from kws.corpus.sources import DEV, TRAIN, Recording, Segment, SourceCorpus, SourceSet
from kws.corpus.tokens import is_unscored
from kws.errors import InputError, Problems
from kws.formats.datadir import FileLine
from kws.units import Seconds

# Past this share of transcripts without audio, the audio is more likely misplaced than lost.
MAX_SHARE_WITHOUT_AUDIO = 0.25
EXAMPLES = 3

_DESCRIPTION = re.compile(r"\[[^\[\]]{1,60}\]")


class Said(NamedTuple):
    """An utterance; or, with no `text`, audio without a transcript."""

    recording: Recording
    place: FileLine
    text: str | None = None
    start: Seconds = 0.0
    end: Seconds | None = None
    speaker: str = ""
    set: str | None = None
    """None leaves it to the folders."""
    name: str = ""
    """The recording's id, if not its file's name."""


@dataclass
class Gathering:
    folder: Folder
    options: FolderOptions
    problems: Problems
    said: list[Said] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_untranscribed(self, paths: Iterable[Path]) -> None:
        self.said += [Said(Recording(path, FileLine(path)), FileLine(path)) for path in paths]

    def leave_out(self, what: str, names: Sequence[str]) -> None:
        if names:
            self.notes.append(_left_out(what, names))

    def lack_audio(self, missing: Sequence[tuple[str, FileLine]], total: int) -> None:
        """Report the names, out of `total`, for which there is no recording."""
        if len(missing) <= MAX_SHARE_WITHOUT_AUDIO * total:
            self.leave_out("transcripts without audio", [name for name, _ in missing])
            return
        name, place = missing[0]
        self.problems.add(
            f"there is no audio for '{name}', nor for {len(missing)} of the {total} transcripts in all; "
            f"put the recordings under {self.folder.root}, with those names",
            *place,
        )

    def corpus(self, origin: str) -> SourceCorpus:
        """`origin` tells the user where the transcripts were read."""
        root, by_set = self.folder.root, self._by_set()
        if not any(each.text for each in self.said):
            self.problems.raise_if_any()
        if self.options.training and TRAIN not in by_set:
            self.problems.raise_if_any()
            raise InputError(f"found {', '.join(by_set) or 'no speech'} here, and nothing to train on", root)
        sets = {name: self._source_set(name, by_set[name]) for name in self.options.choose_sets(by_set)}
        first = next(iter(sets.values()))
        first.transcripts_from = origin
        first.notes[:0] = self.notes
        corpus = complete_corpus(sets, root, self.options, self.folder.workdir, self.problems)
        corpus.is_kaldi_style = False
        return corpus

    def _by_set(self) -> dict[str, list[Said]]:
        """Beside a training set, any other folder is a set. Without one, what no name places trains."""
        folder = self.folder
        names = [
            each.set or folder.set_of(each.recording.path) or folder.set_of(each.place.path)
            for each in self.said
        ]
        has_train, by_set = TRAIN in names, defaultdict(list)
        for each, name in zip(self.said, names, strict=True):
            if name is None and has_train and each.place.path.is_relative_to(folder.root):
                top, *rest = each.place.path.relative_to(folder.root).parts
                name = as_set_name(top) if rest else None
            by_set[name or (TRAIN if self.options.training or has_train else TEST)].append(each)
        return dict(sorted(by_set.items()))

    def _source_set(self, name: str, said: list[Said]) -> SourceSet:
        own_folder = self.folder.set_folder(said[0].place.path)
        source = SourceSet(own_folder or self.folder.root / name)
        if name == TRAIN:
            said = [each for each in said if not _is_gap(each)]
            source.folder = own_folder or self.folder.root
        source.transcribed = any(each.text is not None for each in said)
        if source.transcribed:
            if lacking := [self.folder.relative(each.recording.path) for each in said if each.text is None]:
                source.notes.append(_left_out("recordings without a transcript", lacking))
            said = [each for each in said if each.text is not None]
        source.segmented = any(each.end is not None or each.start for each in said)
        segments: dict[Segment, FileLine] = {}
        for each, key in zip(said, self._recording_ids(said), strict=True):
            source.recordings.setdefault(key, each.recording)
            with self.problems.catching():
                # A row that is given twice is one utterance.
                segments.setdefault(self._segment(each, key), each.place)
        source.segments = _with_unique_ids([replace(each, place=place) for each, place in segments.items()])
        if name in (TRAIN, DEV) and not source.transcribed and self.problems.messages:
            source.transcribed = source.lost_transcripts = True
        return source

    def _recording_ids(self, said: Sequence[Said]) -> list[str]:
        """A file's name, with its folders if another file has that name too."""
        names = [as_id(each.name or each.recording.path.stem) for each in said]
        paths = defaultdict(set)
        for name, each in zip(names, said, strict=True):
            paths[name].add(each.recording.path)
        ids = []
        for name, each in zip(names, said, strict=True):
            if len(paths[name]) > 1 and not each.name:
                name = as_id(self.folder.relative(each.recording.path).replace(".", "_"))
            side = each.recording.nist_source
            ids.append(f"{name}-channel{side[1]}" if side else name)
        return ids

    def _segment(self, said: Said, recording: str) -> Segment:
        start, end = said.start, said.end
        if start < 0 or (end is not None and end < start):
            raise InputError(f"an utterance from {start:g} to {end} s; make 0 <= start < end", *said.place)
        key = recording if end is None and not start else f"{recording}-{round(start * 1000):08d}"
        if said.text is not None and not said.text.strip():
            # As an empty segment, it is counted and listed with the other blemishes.
            end = start
        speaker = as_id(said.speaker or self._speaker_in_path(said.recording.path) or recording)
        return Segment(key, recording, speaker, start, end, FileLine(Path()), words_of(said.text or ""))

    def _speaker_in_path(self, path: Path) -> str:
        if not (pattern := self.options.speaker_pattern):
            return ""
        if not (found := re.search(pattern, relative := self.folder.relative(path))):
            raise InputError(f"corpus.speaker_pattern finds no speaker in '{relative}'; correct it")
        return found[found.lastindex or 0]


def words_of(text: str) -> tuple[str, ...]:
    """A description such as [door slams] is one tag, and signs such as ♪ or // are not speech."""
    text = _DESCRIPTION.sub(lambda found: "_".join(found[0].split()), text)
    return tuple(token for token in text.split() if token == "(())" or any(map(str.isalnum, token)))


def set_of_cell(cell: str) -> str | None:
    """The set that a table's own column names, whatever it is called."""
    return set_named(cell) or (as_set_name(cell) if cell else None)


def as_id(name: str) -> str:
    """A name that can stand in Kaldi's tables and NIST's files."""
    return re.sub(r"[\s/\\]+", "_", name.strip()) or "_"


def _is_gap(said: Said) -> bool:
    """Whether it only marks a stretch that nobody transcribed."""
    words = (said.text or "").split()
    return is_unscored(said.speaker) or (bool(words) and all(map(is_unscored, words)))


def _with_unique_ids(segments: Iterable[Segment]) -> list[Segment]:
    """Two people may begin at once."""
    counts: Counter[str] = Counter()
    unique = []
    for segment in sorted(segments, key=lambda each: (each.recording, each.start, each.speaker, each.words)):
        counts[segment.id] += 1
        unique.append(replace(segment, id=segment.id + f"-{counts[segment.id]}" * (counts[segment.id] > 1)))
    return unique


def _left_out(what: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - EXAMPLES} more" * (len(names) > EXAMPLES)
    return f"left out, as {what}: {', '.join(names[:EXAMPLES])}{more}"

"""Importer for recordings with a transcript file each: ELAN, Praat, subtitles, STM or plain text."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from kws.corpus.layouts.folder import Folder
from kws.corpus.layouts.gathering import Gathering, Said, as_id
from kws.corpus.layouts.options import AnnotatedOptions, is_chosen
from kws.corpus.layouts.tiers import choose_tiers, joined_words, utterances_of
from kws.corpus.sources import Recording, SourceCorpus
from kws.errors import InputError, Problems
from kws.formats.datadir import CHANNEL_NAMES, FileLine
from kws.formats.elan import read_elan
from kws.formats.stm import read_stm
from kws.formats.subtitles import SUBTITLE_SUFFIXES, read_plain_transcript, read_subtitles
from kws.formats.textgrid import read_textgrid
from kws.formats.tiers import Annotation, Tier
from kws.units import Seconds

ELAN, TEXTGRID, STM = ".eaf", ".textgrid", ".stm"
PLAIN_SUFFIXES = (".lab", ".txt")
# A recording with several transcripts gets the earliest of these.
SUFFIXES = (ELAN, TEXTGRID, STM, *SUBTITLE_SUFFIXES, *PLAIN_SUFFIXES)
LAYOUTS = (
    "give a folder of recordings with ELAN, TextGrid, subtitle, STM or text files of the same names, or with "
    "a table of paths and sentences; or Lhotse manifests, Kaldi data directories or a Babel pack"
)

# Such labels start anew in each recording.
_LOCAL_SPEAKER = re.compile(r"(speaker|spkr?)[ _-]?\w{1,2}|[a-z]|\d|unknown|interviewee", re.IGNORECASE)
# sclite's alternatives, of which the first is kept, and the numbers of a lexicon's variants.
_STM_MARKUP = re.compile(r"\{ ([^/{}]*) /[^{}]*\}|(?<=\w)\(\d\)")


def has_transcript_files(folder: Folder, pattern: str | None, timed: bool) -> bool:
    """Whether any recording has a transcript of its own: one with times, or else a plain one."""
    return any(
        path.suffix.lower() in (ELAN, STM) or any(map(folder.has_audio, _stems(path)))
        for path in folder.with_suffix(SUFFIXES)
        if is_chosen(path, pattern) and timed != (path.suffix.lower() in PLAIN_SUFFIXES)
    )


def read_annotated_corpus(folder: Folder, options: AnnotatedOptions, problems: Problems) -> SourceCorpus:
    return _Reader(folder, options, problems).read()


class _Reader:
    def __init__(self, folder: Folder, options: AnnotatedOptions, problems: Problems):
        self._folder, self._options, self._problems = folder, options, problems
        self._gathering = Gathering(folder, options, problems)
        self._tiers: dict[Path, list[Tier]] = {}
        self._origins: dict[Path, dict[str, Seconds]] = {}
        self._stm_rows: dict[tuple[Path, Path], list[Said]] = defaultdict(list)
        self._transcripts_of: dict[Path, list[Path]] = defaultdict(list)
        self._without_audio: dict[str, FileLine] = {}

    def read(self) -> SourceCorpus:
        folder, gathering = self._folder, self._gathering
        for path in folder.with_suffix(SUFFIXES):
            if is_chosen(path, self._options.transcripts):
                with self._problems.catching():
                    self._pair(path)
        missing = list(self._without_audio.items())
        gathering.lack_audio(missing, len(missing) + len(self._transcripts_of))
        if not self._transcripts_of and (self._options.training or not folder.audio):
            self._problems.raise_if_any()
            found = f"{len(folder.audio)} recordings but no transcript" if folder.audio else "no recording"
            chosen = " that corpus.transcripts fits" * bool(self._options.transcripts and folder.audio)
            raise InputError(f"found {found}{chosen} here; {LAYOUTS}", folder.root)
        transcripts = {audio: self._best(audio, paths) for audio, paths in self._transcripts_of.items()}
        tiers = self._choose_tiers(list(transcripts.values()))
        for audio, path in transcripts.items():
            with self._problems.catching():
                gathering.said += self._utterances(audio, path, tiers)
        gathering.add_untranscribed(folder.other_audio(transcripts))
        kinds = Counter(path.suffix for path in set(transcripts.values()))
        origin = ", ".join(
            f"{count} {suffix} file{'s' * (count > 1)}" for suffix, count in sorted(kinds.items())
        )
        names = sorted({tier.name for each in tiers.values() for tier in each})
        listed = ", ".join(names[:5]) + " and others" * (len(names) > 5)
        return gathering.corpus(origin + f"; tier{'s' * (len(names) > 1)} {listed}" * bool(names))

    def _pair(self, path: Path) -> None:
        """Find the audio of a transcript file."""
        suffix, names = path.suffix.lower(), _stems(path)
        if suffix == STM:
            self._pair_stm(path)
            return
        if suffix == ELAN:
            self._tiers[path], self._origins[path] = read_elan(path, self._options.encoding)
            names[1:1] = self._origins[path]
        if audio := next(filter(None, (self._folder.audio_named(name, path) for name in names)), None):
            self._transcripts_of[audio].append(path)
        elif suffix != ".txt":
            # A text file without audio may be anything, such as a README.
            self._without_audio[self._folder.relative(path)] = FileLine(path)

    def _pair_stm(self, path: Path) -> None:
        rows_of = defaultdict(list)
        for row in read_stm(path, self._options.encoding):
            rows_of[row.file].append(row)
        for file, rows in rows_of.items():
            if (audio := self._folder.audio_named(file, path)) is None:
                self._without_audio[file] = FileLine(path, rows[0].line)
                continue
            self._transcripts_of[audio].append(path)
            # A lone channel 1 is how STM says that there is no choice.
            has_sides = any(CHANNEL_NAMES.get(row.channel.upper()) == 2 for row in rows)
            for row in rows:
                side = (as_id(file), CHANNEL_NAMES.get(row.channel.upper(), 1)) if has_sides else None
                text = _STM_MARKUP.sub(r"\1", " ".join(row.words)) or "<silence>"
                said = _said(audio, path, Annotation(row.start, row.end, text, row.speaker, row.line))
                recording = Recording(audio, FileLine(audio), nist_source=side)
                self._stm_rows[audio, path].append(said._replace(recording=recording))

    def _best(self, audio: Path, paths: Sequence[Path]) -> Path:
        def rank(path: Path) -> tuple[int, bool]:
            return SUFFIXES.index(path.suffix.lower()), path.stem != audio.stem

        best, *others = sorted(paths, key=rank)
        if others and rank(others[0]) == rank(best):
            first, second = (self._folder.relative(path) for path in (best, others[0]))
            raise InputError(
                f"both {first} and {second} could be its transcript; "
                "set corpus.transcripts to a pattern that fits the right files",
                audio,
            )
        return best

    def _choose_tiers(self, paths: Sequence[Path]) -> dict[Path, list[Tier]]:
        for path in paths:
            if path.suffix.lower() == TEXTGRID:
                with self._problems.catching():
                    self._tiers[path] = read_textgrid(path, self._options.encoding)
        files = {path: self._tiers[path] for path in paths if path in self._tiers}
        if not files:
            if self._options.tier and not self._problems.messages:
                raise InputError(
                    "corpus.tier is set, but no ELAN or TextGrid file is read", self._folder.root
                )
            return {}
        chosen = choose_tiers(files, self._options.tier, self._folder.root)
        lacking = [self._folder.relative(path) for path, tiers in chosen.items() if not tiers]
        self._gathering.leave_out("files without text in the tier", lacking)
        return chosen

    def _utterances(self, audio: Path, path: Path, tiers: dict[Path, list[Tier]]) -> Iterator[Said]:
        suffix, encoding = path.suffix.lower(), self._options.encoding
        if suffix == STM:
            yield from self._stm_rows[audio, path]
            return
        if suffix in SUBTITLE_SUFFIXES:
            annotations = joined_words(read_subtitles(path, encoding))
        elif suffix not in PLAIN_SUFFIXES:
            annotations = utterances_of(tiers.get(path, []))
        elif isinstance(content := read_plain_transcript(path, encoding), str):
            yield Said(Recording(audio, FileLine(audio)), FileLine(path), content)
            return
        else:
            annotations = joined_words(content)
        if not annotations:
            yield Said(Recording(audio, FileLine(audio)), FileLine(path))
        linked = self._origins.get(path, {})
        of_its_stem = (origin for name, origin in linked.items() if Path(name).stem == audio.stem)
        origin = linked.get(audio.name, next(of_its_stem, 0.0))
        for each in annotations:
            yield _said(audio, path, each._replace(start=each.start + origin, end=each.end + origin))


def _said(audio: Path, transcript: Path, annotation: Annotation) -> Said:
    start, end, text, speaker, line = annotation
    if _LOCAL_SPEAKER.fullmatch(speaker):
        speaker = f"{audio.stem}-{speaker}"
    recording = Recording(audio, FileLine(audio))
    return Said(recording, FileLine(transcript, line), text, round(start, 3), round(end, 3), speaker)


def _stems(path: Path) -> list[str]:
    """The names that its audio may have: talk.en.srt goes with talk.en.wav, or else with talk.wav."""
    parts = path.stem.split(".")
    return [".".join(parts[:count]) for count in range(len(parts), max(len(parts) - 2, 0), -1)]

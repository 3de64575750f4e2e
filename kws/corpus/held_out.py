"""A dev set for a corpus that has none, taken from its training set."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from kws.corpus.importing import ImportOptions
from kws.corpus.sources import DEV, TRAIN, Segment, SourceCorpus, SourceSet
from kws.errors import InputError
from kws.formats.ecf import Span
from kws.options import suggest

# Speech is measured in letters, which are known without reading the audio.
DEFAULT_SHARE = 0.15
ENOUGH_LETTERS = 100_000  # about two and a half hours
# Speakers are not held out whole if that takes more than this share, or gives under half of what is wanted.
MAX_SHARE = 0.4
MAX_OVERSHOOT = 1.5
STRETCHES = 3
# A shorter sentence may recur by chance. Longer ones are prompts, which the language model must not learn.
PROMPT_WORDS = 4
MAX_DROPPED_SHARE = 0.2
PASSAGE_WORDS = 20
NAMES_SHOWN = 6

Groups = dict[str, list[Segment]]


def hold_out_dev(corpus: SourceCorpus, options: ImportOptions) -> None:
    """Move some of the training set's speakers to a new dev set, and note which."""
    train = corpus.sets[TRAIN]
    segments = train.segments
    held, kept, what = (
        _named(segments, options.dev_speakers) if options.dev_speakers else _drawn(segments, options)
    )
    if not (_letters(held) and _letters(kept)):
        raise InputError(
            "there is too little transcribed speech to hold out a dev set; add more", train.folder
        )
    share = _letters(held) / _letters(segments)
    notes = [f"the corpus has no dev set, so {share:.0%} of train is held out: {what}"]
    if repeated := repeated_sentences(kept, held):
        if _letters(repeated) <= MAX_DROPPED_SHARE * _letters(kept):
            dropped = {segment.id for segment in repeated}
            kept = [segment for segment in kept if segment.id not in dropped]
            notes.append(f"{len(repeated)} utterances with dev's sentences are left out of train")
        else:
            notes.append(
                f"{len(repeated)} utterances of train have dev's sentences, which flatters its figures"
            )
    dev = replace(
        _part(train, held), references={}, more_kwlists=[], notes=notes, transcripts_from="", held_out=True
    )
    corpus.sets = {TRAIN: _part(train, kept), DEV: dev} | {
        name: source for name, source in corpus.sets.items() if name != TRAIN
    }


def repeated_sentences(segments: Iterable[Segment], others: Iterable[Segment]) -> list[Segment]:
    """The `segments` that say a sentence of the `others`."""

    def sentence(segment: Segment) -> str:
        return "".join(filter(str.isalnum, "".join(segment.words).casefold()))

    known = {sentence(other) for other in others if len(other.words) >= PROMPT_WORDS}
    return [segment for segment in segments if not segment.is_untimed and sentence(segment) in known]


def training_stretches(dev: SourceSet, train: SourceSet) -> dict[str, list[Span]]:
    """By recording of a held-out set, the gaps between its segments in which training speech lies."""
    trained_on = defaultdict(list)
    for segment in train.segments:
        if recording := train.recordings.get(segment.recording):
            trained_on[recording.path, recording.command].append(segment)
    stretches = defaultdict(list)
    for key, segments in _grouped(dev.segments, lambda segment: segment.recording).items():
        others = trained_on.get((dev.recordings[key].path, dev.recordings[key].command), [])
        middles = [(each.start + _end(each)) / 2 for each in others]
        reached = 0.0
        for start, end in [*sorted((each.start, _end(each)) for each in segments), (math.inf, math.inf)]:
            if reached < start and any(reached < middle <= start for middle in middles):
                stretches[key].append((reached, start))
            reached = max(reached, end)
    return dict(stretches)


def _named(segments: Sequence[Segment], speakers: Sequence[str]) -> tuple[list[Segment], list[Segment], str]:
    known = sorted({segment.speaker for segment in segments})
    for speaker in speakers:
        if speaker not in known:
            raise InputError(f"corpus.dev_speakers: no speaker '{speaker}'; {suggest(speaker, known[:200])}")
    held = [segment for segment in segments if segment.speaker in speakers]
    kept = [segment for segment in segments if segment.speaker not in speakers]
    return held, kept, _listed("speaker", speakers)


def _drawn(segments: Sequence[Segment], options: ImportOptions) -> tuple[list[Segment], list[Segment], str]:
    """What is held out, what is kept, and the words that tell the user."""
    total = _letters(segments)
    wanted = options.dev_share * total if options.dev_share else min(DEFAULT_SHARE * total, ENOUGH_LETTERS)
    most = max(MAX_SHARE * total, min(MAX_OVERSHOOT * wanted, 0.9 * total))
    groupings, names = _groupings(segments, wanted), set[str]()
    while not names:
        unit, groups = next(groupings)
        sizes = {name: size for name, group in groups.items() if (size := _letters(group))}
        names = _draw(sizes, wanted, most, options.seed)
        if unit == "stretch":
            names = names or {min(sizes, key=sizes.__getitem__, default="")}
    held = [segment for name in groups if name in names for segment in groups[name]]
    kept = [segment for name in groups if name not in names for segment in groups[name]]
    return held, kept, f"{_describe(unit, held, segments)} (corpus.seed is {options.seed})"


def _groupings(segments: Sequence[Segment], wanted: float) -> Iterator[tuple[str, Groups]]:
    """The units that may be held out, best first."""
    yield "speaker", _speakers_who_meet(segments)
    yield "speaker", _grouped(segments, lambda segment: segment.speaker)
    yield "recording", _grouped(segments, lambda segment: segment.recording)
    stretches: Groups = defaultdict(list)
    letters = 0
    for segment in sorted(segments, key=lambda each: (each.recording, each.start, each.id)):
        for passage in _passages(segment):
            stretches[str(int(letters * STRETCHES / max(wanted, 1)))].append(passage)
            letters += _letters([passage])
    yield "stretch", stretches


def _draw(sizes: dict[str, int], wanted: float, most: float, seed: int) -> set[str]:
    """Names whose sizes add up to about `wanted`; none if there are no such."""
    # By digest and not by shuffling, so that a new speaker leaves the others in their order.
    order = sorted(sizes, key=lambda name: hashlib.sha256(f"{seed} {name}".encode()).digest())
    chosen, total = set(), 0
    for name in order:
        if total < wanted and total + sizes[name] <= min(MAX_OVERSHOOT * wanted, most):
            chosen.add(name)
            total += sizes[name]
    if total >= wanted / 2:
        return chosen
    return set([name for name in order if wanted / 2 <= sizes[name] <= most][:1])


def _speakers_who_meet(segments: Sequence[Segment]) -> Groups:
    """Speakers who share a recording stay together, so that the recording is in one set."""
    leaders = {segment.speaker: segment.speaker for segment in segments}

    def leader(speaker: str) -> str:
        while leaders[speaker] != speaker:
            leaders[speaker] = leaders[leaders[speaker]]
            speaker = leaders[speaker]
        return speaker

    for group in _grouped(segments, lambda segment: segment.recording).values():
        met = {leader(segment.speaker) for segment in group}
        leaders.update(dict.fromkeys(met, min(met)))
    return _grouped(segments, lambda segment: leader(segment.speaker))


def _passages(segment: Segment) -> list[Segment]:
    """An untimed transcript is parted by its words. The aligner will find where each part is said."""
    if not segment.is_untimed:
        return [segment]
    return [
        replace(segment, id=f"{segment.id}-{first:07d}", words=segment.words[first : first + PASSAGE_WORDS])
        for first in range(0, len(segment.words), PASSAGE_WORDS)
    ]


def _describe(unit: str, held: Sequence[Segment], segments: Sequence[Segment]) -> str:
    speakers = {segment.speaker for segment in segments}
    recordings = _listed("recording", {segment.recording for segment in held})
    if unit == "speaker" and all(segment.speaker == segment.recording for segment in segments):
        return f"{recordings}; no speakers are named, so its voices may be in train too"
    if unit == "speaker":
        return _listed("speaker", {segment.speaker for segment in held})
    reason = "there is one speaker" if len(speakers) == 1 else "no speaker has about that share"
    return f"{'stretches of ' * (unit == 'stretch')}{recordings}, as {reason}; its voices are in train too"


def _listed(unit: str, names: Iterable[str]) -> str:
    names = [name if len(name) < 40 else f"{name[:12]}..." for name in sorted(names)]
    more = f" and {len(names) - NAMES_SHOWN} more" * (len(names) > NAMES_SHOWN)
    return f"the {unit}{'s' * (len(names) > 1)} {', '.join(names[:NAMES_SHOWN])}{more}"


def _part(source: SourceSet, segments: list[Segment]) -> SourceSet:
    used = {segment.recording for segment in segments}
    recordings = {key: recording for key, recording in source.recordings.items() if key in used}
    return replace(source, recordings=recordings, segments=segments)


def _grouped(segments: Iterable[Segment], key: Callable[[Segment], str]) -> Groups:
    groups = defaultdict(list)
    for segment in segments:
        groups[key(segment)].append(segment)
    return groups


def _letters(segments: Iterable[Segment]) -> int:
    return sum(len(word) for segment in segments for word in segment.words if word[0] not in "<[")


def _end(segment: Segment) -> float:
    return math.inf if segment.end is None else segment.end

"""Choosing the tiers that hold the transcript, and turning them into utterances."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path
from statistics import median

from kws.errors import InputError
from kws.formats.tiers import Annotation, Tier
from kws.units import Seconds

TYPE_PREFIX = "type:"
MOST_LISTED = 40
SAMPLE_LETTERS = 50
# The words of a tier with an annotation for each are joined into utterances.
WORD_GAP: Seconds = 0.1
SHORTEST_PAUSE: Seconds = 0.5
LONGEST_JOINED: Seconds = 15.0

# Toolbox and ELAN write "tx@Ann", and the Montreal Forced Aligner "Ann - words".
_FOR_A_SPEAKER = re.compile(r"(?P<kind>.+)@(?P<speaker>.+)|(?P<who>.+) - (?P<unit>words|phones)")


def choose_tiers(
    files: Mapping[Path, Sequence[Tier]], wanted: str | Sequence[str] | None, root: Path
) -> dict[Path, list[Tier]]:
    """For each file, the tiers that `wanted` names; without it, those that are obvious."""
    filled = {path: [tier for tier in tiers if tier.annotations] for path, tiers in files.items()}
    if not wanted:
        chosen = {path: _without_phones(tiers) for path, tiers in filled.items()}
        if not all(map(_are_alike, chosen.values())):
            raise _choice("which tier has the transcript?", filled, root)
        return chosen
    tests = []
    for selector in [wanted] if isinstance(wanted, str) else wanted:
        fitting = (
            test for test in _tests(selector) if any(any(map(test, tiers)) for tiers in filled.values())
        )
        if (test := next(fitting, None)) is None:
            raise _choice(f"no tier with text is called '{selector}', or has that type.", filled, root)
        tests.append(test)
    chosen = {path: [tier for tier in filled[path] if any(test(tier) for test in tests)] for path in filled}
    for path, tiers in chosen.items():
        if twins := _same_speech(tiers):
            raise _choice(f"'{twins[0]}' and '{twins[1]}' cover the same speech.", {path: tiers}, path)
    return chosen


def utterances_of(tiers: Sequence[Tier]) -> list[Annotation]:
    """Each with its speaker: the tier's participant, or else its name if there are several tiers."""
    return [
        annotation._replace(speaker=tier.participant or _parts(tier)[1] or tier.name * (len(tiers) > 1))
        for tier in tiers
        for annotation in joined_words(tier.annotations)
    ]


def joined_words(annotations: Sequence[Annotation]) -> list[Annotation]:
    """Utterances, if the annotations are the single words of running speech; otherwise as they are."""
    gaps = [later.start - earlier.end for earlier, later in pairwise(annotations)]
    if not gaps or median(gaps) > WORD_GAP or median(each.end - each.start for each in annotations) > 1:
        return list(annotations)
    if median(len(each.text.split()) for each in annotations) > 1:
        return list(annotations)
    joined = [annotations[0]]
    for word, gap in zip(annotations[1:], gaps, strict=True):
        last = joined[-1]
        if gap < SHORTEST_PAUSE and word.end - last.start <= LONGEST_JOINED and word.speaker == last.speaker:
            joined[-1] = last._replace(end=max(word.end, last.end), text=f"{last.text} {word.text}")
        else:
            joined.append(word)
    return joined


def _parts(tier: Tier) -> tuple[str, str]:
    """What the name says the tier holds, and whose it is."""
    if found := _FOR_A_SPEAKER.fullmatch(tier.name):
        return found["kind"] or found["unit"], found["speaker"] or found["who"]
    return tier.name, ""


def _tests(selector: str) -> list[Callable[[Tier], bool]]:
    """The ways to read a selector. The first that fits any tier of the corpus is taken."""
    folded = selector.casefold()

    def is_of_type(tier: Tier) -> bool:
        return fnmatchcase(tier.type.casefold(), folded.removeprefix(TYPE_PREFIX).strip())

    def fits_expression(tier: Tier) -> bool:
        try:
            return bool(re.fullmatch(selector, tier.name))
        except re.error:
            return False

    return [
        lambda tier: folded in (tier.name.casefold(), _parts(tier)[0].casefold()),
        lambda tier: fnmatchcase(tier.name.casefold(), folded),
        is_of_type,
        fits_expression,
    ]


def _without_phones(tiers: list[Tier]) -> list[Tier]:
    """A forced aligner writes a tier of words and one of phones."""
    if {_parts(tier)[0] for tier in tiers} == {"words", "phones"}:
        return [tier for tier in tiers if _parts(tier)[0] == "words"]
    return tiers


def _are_alike(tiers: Sequence[Tier]) -> bool:
    """Whether they differ only in their speakers."""
    participants = {tier.participant for tier in tiers} - {""}
    are_of_one_type = len({tier.type for tier in tiers}) == 1 and len(participants) == len(tiers)
    return (len({_parts(tier)[0] for tier in tiers}) <= 1 or are_of_one_type) and not _same_speech(tiers)


def _same_speech(tiers: Sequence[Tier]) -> tuple[str, str] | None:
    """The names of two tiers that mostly have the same times, as a transcript and its translation do."""
    spans = [(tier.name, {each[:2] for each in tier.annotations}) for tier in tiers]
    for place, (name, own) in enumerate(spans):
        for other_name, other in spans[:place]:
            if 2 * len(own & other) > min(len(own), len(other)):
                return other_name, name
    return None


def _choice(reason: str, files: Mapping[Path, Sequence[Tier]], place: Path) -> InputError:
    """An error that lists the tiers, with a sample of each."""
    alike = defaultdict(list)
    for tiers in files.values():
        for tier in tiers:
            alike[_parts(tier)[0], tier.type].append(tier)
    width = max((len(name) for name, _ in alike), default=0)
    lines = []
    for (name, kind), tiers in list(alike.items())[:MOST_LISTED]:
        texts = [each.text for each in tiers[0].annotations]
        sample = " | ".join(" ".join(text.split()) for text in texts[:SAMPLE_LETTERS])
        count = sum(len(tier.annotations) for tier in tiers)
        facts = f"{count} annotations" + f", type {kind}" * bool(kind)
        lines += [
            f"{name:{width}}  {facts}",
            f"    {sample[:SAMPLE_LETTERS]}" + "..." * (len(sample) > SAMPLE_LETTERS),
        ]
    lines += [f"and {len(alike) - MOST_LISTED} more"] * (len(alike) > MOST_LISTED)
    remedy = "Name it with --set corpus.tier=NAME, or give a list, a pattern or a type. The tiers are:"
    return InputError("\n  ".join([f"{reason} {remedy}", *(lines or ["none with any text"])]), place)

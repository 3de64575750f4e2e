"""A corpus of Kaldi data directories, with only part of its training speech as `train`."""

import random
import shutil
from collections import defaultdict
from pathlib import Path

from kws.corpus.sources import TRAIN


def rows_of(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip()]


def minutes_of(folder: Path) -> float:
    return sum(float(end) - float(start) for *_, start, end in rows_of(folder / "segments")) / 60


def utterances_of_part(train: Path, minutes: float) -> set[str]:
    """Speaker after speaker, in a seeded order, so that a part holds the smaller ones."""
    speakers = train / "utt2spk" if (train / "utt2spk").exists() else train / "segments"
    speaker_of, by_speaker = {row[0]: row[1] for row in rows_of(speakers)}, defaultdict(list)
    for utterance, _, start, end in rows_of(train / "segments"):
        by_speaker[speaker_of[utterance]].append((utterance, float(end) - float(start)))
    chosen, left = set(), 60 * minutes
    for speaker in random.Random(0).sample(sorted(by_speaker), len(by_speaker)):
        for utterance, seconds in by_speaker[speaker]:
            if left > 0:
                chosen.add(utterance)
                left -= seconds
    return chosen


def write_part(corpus: Path, minutes: float, out: Path, rest: str | None = None) -> Path:
    """A corpus with so much of `train`, and links to the other sets. The remainder becomes the set `rest`."""
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    for entry in corpus.absolute().iterdir():
        if entry.name != TRAIN:
            (out / entry.name).symlink_to(entry)
    utterances = utterances_of_part(corpus / TRAIN, minutes)
    _write_subset(corpus / TRAIN, utterances, out / TRAIN)
    if rest:
        others = {row[0] for row in rows_of(corpus / TRAIN / "segments")} - utterances
        _write_subset(corpus / TRAIN, others, out / rest)
    return out


def _write_subset(source: Path, utterances: set[str], out: Path) -> None:
    out.mkdir()
    recordings = {row[1] for row in rows_of(source / "segments") if row[0] in utterances}
    for name, keys in {
        "wav.scp": recordings,
        **dict.fromkeys(("segments", "text", "utt2spk"), utterances),
    }.items():
        if (source / name).exists():
            lines = (" ".join(row) + "\n" for row in rows_of(source / name) if row[0] in keys)
            (out / name).write_text("".join(lines), encoding="utf-8")

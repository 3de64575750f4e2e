"""Prepare Mboshi (Godard et al., LREC 2018) from github.com/besacier/mboshi-french-parallel-corpus.

    python local/mboshi.py CHECKOUT OUT

Whole sittings are drawn for dev and test, with a fixed seed, so the three speakers recur in every set. The
corpus gets no lexicon, and the recipe spells its training words, with their tones as tags.
"""

import random
import re
import sys
from pathlib import Path

import soundfile

from kws.corpus.sources import DEV, TRAIN
from kws.errors import InputError
from kws.formats.text import read_text
from local.kaldi_corpus import Utterance, by_recording, run_recipe, write_sets

# The sizes behind the manual's figures, as shares of the corpus's 4.4 hours. The remainder is not used.
SHARES = {DEV: 0.107, "test": 0.134, TRAIN: 0.57}
TRANSCRIPT_SUFFIXES = (".mb.cleaned", ".mb")
NUMBER_IN_SITTING = re.compile(r"_\d+$")


def read_utterances(checkout: Path) -> list[Utterance]:
    """The repository holds each utterance more than once, under one name."""
    found = {}
    for audio in sorted(checkout.rglob("*.wav")):
        transcript = next(filter(Path.is_file, map(audio.with_suffix, TRANSCRIPT_SUFFIXES)), None)
        if transcript and audio.stem not in found and (words := tuple(read_text(transcript).split())):
            found[audio.stem] = Utterance(
                re.sub(r"\s", "_", NUMBER_IN_SITTING.sub("", audio.stem)), audio, words
            )
    if not found:
        raise InputError(
            "no .wav file here has a .mb or .mb.cleaned beside it; give the Mboshi repository", checkout
        )
    return list(found.values())


def seconds_of(utterance: Utterance) -> float:
    try:
        return soundfile.info(utterance.audio).duration
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"unreadable ({error.error_string}); clone the repository again", utterance.audio
        ) from error


def prepare(checkout: Path, out: Path) -> None:
    sittings = list(by_recording(read_utterances(checkout)).values())
    random.Random(0).shuffle(sittings)
    lengths = [sum(map(seconds_of, sitting)) for sitting in sittings]
    total, sets = sum(lengths), dict[str, list[Utterance]]()
    for name, share in SHARES.items():
        sets[name], left = [], share * total
        while sittings and left > lengths[-1] / 2 * bool(sets[name]):
            sets[name] += sittings.pop()
            left -= lengths.pop()
    write_sets(out, sets)


def main() -> int:
    return run_recipe(__doc__, prepare)


if __name__ == "__main__":
    sys.exit(main())

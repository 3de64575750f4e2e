"""Prepare speechocean762 (Zhang et al., 2021) from github.com/jimbozhang/speechocean762.

    python local/speechocean.py CHECKOUT OUT

Its own training speakers are `train`. Of its test speakers, forty are drawn for dev and forty for test, with
a fixed seed. The lexicon keeps the training words alone, as in a Babel limited pack.
"""

import random
import sys
from pathlib import Path

from kws.corpus.sources import DEV, TRAIN
from kws.errors import InputError, Problems
from kws.formats.datadir import read_table
from kws.formats.text import read_lines, split_fields
from local.kaldi_corpus import Utterance, by_recording, run_recipe, write_sets

LEXICON = "resource/lexicon.txt"
HELD_OUT_SPEAKERS = 40


def read_utterances(checkout: Path, folder: str) -> list[Utterance]:
    problems = Problems()
    audio, text, speakers = (
        {key: split_fields(row.value) for key, row in read_table(checkout / folder / name, problems).items()}
        for name in ("wav.scp", "text", "utt2spk")
    )
    for key in sorted(text.keys() - (audio.keys() & speakers.keys())):
        problems.add(f"'{key}' is not in both wav.scp and utt2spk; restore them", checkout / folder / "text")
    problems.raise_if_any()
    return [
        Utterance(f"speaker{speakers[key][0]}", checkout / " ".join(audio[key]), tuple(words))
        for key, words in text.items()
    ]


def prepare(checkout: Path, out: Path) -> None:
    if not (checkout / LEXICON).is_file():
        raise InputError(f"there is no {LEXICON} here; give the speechocean762 repository", checkout)
    speakers = list(by_recording(read_utterances(checkout, "test")).values())
    random.Random(0).shuffle(speakers)
    size = min(HELD_OUT_SPEAKERS, len(speakers) // 2)
    sets = {
        name: [utterance for speaker in speakers[first : first + size] for utterance in speaker]
        for name, first in ((DEV, 0), ("test", size))
    }
    words = write_sets(out, sets | {TRAIN: read_utterances(checkout, "train")})
    lines = (f"{line}\n" for _, line in read_lines(checkout / LEXICON) if split_fields(line)[0] in words)
    (out / "lexicon.txt").write_text("".join(lines), encoding="utf-8")


def main() -> int:
    return run_recipe(__doc__, prepare)


if __name__ == "__main__":
    sys.exit(main())

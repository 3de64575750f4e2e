"""Prepare Multi-CAST Persian (Adibifar, in Haig and Schnell, eds.) from github.com/Multi-CAST/mcpersian.

    python local/persian.py CHECKOUT OUT

The ELAN files and their recordings are copied as they are. Run the result with `--set corpus.tier=utterance`;
dev is then held out of `train`.
"""

import shutil
import sys
from pathlib import Path

from kws.corpus.sources import TRAIN
from kws.errors import Problems
from local.kaldi_corpus import run_recipe

PREFIX = "mc_persian_"
# The speakers behind the manual's figure.
SPEAKERS = {
    TRAIN: "g1-f-01 g1-f-02 g1-f-10 g1-f-12 g1-m-03 g1-m-04 g1-m-06 g2-f-01 "
    "g2-f-04 g2-f-05 g2-f-07 g2-m-09 g2-m-10 g2-m-11 g2-m-14 g2-m-15",
    "test": "g1-f-07 g1-f-11 g1-m-13 g2-f-02 g2-f-03 g2-m-08",
}


def prepare(checkout: Path, out: Path) -> None:
    files = {path.name: path for path in sorted(checkout.rglob(f"{PREFIX}*"), reverse=True) if path.is_file()}
    problems = Problems()
    for name, speakers in SPEAKERS.items():
        (out / name).mkdir()
        for stem in (PREFIX + speaker for speaker in speakers.split()):
            for suffixes in ((".eaf",), (".mp3", ".wav")):
                if found := next((files[stem + each] for each in suffixes if stem + each in files), None):
                    shutil.copyfile(found, out / name / found.name)
                else:
                    problems.add(
                        f"there is no {stem}{suffixes[0]} here; give the whole mcpersian repository", checkout
                    )
    problems.raise_if_any()


def main() -> int:
    return run_recipe(__doc__, prepare)


if __name__ == "__main__":
    sys.exit(main())

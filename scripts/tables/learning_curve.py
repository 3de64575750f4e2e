"""Print the ATWV on test after training on part of a corpus, from scratch and pretrained, as Markdown.

    python scripts/tables/learning_curve.py CORPUS --workdir DIR

The corpus must be Kaldi data directories. Each part is of whole speakers, drawn with a fixed seed, and holds
the smaller parts. The language model learns from that part's text; the lexicon is the corpus's.
"""

import random
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from kws.corpus.sources import TRAIN
from scripts.presets import TEST, corpora_parser, run_preset, scores_of
from scripts.tables.formatting import print_markdown

# Each is one network with keyword-filler search, and nothing else.
RECIPES = {
    "From scratch": ("filler", []),
    "Pretrained": ("pretrained_small", ["searches.words=null", "combinations.final=null"]),
}


def rows_of(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines() if line.strip()]


def utterances_of_part(train: Path, minutes: float) -> set[str]:
    speaker_of, by_speaker = {row[0]: row[1] for row in rows_of(train / "utt2spk")}, defaultdict(list)
    for utterance, _, start, end in rows_of(train / "segments"):
        by_speaker[speaker_of[utterance]].append((utterance, float(end) - float(start)))
    chosen, left = set(), 60 * minutes
    for speaker in random.Random(0).sample(sorted(by_speaker), len(by_speaker)):
        for utterance, seconds in by_speaker[speaker]:
            if left > 0:
                chosen.add(utterance)
                left -= seconds
    return chosen


def write_part(corpus: Path, minutes: float, out: Path) -> Path:
    """A corpus with so much of `train`, and with links to all the rest."""
    shutil.rmtree(out, ignore_errors=True)
    (out / TRAIN).mkdir(parents=True)
    for entry in corpus.absolute().iterdir():
        if entry.name != TRAIN:
            (out / entry.name).symlink_to(entry)
    utterances = utterances_of_part(corpus / TRAIN, minutes)
    recordings = {row[1] for row in rows_of(corpus / TRAIN / "segments") if row[0] in utterances}
    for name, keys in {
        "wav.scp": recordings,
        **dict.fromkeys(("segments", "text", "utt2spk"), utterances),
    }.items():
        lines = (" ".join(row) + "\n" for row in rows_of(corpus / TRAIN / name) if row[0] in keys)
        (out / TRAIN / name).write_text("".join(lines), encoding="utf-8")
    return out


def figures(corpus: Path, workdir: Path, changes: list[str]) -> Iterator[str]:
    for preset, settings in RECIPES.values():
        planner = run_preset(preset, corpus, workdir, [*settings, *changes])
        yield f"{scores_of(planner, 'filler', TEST).summary().atwv:.3f}"


def main() -> None:
    parser = corpora_parser(__doc__)
    parser.add_argument(
        "--minutes",
        type=float,
        nargs="+",
        default=[15, 60],
        metavar="N",
        help="of each part (default: 15 60)",
    )
    arguments = parser.parse_args()
    workdir, rows = arguments.workdir, []
    for corpus in arguments.corpora:
        for minutes in arguments.minutes:
            part = write_part(corpus, minutes, workdir / "data" / f"{corpus.name}-{minutes:g}-minutes")
            rows.append([f"{corpus.name}, {minutes:g} minutes", *figures(part, workdir, arguments.changes)])
        rows.append([f"{corpus.name}, all", *figures(corpus, workdir, arguments.changes)])
    print_markdown(["Training speech", *RECIPES], rows)


if __name__ == "__main__":
    main()

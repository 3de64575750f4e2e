"""Print the ATWV on test after training on part of a corpus, from scratch and pretrained, as Markdown.

    python scripts/tables/learning_curve.py CORPUS --workdir DIR

The corpus must be Kaldi data directories. Each part is of whole speakers, drawn with a fixed seed, and holds
the smaller parts. The language model learns from that part's text; the lexicon is the corpus's.
"""

from collections.abc import Iterator
from pathlib import Path

from scripts.parts import write_part
from scripts.presets import TEST, corpora_parser, run_preset, scores_of
from scripts.tables.formatting import print_markdown

# Each is one network with keyword-filler search, and nothing else.
RECIPES = {
    "From scratch": ("filler", []),
    "Pretrained": ("pretrained_small", ["searches.words=null", "combinations.final=null"]),
}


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
    print_markdown(["Training speech", *RECIPES], rows)


if __name__ == "__main__":
    main()

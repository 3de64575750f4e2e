"""Print the gains of a paper's own systems on test, as Markdown.

    python scripts/tables/paper_systems.py CORPUS [CORPUS ...] --config PRESET --workdir DIR

It first runs what is missing. A search is compared with the preset's first, and a combination with its best
input on dev.
"""

from scripts.presets import corpora_parser, run_preset
from scripts.tables.comparisons import HEADER, Comparisons, best_input
from scripts.tables.formatting import print_markdown


def main() -> None:
    parser = corpora_parser(__doc__)
    parser.add_argument("--config", default="chen_small", help="a preset or a file (default: %(default)s)")
    arguments = parser.parse_args()
    for corpus in arguments.corpora:
        planner = run_preset(arguments.config, corpus, arguments.workdir, arguments.changes)
        first, *others = planner.experiment.searches
        baselines = {first: None} | dict.fromkeys(others, first)
        baselines |= {name: best_input(planner, name) for name in planner.experiment.combinations}
        print_markdown([corpus.name, "Against", *HEADER], Comparisons(planner).rows(baselines))


if __name__ == "__main__":
    main()

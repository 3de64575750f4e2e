"""Print what the papers' methods gain on test, as Markdown, from runs of conf/papers.yaml.

    python scripts/tables/papers.py CORPUS [CORPUS ...] --workdir DIR

It first runs what is missing. A combination is compared with its best input on dev. Each run's report has
Wegmann et al.'s Figure 2.
"""

import json

from kws.corpus.sources import DEV
from kws.kinds.models.iterations import CHOICE
from kws.kinds.planner import Planner
from kws.scoring.bootstrap import confidence_interval
from scripts.presets import corpora_parser, located, run_preset, scores_of
from scripts.tables.comparisons import HEADER, Comparisons, best_input
from scripts.tables.formatting import print_markdown

# Each system, and what it must beat.
MODELS = {
    "words": None,
    "tandem": "words",
    "sgmm": "words",
    "mmi": "sgmm",
    "dnn": "sgmm",
    "smbr": "sgmm",
    "weighed": "words",
}
FUSIONS = ("fusionx", "max", "mbr", "p2", "p2_known")


def print_tables(corpus: str, planner: Planner) -> None:
    found, hours = Comparisons(planner), planner.experiment.stated_hours
    print_markdown([corpus, "Against", *HEADER], found.rows(MODELS))
    baselines = {"ml": "smbr"} | {name: best_input(planner, name) for name in FUSIONS}
    rows = (
        [*row, *found.atwv_cells(*pair, hours)]
        for row, pair in zip(found.rows(baselines), baselines.items(), strict=True)
    )
    print_markdown([corpus, "Against", *HEADER, f"ATWV as of {hours or 0:g} hours", "Gain"], rows)
    choices = {
        name: json.loads((located(planner, planner.model(name)) / CHOICE).read_text())
        for name in ("mmi", "smbr")
    }
    print_markdown(
        [corpus, "Dev's WER at each iteration", "Kept"],
        (
            [f"`{name}`", ", ".join(f"{rate:.1f}" for rate in each["dev_wers"]), str(each["iteration"])]
            for name, each in choices.items()
        ),
    )
    if box := confidence_interval(scores_of(planner, "smbr", DEV)):
        print(f"Dev's replicates of `smbr`: {', '.join(f'{each:.3f}' for each in box.quartiles)}\n")


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    for corpus in arguments.corpora:
        print_tables(corpus.name, run_preset("papers", corpus, arguments.workdir, arguments.changes))


if __name__ == "__main__":
    main()

"""Print the table of a pretrained preset's accuracy on test, and of its CPU time, as Markdown.

    python scripts/tables/pretrained.py CORPUS [CORPUS ...] --workdir DIR

It first runs what is missing of the preset. Times are those that the jobs recorded.
"""

from collections import defaultdict
from collections.abc import Iterator

from kws.workflow.layout import read_record
from scripts.presets import TEST, corpora_parser, run_preset
from scripts.tables.formatting import print_markdown
from scripts.tables.results import HEADER, Runs, accuracy_rows

# Columns of the table of times. The jobs of any other step count as the rest.
STEPS = {"features": "features", "train": "training", "decode": "decoding"}
REST = "the rest"


def time_rows(runs: Runs) -> Iterator[list[str]]:
    for corpus, planner in runs:
        minutes: dict[str, float] = defaultdict(float)
        for job in planner.plan.jobs.values():
            minutes[STEPS.get(job.step, REST)] += (
                read_record(planner.plan.workdir / job.folder)["cpu_seconds"] / 60
            )
        yield [corpus, *(f"{minutes[column]:.0f}" for column in (*STEPS.values(), REST))]


def main() -> None:
    parser = corpora_parser(__doc__)
    parser.add_argument("--config", default="pretrained", help="a preset or a file (default: %(default)s)")
    arguments = parser.parse_args()
    runs = [
        (corpus.name, run_preset(arguments.config, corpus, arguments.workdir, arguments.changes))
        for corpus in arguments.corpora
    ]
    print_markdown(["Set", *HEADER], accuracy_rows(runs, "", TEST))
    print_markdown(["CPU minutes", *STEPS.values(), REST], time_rows(runs))


if __name__ == "__main__":
    main()

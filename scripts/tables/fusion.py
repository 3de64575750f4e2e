"""Print Tables 1 and 2 of Karakos et al. as Markdown, from runs of conf/fusion.yaml.

    python scripts/tables/fusion.py CORPUS [CORPUS ...] --workdir DIR

It first runs what is missing.
Whatever is called best is best on dev. It exits with 1 where a claim of the paper fails on test.
"""

import sys
from collections.abc import Callable, Mapping, Sequence

from kws.experiment.results import plan_results
from kws.kinds.planner import Planner
from kws.report import wording
from kws.report.findings import read_findings
from kws.scoring.bootstrap import Difference, paired_bootstrap
from scripts.presets import TEST, corpora_parser, located, run_preset, scores_of
from scripts.tables.formatting import print_markdown

INPUTS = ("ml", "sgmm")
COMB_METHODS = ("combsum", "combmnz", "wcombmnz")
COMBINATIONS = ("p1", "p2", *COMB_METHODS, "fusionx", "max")

# A row stands for the best of its systems on dev.
NORMALISATION = {
    "Raw": ("raw",),
    "STO": ("sto",),
    "Rank": ("rank",),
    "KST": ("words",),
    "Expected TWV": ("expected_twv",),
    "ML": ("ml",),
}
COMBINATION = {
    "Best input": INPUTS,
    "P1": ("p1",),
    "P2": ("p2",),
    "P2-c": COMB_METHODS,
    "FusionX": ("fusionx",),
    "Max merge": ("max",),
}
CLAIMS: dict[str, tuple[Sequence[str], Sequence[str], Callable[[Difference], bool]]] = {
    "KST less raw": (("words",), ("raw",), lambda found: found.difference > 0),
    "ML less KST": (("ml",), ("words",), lambda found: found.verdict != "worse"),
    "Best combination less best input": (COMBINATIONS, INPUTS, lambda found: found.difference > 0),
}


class Run:
    def __init__(self, name: str, planner: Planner):
        self.name, self.planner = name, planner
        results = read_findings(located(planner, plan_results(planner)))["results"]
        self.rows = {(row["system"], row["set"]): row for row in results}

    def best(self, systems: Sequence[str]) -> str:
        return max(systems, key=lambda system: self.rows[system, "dev"]["mtwv"])

    def difference(self, systems: Sequence[str], baselines: Sequence[str]) -> Difference:
        system, baseline = (scores_of(self.planner, self.best(each), TEST) for each in (systems, baselines))
        difference = paired_bootstrap(system, baseline)
        assert difference is not None
        return difference


def print_table(table: Mapping[str, Sequence[str]], runs: Sequence[Run]) -> None:
    columns = [(run, *figure) for figure in (("dev", "mtwv"), ("test", "atwv")) for run in runs]
    print_markdown(
        ["", *(f"{run.name}, {set_name} {key.upper()}" for run, set_name, key in columns)],
        [
            [
                label,
                *(
                    wording.figure(run.rows[run.best(systems), set_name][key])
                    for run, set_name, key in columns
                ),
            ]
            for label, systems in table.items()
        ],
    )


def main() -> int:
    arguments = corpora_parser(__doc__).parse_args()
    runs = [
        Run(corpus.name, run_preset("fusion", corpus, arguments.workdir, arguments.changes))
        for corpus in arguments.corpora
    ]
    print_table(NORMALISATION, runs)
    print_table(COMBINATION, runs)
    rows, all_hold = [], True
    for label, (systems, baselines, holds) in CLAIMS.items():
        for run in runs:
            found = run.difference(systems, baselines)
            all_hold &= holds(found)
            pair = f"`{run.best(systems)}`, `{run.best(baselines)}`"
            rows.append([label, run.name, pair, wording.comparison(vars(found) | {"verdict": found.verdict})])
    print_markdown(["", "Corpus", "Systems", "Test ATWV (95% interval)"], rows)
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main())

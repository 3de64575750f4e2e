"""Print Tables 1 and 2 of Karakos et al. as Markdown, from runs of conf/fusion.yaml.

    kws run --config fusion --corpus CORPUS --workdir WORKDIR
    python scripts/fusion_tables.py CORPUS=WORKDIR/exp/results.json [CORPUS=RESULTS ...]

A copy of results.json beside it serves too, so corpora can share a work directory.
Whatever is called best is best on dev. It exits with 1 where a claim of the paper fails on test.
"""

import argparse
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from presets import print_markdown

from kws.formats.kwslist import read_kwslist
from kws.report import wording
from kws.scoring.bootstrap import Difference, paired_bootstrap
from kws.scoring.reference import Reference
from kws.scoring.twv import score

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
    def __init__(self, corpus_and_results: str):
        corpus, results_file = map(Path, corpus_and_results.split("=", 1))
        self.name, self.workdir = corpus.name, results_file.absolute().parents[1]
        test = corpus / "test"
        self.reference = Reference.read(test / "ecf.xml", test / "ref.rttm", test / "kwlist.xml")
        results = json.loads(results_file.read_text(encoding="utf-8"))
        self.rows = {(row["system"], row["set"]): row for row in results}

    def best(self, systems: Sequence[str]) -> str:
        return max(systems, key=lambda system: self.rows[system, "dev"]["mtwv"])

    def difference(self, systems: Sequence[str], baselines: Sequence[str]) -> Difference:
        paths = (
            self.workdir / self.rows[self.best(each), "test"]["kwslist"] for each in (systems, baselines)
        )
        system, baseline = (score(read_kwslist(path), self.reference) for path in paths)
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
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("runs", nargs="+", type=Run, metavar="CORPUS=RESULTS")
    runs = parser.parse_args().runs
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

"""Print the accuracy tables of docs/results.md as Markdown, or those of any other presets.

    python scripts/results_tables.py CORPUS [CORPUS ...] --workdir WORKDIR [--config PRESET ...]

It first runs what is missing. Figures are of `test`, with 95% bootstrap intervals.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from presets import TEST, located, print_markdown, run_preset

from kws.report import wording
from kws.report.findings import read_findings
from kws.stages.planner import Planner
from kws.stages.results import plan_results

FIGURES = {"IV": "atwv_iv", "OOV": "atwv_oov", "MTWV": "mtwv", "OTWV": "otwv", "STWV": "stwv"}


def rows_of(planner: Planner) -> Iterator[list[str]]:
    findings = read_findings(located(planner, plan_results(planner)))
    error_rates = {row["system"]: row["wer"] for row in findings["results"] if row["set"] == TEST}
    for name, system in findings["sets"][TEST]["systems"].items():
        atwv = f"{wording.figure(system['atwv'], 3)} ({wording.interval(system['interval'])})"
        figures = (wording.figure(system[key], 3) for key in FIGURES.values())
        yield [f"`{name}`", wording.figure(error_rates[name], 1), atwv, *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpora", type=Path, nargs="+")
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--config", nargs="+", default=["best", "gmm"], metavar="PRESET")
    arguments = parser.parse_args()
    for preset in arguments.config:
        rows = [
            ["" if number else corpus.name, *row]
            for corpus in arguments.corpora
            for number, row in enumerate(rows_of(run_preset(preset, corpus, arguments.workdir)))
        ]
        print_markdown(["Corpus", f"System of `{preset}`", "WER", "ATWV", *FIGURES], rows)


if __name__ == "__main__":
    main()

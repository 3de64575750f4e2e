"""Print each search's accuracy on test's OOV keywords alone, as Markdown, from runs of conf/oov.yaml.

python scripts/tables/oov.py CORPUS [CORPUS ...] --workdir DIR
"""

from kws.experiment.results import plan_results
from kws.report.findings import read_findings
from kws.report.wording import figure
from scripts.presets import TEST, corpora_parser, located, run_preset
from scripts.tables.formatting import print_markdown


def main() -> None:
    arguments, columns = corpora_parser(__doc__).parse_args(), []
    for corpus in arguments.corpora:
        planner = run_preset("oov", corpus, arguments.workdir, arguments.changes)
        columns.append(read_findings(located(planner, plan_results(planner)))["sets"][TEST]["systems"])
    print_markdown(
        ["OOV ATWV", *(corpus.name for corpus in arguments.corpora)],
        ([f"`{name}`", *(figure(each[name]["atwv_oov"], 3) for each in columns)] for name in columns[0]),
    )


if __name__ == "__main__":
    main()

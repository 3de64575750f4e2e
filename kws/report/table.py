"""Tables for the terminal."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from kws.report import wording
from kws.report.cautions import cautions
from kws.report.findings import FINAL, error_rates, read_findings, section_of

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """The first `labels` columns are text, and the rest figures. No value is read as markup, or cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(_printable(name), justify="left" if index < labels else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_printable, row))
    console = Console(markup=False, emoji=False, highlight=False, width=10_000)
    console.print(_printable(title), style="bold")
    console.print(table)
    console.print()


def _printable(value: object) -> str:
    text = wording.figure(value) if value is None or isinstance(value, float) else str(value)
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def print_results(workdir: Path, results: str) -> None:
    """The files of each set, a run's figures for each keyword list, and whether its systems really differ."""
    findings = read_findings(workdir / results)
    print_corpus(findings.get("corpus", {}))
    sections = defaultdict(list)
    for row in findings["results"]:
        if row["system"] != FINAL or findings["final"] == FINAL:
            sections[row["set"], row["kwlist"]].append(row)
    for (set_name, list_name), rows in sections.items():
        if (name := section_of(findings, set_name, list_name)) in findings["sets"]:
            _print_scored(name, rows, findings)
            continue
        has_several_lists = sum(each == set_name for each, _ in sections) > 1
        title = f"{name if has_several_lists else set_name}: not scored, as it has no reference"
        paths = ((row["system"], workdir / row["kwslist"]) for row in rows)
        print_table(f"{title} in which a keyword occurs", ("system", "kwslist"), paths, labels=2)
    for line in wording.outside_resources(findings["results"]):
        print(_printable(line))
    for caution in cautions(findings):
        print(f"Caution: {caution}")


def print_corpus(sets: Mapping[str, Sequence[str]]) -> None:
    """`sets` has the lines of each set's summary."""
    for name, lines in sets.items():
        print(_printable(f"{name}: {lines[0]}"), *map(_printable, lines[1:]), sep="\n  ")
    if sets:
        print()


def _print_scored(name: str, rows: Sequence[Mapping[str, Any]], findings: Mapping[str, Any]) -> None:
    final, systems, rates = findings["final"], findings["sets"][name]["systems"], error_rates(rows)
    figures = ("ATWV", "95% interval", "IV", "OOV", "MTWV", "OTWV", "STWV", *map(str.upper, rates))
    print_table(
        f"{name}: {wording.counted(systems[final]['keywords'], 'keyword')}, "
        f"said {wording.counted(systems[final]['targets'], 'time')} in all",
        ("system", *figures, "condition"),
        (
            (
                wording.marked(row) + f" ({FINAL})" * (row["system"] == final != FINAL),
                row["atwv"],
                wording.interval(systems[row["system"]]["interval"]),
                *(row[key] for key in ("atwv_iv", "atwv_oov", "mtwv", "otwv", "stwv")),
                *(wording.figure(row[rate], 1) for rate in rates),
                row["condition"],
            )
            for row in rows
        ),
    )
    print_comparisons(systems)


def print_comparisons(systems: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [
        (name, system["baseline"], wording.comparison(system["comparison"]))
        for name, system in systems.items()
        if system["baseline"]
    ]
    if rows:
        header = ("system", "against", "ATWV difference (95% interval)")
        print_table("Paired bootstrap over keywords", header, rows, labels=3)

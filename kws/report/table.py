"""Tables for the terminal."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from kws.report import wording
from kws.report.cautions import cautions
from kws.report.findings import FINAL, read_findings

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """The first `labels` columns are text, and the rest figures. No cell is read as markup, or cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(_printable(name), justify="left" if index < labels else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_printable, row))
    console = Console(markup=False, emoji=False, highlight=False, width=10_000)
    console.print(_printable(title), style="bold")
    console.print(table)
    console.print()


def _printable(cell: object) -> str:
    text = wording.figure(cell) if cell is None or isinstance(cell, float) else str(cell)
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def print_results(workdir: Path, results: str) -> None:
    """A run's figures, set by set, and whether its systems really differ."""
    findings = read_findings(workdir / results)
    final = findings["final"]
    for name in dict.fromkeys(row["set"] for row in findings["results"]):
        rows = [
            row
            for row in findings["results"]
            if row["set"] == name and (row["system"] != FINAL or final == FINAL)
        ]
        if name not in findings["sets"]:
            title = f"{name}: not scored, as it has no reference in which a keyword occurs"
            print_table(
                title,
                ("system", "kwslist"),
                ((row["system"], workdir / row["kwslist"]) for row in rows),
                labels=2,
            )
            continue
        systems = findings["sets"][name]["systems"]
        print_table(
            f"{name}: {wording.counted(systems[final]['keywords'], 'keyword')}, "
            f"said {wording.counted(systems[final]['targets'], 'time')} in all",
            ("system", "ATWV", "95% interval", "IV", "OOV", "MTWV", "OTWV", "STWV", "WER", "condition"),
            (
                (
                    f"{final} ({FINAL})" if row["system"] == final != FINAL else row["system"],
                    row["atwv"],
                    wording.interval(systems[row["system"]]["interval"]),
                    *(row[key] for key in ("atwv_iv", "atwv_oov", "mtwv", "otwv", "stwv")),
                    wording.figure(row["wer"], 1),
                    row["condition"],
                )
                for row in rows
            ),
        )
        print_comparisons(systems)
    for caution in cautions(findings):
        print(f"Caution: {caution}")


def print_comparisons(systems: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [
        (name, system["baseline"], wording.comparison(system["comparison"]))
        for name, system in systems.items()
        if system["baseline"]
    ]
    if rows:
        header = ("system", "against", "ATWV difference (95% interval)")
        print_table("Paired bootstrap over keywords", header, rows, labels=3)

"""Tables for the terminal."""

import re
import shutil
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from kws.report import wording
from kws.report.cautions import cautions
from kws.report.findings import FINAL, error_rates, read_findings, section_of

LOG_WIDTH = 80
_GAP = 2
_NARROWEST_TEXT = 10
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> None:
    """The first `labels` columns are text, and the rest figures. No value is read as markup, or cut short.

    To fit the terminal, or 80 columns, long text is wrapped; the figures that are still left over go into
    another table below.
    """
    columns = [list(map(_printable, column)) for column in zip(header, *rows, strict=True)]
    console = _console()
    widths = _fitted_widths(columns, labels, console.width)
    console.print(Text(_printable(title), style="bold"))
    for shown in _column_groups(widths, console.width):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for index in shown:
            justify: JustifyMethod = "left" if index < labels else "right"
            table.add_column(columns[index][0], justify=justify, max_width=widths[index], overflow="fold")
        for row in list(zip(*(columns[index] for index in shown), strict=True))[1:]:
            table.add_row(*row)
        console.print(table)
        console.print()


def print_text(text: str, indent: int = 0) -> None:
    """Wrap a sentence to the width of the tables. A path stays whole, so that it can be copied."""
    first, later = " " * indent, " " * (indent + 2)
    lines = textwrap.wrap(
        _printable(text),
        _console().width,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )
    print(*lines, sep="\n")


def _console() -> Console:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else LOG_WIDTH
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _fitted_widths(columns: Sequence[Sequence[str]], labels: int, room: int) -> list[int]:
    """Narrow the widest text or heading until the table fits, but never a figure."""
    widths = [max(map(cell_len, column)) for column in columns]
    least = [
        min(width, _NARROWEST_TEXT)
        if index < labels
        else max(map(cell_len, [*column[1:], *column[0][:_NARROWEST_TEXT].split(), " "]))
        for index, (width, column) in enumerate(zip(widths, columns, strict=True))
    ]
    # If it must be split anyway, there is room for longer text.
    if _table_width(least) > room:
        return [min(width, room // 3) for width in widths]
    while _table_width(widths) > room:
        widths[max((i for i, width in enumerate(widths) if width > least[i]), key=widths.__getitem__)] -= 1
    return widths


def _column_groups(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns of each table. All of them begin with the first column."""
    groups = [[0]]
    for index in range(1, len(widths)):
        if len(groups[-1]) > 1 and _table_width([widths[each] for each in (*groups[-1], index)]) > room:
            groups.append([0])
        groups[-1].append(index)
    return groups


def _table_width(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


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
        print_text(f"{title} in which a keyword occurs")
        for row in rows:
            print_text(f"{row['system']}: {workdir / row['kwslist']}", indent=2)
        print()
    shown = [row for rows in sections.values() for row in rows]
    for line in (*wording.conditions(shown), *wording.outside_resources(findings["results"])):
        print_text(line)
    for caution in cautions(findings):
        print_text(f"Caution: {caution}")


def print_corpus(sets: Mapping[str, Sequence[str]]) -> None:
    """`sets` has the lines of each set's summary."""
    for name, lines in sets.items():
        print_text(f"{name}: {lines[0]}")
        for line in lines[1:]:
            print_text(line, indent=2)
    if sets:
        print()


def _print_scored(name: str, rows: Sequence[Mapping[str, Any]], findings: Mapping[str, Any]) -> None:
    final, systems, rates = findings["final"], findings["sets"][name]["systems"], error_rates(rows)
    figures = ("ATWV", "95% interval", "IV", "OOV", "MTWV", "OTWV", "STWV", *map(str.upper, rates))
    print_table(
        f"{name}: {wording.counted(systems[final]['keywords'], 'keyword')}, "
        f"said {wording.counted(systems[final]['targets'], 'time')} in all",
        ("system", *figures),
        (
            (
                wording.marked(row) + f" ({FINAL})" * (row["system"] == final != FINAL),
                row["atwv"],
                wording.interval(systems[row["system"]]["interval"]),
                *(wording.figure(row[key], 3) for key in ("atwv_iv", "atwv_oov", "mtwv", "otwv", "stwv")),
                *(wording.figure(row[rate], 1) for rate in rates),
            )
            for row in rows
        ),
    )
    print_comparisons(systems)
    if stated := findings.get("stated"):
        print_table(
            f"{name}: {wording.stated_length(stated['hours'])}",
            ("system", "ATWV", "95% interval", "MTWV"),
            (
                (system, each["atwv"], wording.interval(each["interval"]), wording.figure(each["mtwv"], 3))
                for system, each in stated["sets"][name].items()
            ),
        )
        print_comparisons(stated["sets"][name])


def print_comparisons(systems: Mapping[str, Mapping[str, Any]]) -> None:
    rows = [
        (name, system["baseline"], wording.comparison(system["comparison"]))
        for name, system in systems.items()
        if system["baseline"]
    ]
    if rows:
        header = ("system", "against", "ATWV difference (95% interval)")
        print_table("Paired bootstrap over keywords", header, rows, labels=3)

"""`kws diagnose`: why a kwslist's ATWV is what it is, and whether others really differ from it."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kws.cli.posting_lists import add_set_arguments, check_outputs, names_of, read_set
from kws.errors import InputError
from kws.report import wording
from kws.report.findings import describe_set
from kws.report.table import print_comparisons, print_table
from kws.scoring.twv import score

_LINES = {
    "mtwv": "MTWV",
    "threshold_oracle": "oracle: each keyword's best threshold",
    "score_oracle": "oracle: perfect scores",
    "map": "mean average precision",
    "targets": "targets",
    "correct": "correct",
    "false_alarms": "false alarms",
    "misses": "misses",
    "unhyped_misses": "  of them unhyped",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_set_arguments(parser, needs_rttm=True, many_lists=True)
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="write a report with plots; it features the last list"
    )
    parser.epilog = "Every list after the first is compared with the first."


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments, [arguments.html], arguments.kwslist)
    _, reference, lists = read_set(arguments, arguments.kwslist)
    if reference is None or not reference.targets.any():
        raise InputError("no keyword occurs inside the ECF; give this set's own reference", arguments.rttm)
    names = names_of(arguments.kwslist)
    scores = {name: score(hits, reference) for name, hits in zip(names, lists, strict=True)}
    described = describe_set(scores, dict.fromkeys(names[1:], names[0]), names[-1])
    if arguments.html:
        from kws.report.page import render_report

        page = render_report({"final": names[-1], "sets": {arguments.ecf.name: described}})
        arguments.html.write_text(page, encoding="utf-8")
    if arguments.json:
        print(json.dumps(described["systems"]))
    else:
        _print(described["systems"])
    return 0


def _print(systems: Mapping[str, Mapping[str, Any]]) -> None:
    columns = list(systems.values())
    rows = [
        ["ATWV", *(system["atwv"] for system in columns)],
        ["  95% interval", *(wording.interval(system["interval"]) for system in columns)],
        *([label, *(system[key] for system in columns)] for key, label in _LINES.items()),
    ]
    print_table(f"{columns[0]['keywords']} keywords occur", ["", *systems], rows)
    rows = [
        [twv, *(system["twv_distribution"][twv] for system in columns)]
        for twv in columns[0]["twv_distribution"]
    ]
    print_table("Keywords by their TWV", ["TWV", *systems], rows)
    print_comparisons(systems)
    for name, system in systems.items():
        if system["comparison"]:
            print_table(
                f"{name} less {system['baseline']}, by extra entries (hypDiff) and true hits (hitDiff)",
                ["hypDiff", "hitDiff", "keywords", "ATWV gain"],
                (list(share.values()) for share in system["comparison"]["account"]),
                labels=2,
            )

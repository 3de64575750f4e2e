"""`kws score`: KWSEval's figures for a kwslist."""

import argparse
import json
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kws.cli.posting_lists import add_hours_argument, add_set_arguments, check_outputs, read_set
from kws.errors import InputError
from kws.formats.kwlist import VOCABULARY_ATTRIBUTE
from kws.options import suggest
from kws.report.table import print_table
from kws.report.wording import stated_length
from kws.scoring.tables import keyword_rows, write_alignment_csv, write_det_csv, write_keyword_csv
from kws.scoring.twv import Scores, score

_HEADINGS = {
    "atwv": "ATWV",
    "mtwv": "MTWV",
    "otwv": "OTWV",
    "stwv": "STWV",
    "map": "MAP",
    "keywords": "keywords",
    "targets": "targets",
    "correct": "correct",
    "false_alarms": "FAs",
    "misses": "misses",
}

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_set_arguments(parser, needs_rttm=True, many_lists=False)
    add_hours_argument(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON instead of tables")
    output.add_argument(
        "--by", action="append", default=[], metavar="ATTRIBUTE", help="also score by a kwinfo attribute"
    )
    output.add_argument("--by-keyword", action="store_true", help="also print each keyword's figures")
    output.add_argument("--keyword-csv", type=Path, metavar="FILE", help="write each keyword's figures")
    output.add_argument("--alignment-csv", type=Path, metavar="FILE", help="write KWSEval's alignment file")
    output.add_argument("--det-csv", type=Path, metavar="FILE", help="write the DET curve")


def run(arguments: argparse.Namespace) -> int:
    check_outputs(
        arguments, [arguments.keyword_csv, arguments.alignment_csv, arguments.det_csv], [arguments.kwslist]
    )
    _, reference, (hits,) = read_set(arguments, [arguments.kwslist])
    assert reference is not None
    if not hits.has_global_threshold():
        logger.warning(
            "%s: a NO outscores a YES, which KWSEval refuses; `kws normalize` mends it", arguments.kwslist
        )
    if not reference.targets.any():
        logger.warning("%s: no keyword occurs inside the ECF, so there is no TWV", arguments.rttm)
    stated, reference = reference, reference.as_if_lasting(None)
    scores = score(hits, reference)
    result = _figures(scores, arguments)
    if arguments.hours:
        result["stated"] = {"hours": arguments.hours} | _figures(score(hits, stated), arguments)
    if arguments.by_keyword:
        result["by_keyword"] = keyword_rows(scores)
    if arguments.keyword_csv:
        write_keyword_csv(arguments.keyword_csv, scores)
    if arguments.alignment_csv:
        write_alignment_csv(arguments.alignment_csv, scores.alignment)
    if arguments.det_csv:
        write_det_csv(arguments.det_csv, scores)
    if arguments.json:
        print(json.dumps(result, indent=1))
    else:
        _print(result, f"{arguments.kwslist.name}, over {reference.ecf.trials} trials")
        if arguments.hours:
            _print(result["stated"], stated_length(arguments.hours))
    return 0


def _figures(scores: Scores, arguments: argparse.Namespace) -> dict[str, Any]:
    return asdict(scores.summary()) | {"by": _by_attribute(scores, arguments)}


def _by_attribute(scores: Scores, arguments: argparse.Namespace) -> dict[str, dict[str, Any]]:
    known = {name: None for keyword in scores.alignment.reference.kwlist.keywords for name in keyword.info}
    by = {}
    for attribute in dict.fromkeys([VOCABULARY_ATTRIBUTE, *arguments.by]):
        if groups := scores.groups(attribute):
            by[attribute] = {value: asdict(scores.summary(members)) for value, members in groups.items()}
        elif attribute in arguments.by:
            raise InputError(
                f"no keyword has the attribute '{attribute}'; {suggest(attribute, known)}", arguments.kwlist
            )
    return by


def _print(result: dict[str, Any], title: str) -> None:
    if rows := result.get("by_keyword"):
        print_table("By keyword", list(rows[0]), (list(row.values()) for row in rows), labels=2)
    summaries = {"all": result}
    for attribute, groups in result["by"].items():
        prefix = "" if attribute == VOCABULARY_ATTRIBUTE else f"{attribute}: "
        summaries |= {prefix + value: summary for value, summary in groups.items()}
    rows = [[label, *(summary[key] for key in _HEADINGS)] for label, summary in summaries.items()]
    print_table(title, ["", *_HEADINGS.values()], rows)

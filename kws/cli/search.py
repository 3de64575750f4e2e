"""`kws search`: find phrases in an index."""

import argparse
import io
import json
import logging
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from pathlib import Path

import numpy as np

from kws.cli.index import add_plugin_option
from kws.errors import InputError
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.formats.kwslist import print_kwslist
from kws.index.query import Hit, SpeechIndex, phrase_list
from kws.report.table import print_table

ROWS_IN_A_TABLE = 20

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", type=Path, metavar="INDEX", help="a folder that `kws index` made")
    parser.add_argument("phrases", nargs="*", metavar="PHRASE", help="in quotes, if it has several words")
    parser.add_argument(
        "--kwlist", type=Path, metavar="FILE", help="instead: kwlist XML, a phrase a line, or a spreadsheet"
    )
    parser.add_argument("--encoding", metavar="NAME", help="the code page of a list that is not in Unicode")
    parser.add_argument(
        "--format", choices=("table", "json", "kwslist"), default="table", help="default: table"
    )
    parser.add_argument("--json", dest="format", action="store_const", const="json", help="--format json")
    parser.add_argument(
        "--top",
        type=int,
        metavar="N",
        help=f"the best N hits of each phrase (default: {ROWS_IN_A_TABLE} in a table, else all)",
    )
    parser.add_argument("--yes", action="store_true", help="only the hits that reach the system's threshold")
    parser.add_argument("--raw", action="store_true", help="scores from before the last normaliser")
    parser.add_argument(
        "--context", type=int, default=5, metavar="N", help="words on either side (default: 5)"
    )
    add_plugin_option(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    if bool(arguments.phrases) == bool(arguments.kwlist):
        raise InputError("give either phrases or --kwlist FILE")
    if (arguments.top is not None and arguments.top < 1) or arguments.context < 0:
        raise InputError("--top must be at least 1, and --context at least 0")
    _check_output(arguments)
    index = SpeechIndex(arguments.index, plugins=arguments.plugins or ())
    kwlist = (
        read_kwlist(arguments.kwlist, arguments.encoding, keep_case=index.keeps_case)
        if arguments.kwlist
        else phrase_list(arguments.phrases)
    )
    hits = index.search_list(kwlist, raw=arguments.raw)
    if not index.finds_unknown_words and (unknown := np.flatnonzero(hits.oov_count > 0)).size:
        message = (
            "no lattice knows a word of '%s' (%d such phrases); index them again with --lexicon to find it"
        )
        logger.warning(message, kwlist.keywords[unknown[0]].text, len(unknown))
    hits = hits.select(hits.decision) if arguments.yes else hits
    with _output(arguments.output, is_data=arguments.format != "table"):
        if arguments.format == "kwslist":
            if arguments.top:
                hits = hits.select(np.concatenate([rows[: arguments.top] for rows in hits.posting_lists()]))
            name = arguments.kwlist.name if arguments.kwlist else "kwlist.xml"
            print_kwslist(sys.stdout, hits, language=kwlist.language, kwlist_filename=name)
        elif arguments.format == "json":
            _print_json(index.describe(hits, kwlist, top=arguments.top, context=arguments.context))
        else:
            top = arguments.top or ROWS_IN_A_TABLE
            _print_tables(index.describe(hits, kwlist, top=top, context=arguments.context), hits, kwlist)
    return 0


def _check_output(arguments: argparse.Namespace) -> None:
    if (path := arguments.output) is None:
        return
    if path.resolve().is_relative_to(arguments.index.resolve()) or (
        arguments.kwlist and path.resolve() == arguments.kwlist.resolve()
    ):
        raise InputError("writing here would overwrite the index or the list; choose a new name", path)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist; make it first", path)


@contextmanager
def _output(path: Path | None, is_data: bool) -> Iterator[None]:
    if path is not None:
        with path.open("w", encoding="utf-8") as file, redirect_stdout(file):
            yield
        return
    if is_data and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    yield


def _print_json(hits: Iterable[Hit]) -> None:
    """A list with a hit on each line, which is printed as it is made."""
    separator = "["
    for hit in hits:
        print(separator, json.dumps(asdict(hit), ensure_ascii=False), sep="\n", end="")
        separator = ","
    print("[]" if separator == "[" else "\n]")


def _print_tables(shown: Iterable[Hit], hits: Hits, kwlist: Kwlist) -> None:
    rows = defaultdict(list)
    for hit in shown:
        words = " ".join(filter(None, (hit.before, f"[{hit.heard}]", hit.after)))
        times = f"{hit.start:8.2f}", f"{hit.end:8.2f}"
        rows[hit.kwid].append(
            (hit.file, hit.channel, *times, hit.score, "YES" if hit.decision else "no", words)
        )
    totals, accepted = hits.sum_by_keyword(np.ones(len(hits))), hits.sum_by_keyword(hits.decision)
    header = ("file", "channel", f"{'start':>8}", f"{'end':>8}", "score", "decision", "words")
    for number, keyword in enumerate(kwlist.keywords):
        title = f'"{keyword.text}"' + " (out of vocabulary)" * bool(hits.oov_count[number] > 0)
        if best := rows[keyword.kwid]:
            counts = f"{accepted[number]:.0f} YES of {totals[number]:.0f} hits"
            print_table(
                f"{title}: {counts}" + f"; the best {len(best)}" * bool(len(best) < totals[number]),
                header,
                best,
                len(header),
            )
        else:
            print(f"{title}: no hits\n")

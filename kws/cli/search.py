"""`kws search`: find phrases, or what sounds like a spoken example, in an index."""

import argparse
import io
import logging
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np

from kws.cli.hit_table import HitTable
from kws.cli.index import add_plugin_option
from kws.errors import InputError
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist, read_kwlist
from kws.formats.kwslist import print_kwslist
from kws.index.clips import MARGIN, cut_clips
from kws.index.hit_files import (
    LABEL_SUFFIXES,
    LIST_SUFFIXES,
    hits_by_file,
    labels_text,
    open_list,
    print_hits,
    write_hits,
)
from kws.index.outputs import by_file
from kws.index.query import CONTEXT, LIKELY, NOT_CALIBRATED, Hit, SpeechIndex, phrase_list, probabilities

ROWS_IN_A_TABLE = 20
# A .txt may as well be a table as Audacity's labels.
_BY_SUFFIX = {".json": "json", ".csv": "csv", ".textgrid": "textgrid", ".eaf": "elan"}

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", type=Path, metavar="INDEX", help="a folder that `kws index` made")
    parser.add_argument("phrases", nargs="*", metavar="PHRASE", help="in quotes, if it has several words")
    parser.add_argument(
        "--kwlist", type=Path, metavar="FILE", help="instead: kwlist XML, a phrase a line, or a spreadsheet"
    )
    parser.add_argument(
        "--example",
        dest="examples",
        action="append",
        metavar="AUDIO",
        help="instead: a clip of the word, or FILE@START-END in seconds; several make one query",
    )
    parser.add_argument("--encoding", metavar="NAME", help="the code page of a list that is not in Unicode")
    add_plugin_option(parser)

    which = parser.add_argument_group("which hits")
    which.add_argument(
        "--top",
        type=int,
        metavar="N",
        help=f"the best N hits of each phrase (default: {ROWS_IN_A_TABLE} in a table, else all)",
    )
    which.add_argument(
        "--min-probability", type=float, metavar="P", help="all the hits that are at least so likely, 0 to 1"
    )
    which.add_argument("--yes", action="store_true", help="only the hits that reach the threshold for TWV")
    add_recording_option(which)

    output = parser.add_argument_group("output")
    output.add_argument(
        "--format",
        type=str.lower,
        choices=("table", *LIST_SUFFIXES, "kwslist", *LABEL_SUFFIXES),
        help="default: by the extension of --output, or else table",
    )
    output.add_argument("--json", dest="format", action="store_const", const="json", help="--format json")
    output.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="a file, or a folder for the labels of several recordings (default: standard output)",
    )
    output.add_argument("--raw", action="store_true", help="scores from before the last normaliser")
    output.add_argument(
        "--context",
        type=int,
        metavar="N",
        help=f"words on either side (default: {CONTEXT}, or as many as fit a table's line)",
    )
    output.add_argument("--clips", type=Path, metavar="DIR", help="also cut each listed hit out, as WAV")
    output.add_argument(
        "--margin", type=float, metavar="SECONDS", help=f"on either side of a clip's hit (default: {MARGIN})"
    )
    add_audio_option(output)


def add_recording_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--recording",
        dest="recordings",
        action="append",
        default=[],
        metavar="NAME",
        help="only this recording of the index; may be repeated",
    )


def add_audio_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--audio",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="where the audio lies, if it has moved or lattices were indexed; may be repeated",
    )


def find_audio(index: SpeechIndex, places: Iterable[Path]) -> None:
    for place in places:
        found, missing = index.find_audio(place)
        if missing:
            logger.warning("%s holds %d of the %d files whose audio was missing", place, found, missing)


def run(arguments: argparse.Namespace) -> int:
    path = arguments.output
    form = arguments.format or _BY_SUFFIX.get(path.suffix.lower() if path else "", "table")
    _check_options(arguments)
    _check_output(arguments, form)
    index = SpeechIndex(arguments.index, plugins=arguments.plugins or ())
    find_audio(index, arguments.audio)
    hits, kwlist = _search(index, arguments)
    hits = _chosen(index, hits, arguments)
    top = arguments.top
    if form == "table" and arguments.min_probability is None:
        top = top or ROWS_IN_A_TABLE
    if form == "kwslist" and top:
        hits = hits.select(np.concatenate([rows[:top] for rows in hits.posting_lists()]))
    context = CONTEXT if arguments.context is None else arguments.context
    listed: Iterable[Hit] = index.describe(
        hits, kwlist, top=top, context=context, order="score" if form == "json" else "probability"
    )
    clips = None
    if arguments.clips:
        listed, margin = list(listed), MARGIN if arguments.margin is None else arguments.margin
        clips = cut_clips(index, listed, arguments.clips, margin=margin)
        print(f"Clips in {arguments.clips}: {len(clips)}", file=sys.stderr)

    if form in LABEL_SUFFIXES:
        _write_labels(index, listed, form, path)
        return 0
    with _output(path, form):
        if form == "kwslist":
            name = arguments.kwlist.name if arguments.kwlist else "kwlist.xml"
            print_kwslist(sys.stdout, hits, language=kwlist.language, kwlist_filename=name)
        elif form == "table":
            _print_tables(index, listed, hits, kwlist, arguments)
        elif clips is None:
            print_hits(sys.stdout, map(vars, listed), form)
        else:
            rows = (vars(hit) | {"clip": str(clip)} for hit, clip in zip(listed, clips, strict=True))
            print_hits(sys.stdout, rows, form, ["clip"])
    return 0


def _check_options(arguments: argparse.Namespace) -> None:
    if sum(map(bool, (arguments.phrases, arguments.kwlist, arguments.examples))) != 1:
        raise InputError("give either phrases or --kwlist FILE, or else --example AUDIO")
    if (arguments.top is not None and arguments.top < 1) or (arguments.context or 0) < 0:
        raise InputError("--top must be at least 1, and --context at least 0")
    if not 0 <= (arguments.min_probability or 0) <= 1:
        raise InputError("--min-probability is from 0 to 1, such as 0.5")
    if arguments.margin is not None and not arguments.clips:
        raise InputError("--margin is for clips; give --clips DIR")


def _check_output(arguments: argparse.Namespace, form: str) -> None:
    if (path := arguments.output) is None:
        return
    if path.resolve().is_relative_to(arguments.index.resolve()) or (
        arguments.kwlist and path.resolve() == arguments.kwlist.resolve()
    ):
        raise InputError("writing here would overwrite the index or the list; choose a new name", path)
    if form not in LABEL_SUFFIXES and not path.parent.is_dir() and path.parent != arguments.clips:
        raise InputError("its folder does not exist; make it first", path)


def _search(index: SpeechIndex, arguments: argparse.Namespace) -> tuple[Hits, Kwlist]:
    if arguments.examples:
        return index.match_examples(arguments.examples)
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
    return hits, kwlist


def _chosen(index: SpeechIndex, hits: Hits, arguments: argparse.Namespace) -> Hits:
    if arguments.yes:
        hits = hits.select(hits.decision)
    if arguments.min_probability:
        hits = hits.select(probabilities(hits) >= arguments.min_probability)
    if arguments.recordings:
        files = by_file(index.catalogue.recordings, arguments.recordings)
        hits = hits.select(np.array([file in files for file, _ in index.recordings])[hits.recording])
    return hits


@contextmanager
def _output(path: Path | None, form: str) -> Iterator[None]:
    if path is not None:
        with open_list(path, form) as file, redirect_stdout(file):
            yield
        return
    if form != "table" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    yield


def _write_labels(index: SpeechIndex, hits: Iterable[Hit], form: str, path: Path | None) -> None:
    if path is not None:
        written = write_hits(index, hits, path, format=form)  # type: ignore[arg-type]
        print(f"Files written to {path}: {len(written)}" if written else "No hits, so nothing is written")
        return
    grouped = hits_by_file(index, hits)
    if len(grouped) > 1:
        raise InputError(
            f"the hits lie in {len(grouped)} recordings, and each needs a file of its own; "
            "give a folder with -o, or choose one with --recording"
        )
    if not grouped:
        logger.warning("no hits, so nothing is written")
    for name, found in grouped.items():
        with _output(None, form):
            sys.stdout.write(
                labels_text(index, by_file(index.catalogue.recordings)[name], found, form, Path())
            )


def _print_tables(
    index: SpeechIndex, listed: Iterable[Hit], hits: Hits, kwlist: Kwlist, arguments: argparse.Namespace
) -> None:
    rows = defaultdict(list)
    for hit in listed:
        rows[hit.kwid].append(hit)
    two_sided = {file for file, channel in index.recordings if channel > 1}
    table = HitTable(two_sided, shows_score=arguments.raw, trims=arguments.context is None)
    is_calibrated = index.is_calibrated and not arguments.examples
    totals = np.bincount(hits.keyword, minlength=len(hits.kwids))
    likely = hits.sum_by_keyword(probabilities(hits) >= LIKELY).astype(int)
    for number, keyword in enumerate(kwlist.keywords):
        title = f'"{keyword.text}"' + " (out of vocabulary)" * bool(hits.oov_count[number] > 0)
        best = rows[keyword.kwid]
        counts = _counts(int(totals[number]), int(likely[number]) if is_calibrated else None)
        table.print(f"{title}: {counts}" + f"; the best {len(best)}" * int(len(best) < totals[number]), best)
    if rows and not is_calibrated:
        print(NOT_CALIBRATED)


def _counts(total: int, likely: int | None) -> str:
    """`likely` is None where the probabilities are too rough to tell."""
    if likely is None or not total:
        return f"{total or 'no'} hit{'s' * (total != 1)}"
    others = f", {'and' if likely else 'but'} {total - likely} with a probability under {LIKELY}"
    return f"{likely or 'no'} likely hit{'s' * (likely != 1)}" + others * (likely < total)

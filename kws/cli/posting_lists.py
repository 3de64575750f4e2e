"""Arguments and loading that the commands on kwslist files share."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from kws.errors import InputError, Problems
from kws.formats.ecf import read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import read_kwlist
from kws.formats.kwslist import read_kwslist, write_kwslist
from kws.formats.prefilters import PREFILTERS
from kws.formats.spelling import Spelling
from kws.formats.text import read_lines, split_fields
from kws.fusion.task import Task, count_in_training
from kws.scoring.alignment import check_belongs
from kws.scoring.reference import Reference
from kws.workflow.config import STAGE_DEPTH, with_changes


def add_set_arguments(parser: argparse.ArgumentParser, *, needs_rttm: bool, many_lists: bool) -> None:
    files = parser.add_argument_group("the set")
    files.add_argument("--ecf", type=Path, required=True, metavar="FILE", help="the audio that was searched")
    files.add_argument(
        "--kwlist", type=Path, required=True, metavar="FILE", help="kwlist XML, a table, or a phrase a line"
    )
    files.add_argument(
        "--kwslist",
        type=Path,
        required=True,
        metavar="FILE",
        nargs="+" if many_lists else None,
        action="extend" if many_lists else "store",
        help="each system's hits" if many_lists else "the hits",
    )
    files.add_argument(
        "--rttm",
        type=Path,
        required=needs_rttm,
        metavar="FILE",
        help="the reference" if needs_rttm else "the reference, if this is the dev set to fit on",
    )
    files.add_argument("--keep-case", action="store_true", help="case tells words apart, as in Buckwalter")
    files.add_argument(
        "--partial-rttm", action="store_true", help="go on though the RTTM leaves much of the ECF uncovered"
    )
    files.add_argument(
        "--prefilter",
        action="append",
        default=[],
        choices=PREFILTERS,
        help="split words into characters, spare ASCII runs from that, split at hyphens; may be repeated",
    )
    files.add_argument("--encoding", metavar="NAME", help="of an RTTM or a plain list that is not in Unicode")


def add_hours_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--hours",
        type=_hours,
        metavar="N",
        help="weigh false alarms as a set of N hours would; such figures are not NIST's",
    )


def _hours(text: str) -> float:
    with suppress(ValueError):
        if 0.1 <= (hours := float(text.replace(",", "."))) <= 10000:
            return hours
    raise argparse.ArgumentTypeError(f"give a number of hours from 0.1 to 10000, not '{text}'")


def add_method_arguments(parser: argparse.ArgumentParser, kinds: Sequence[str], default: str) -> None:
    add_hours_argument(parser)
    method = parser.add_argument_group("the method")
    method.add_argument("--kind", help=f"{', '.join(kinds)}, or my_module:MyClass (default: {default})")
    method.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the kind; may be repeated",
    )
    method.add_argument("--save-model", type=Path, metavar="FILE", help="save what was fitted, as JSON")
    method.add_argument(
        "--model", type=Path, metavar="FILE", help="apply a saved model instead of fitting one"
    )
    method.add_argument(
        "--training-text", type=Path, metavar="FILE", help="a Kaldi text file, for the word counts of 'ml'"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the kwslist to write")


def check_method_arguments(arguments: argparse.Namespace, inputs: Sequence[Path]) -> None:
    if arguments.model and (arguments.kind or arguments.set or arguments.save_model):
        raise InputError("--model applies a saved model unchanged; leave out --kind, --set and --save-model")
    if not (arguments.output or arguments.save_model):
        raise InputError("nothing would be written; give --output, --save-model or both")
    check_outputs(arguments, [arguments.output, arguments.save_model], [*inputs, arguments.model])


def check_outputs(
    arguments: argparse.Namespace, outputs: Sequence[Path | None], inputs: Sequence[Path | None]
) -> None:
    """Stop before the work is done, rather than lose an input or fail to write."""
    taken = {path.resolve() for path in (arguments.ecf, arguments.kwlist, arguments.rttm, *inputs) if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(
                "writing here would overwrite another file of this command; choose a new name", path
            )
        if not path.parent.is_dir():
            raise InputError("its folder does not exist; make it first", path)
        taken.add(path.resolve())


def chosen_options(arguments: argparse.Namespace, default_kind: str) -> dict[str, Any]:
    """--kind and --set as a config would hold them. A dotted key reaches into nested options."""
    return with_changes({"kind": arguments.kind or default_kind}, arguments.set, depth=STAGE_DEPTH)


def read_set(
    arguments: argparse.Namespace, kwslists: Sequence[Path]
) -> tuple[Task, Reference | None, list[Hits]]:
    """Read all files, and report the problems of all at once."""
    problems = Problems()
    reference, lists = None, []
    if arguments.rttm:
        with problems.catching():
            files = arguments.ecf, arguments.rttm, arguments.kwlist
            reference = Reference.read(
                *files,
                arguments.prefilter,
                arguments.encoding,
                partial_rttm=arguments.partial_rttm,
                keep_case=arguments.keep_case,
            )
            ecf, kwlist = reference.ecf, reference.kwlist
    else:
        with problems.catching():
            ecf = read_ecf(arguments.ecf)
        with problems.catching():
            kwlist = read_kwlist(arguments.kwlist, arguments.encoding, keep_case=arguments.keep_case)
    set_is_sound = not problems.messages
    for path in kwslists:
        with problems.catching():
            lists.append(read_kwslist(path))
            if set_is_sound:
                check_belongs(lists[-1], ecf, kwlist, path)
    problems.raise_if_any()
    counts = None
    if text := getattr(arguments, "training_text", None):
        utterances = (split_fields(line)[1:] for _, line in read_lines(text, arguments.encoding))
        spelling = Spelling("keep" if arguments.keep_case else "lower")
        asked = {word for keyword in kwlist.keywords for word in keyword.words}
        counts = count_in_training(kwlist, (spelling.words(tokens, asked) for tokens in utterances))
    hours = getattr(arguments, "hours", None)
    return Task(ecf.as_if_lasting(hours), kwlist, counts), reference and reference.as_if_lasting(hours), lists


def names_of(paths: Sequence[Path]) -> list[str]:
    """The shortest names that tell the files apart."""
    for names in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path.stem} #{number}" for number, path in enumerate(paths, 1)]


@contextmanager
def blaming_model(path: Path) -> Iterator[None]:
    """A saved model's parameters are free-form, so damage shows only when they are used."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"this model is damaged ({error!r}); fit and save it again", path) from error


def write_output(arguments: argparse.Namespace, hits: Hits, task: Task, system_id: str) -> None:
    if arguments.output:
        language = task.kwlist.language or task.ecf.language
        write_kwslist(
            arguments.output,
            hits,
            system_id=system_id,
            language=language,
            kwlist_filename=arguments.kwlist.name,
        )

"""`kws normalize`: fit a normaliser on a dev kwslist, or apply a saved one to any other."""

import argparse
import logging
from pathlib import Path

from kws.cli import posting_lists
from kws.errors import InputError
from kws.formats.kwslist import read_kwslist
from kws.fusion.fitted import FittedNormalizer, read_saved, save_fitted, with_dev_false_alarms
from kws.fusion.normalizer import Normalizer
from kws.fusion.task import Task
from kws.options import parse_options
from kws.report.changes import print_change
from kws.scoring.alignment import check_belongs
from kws.scoring.reference import Reference

_DEFAULT_KIND = "kst"

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    posting_lists.add_set_arguments(parser, needs_rttm=False, many_lists=False)
    posting_lists.add_method_arguments(parser, list(Normalizer.kinds), _DEFAULT_KIND)
    maps = parser.add_argument_group("keyword-specific maps, when a 'rank' or 'ml' model meets a new set")
    maps.add_argument("--dev-kwslist", type=Path, metavar="FILE", help="this set's keywords, searched in dev")
    maps.add_argument("--dev-ecf", type=Path, metavar="FILE", help="dev's ECF")
    maps.add_argument("--dev-rttm", type=Path, metavar="FILE", help="dev's reference")


def run(arguments: argparse.Namespace) -> int:
    dev_files = [arguments.dev_kwslist, arguments.dev_ecf, arguments.dev_rttm]
    posting_lists.check_method_arguments(arguments, [arguments.kwslist, arguments.training_text, *dev_files])
    if any(dev_files) and not (all(dev_files) and arguments.model):
        raise InputError("--dev-kwslist, --dev-ecf and --dev-rttm go together, and with --model")
    task, reference, (hits,) = posting_lists.read_set(arguments, [arguments.kwslist])
    if arguments.model:
        with posting_lists.blaming_model(arguments.model):
            fitted = FittedNormalizer.from_json(read_saved(arguments.model), arguments.model)
            if fitted.normalizer.uses_dev_false_alarms:
                task = _with_keyword_maps(task, arguments)
            normalized = fitted.apply(hits, task)
    else:
        normalizer = parse_options(
            Normalizer, posting_lists.chosen_options(arguments, _DEFAULT_KIND), "--kind/--set"
        )
        if reference and normalizer.uses_dev_false_alarms:
            task = with_dev_false_alarms(task, hits, reference, is_dev=True)
        fitted = FittedNormalizer.fit(normalizer, hits, task, reference)
        normalized = fitted.apply(hits, task)
        if arguments.save_model:
            save_fitted(arguments.save_model, fitted)
    posting_lists.write_output(arguments, normalized, task, fitted.normalizer.kind)
    print_change(
        fitted.normalizer.kind, normalized, fitted.threshold, {arguments.kwslist.stem: hits}, reference
    )
    return 0


def _with_keyword_maps(task: Task, arguments: argparse.Namespace) -> Task:
    if not arguments.dev_kwslist:
        logger.warning("without --dev-kwslist, --dev-ecf and --dev-rttm, every keyword uses the global map")
        return task
    reference = Reference.read(
        arguments.dev_ecf, arguments.dev_rttm, arguments.kwlist, arguments.prefilter, arguments.encoding
    ).as_if_lasting(arguments.hours)
    hits = read_kwslist(arguments.dev_kwslist)
    check_belongs(hits, reference.ecf, reference.kwlist, arguments.dev_kwslist)
    return with_dev_false_alarms(task, hits, reference, is_dev=reference.ecf == task.ecf)

"""`kws combine`: fit a combiner on several systems' dev kwslists, or apply a saved one to another set's."""

import argparse
import logging

from kws.cli import posting_lists
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner, read_saved, save_fitted
from kws.options import parse_options
from kws.report.changes import print_change

_DEFAULT_KIND = "fusionx"

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    posting_lists.add_set_arguments(parser, needs_rttm=False, many_lists=True)
    posting_lists.add_method_arguments(parser, list(Combiner.kinds), _DEFAULT_KIND)
    parser.epilog = "With --model, give the systems' lists in the order in which they were fitted."


def run(arguments: argparse.Namespace) -> int:
    posting_lists.check_method_arguments(arguments, [*arguments.kwslist, arguments.training_text])
    task, reference, lists = posting_lists.read_set(arguments, arguments.kwslist)
    systems = dict(zip(posting_lists.names_of(arguments.kwslist), lists, strict=True))
    for name, hits in systems.items():
        if not len(hits):
            logger.warning("%s has no hits, and adds nothing", name)
    if arguments.model:
        with posting_lists.blaming_model(arguments.model):
            fitted = FittedCombiner.from_json(read_saved(arguments.model), arguments.model)
            combined = fitted.apply(lists, task)
        print(
            "Taking",
            ", ".join(f"{new} as {old}" for new, old in zip(systems, fitted.combiner.of, strict=True)),
        )
    else:
        options = posting_lists.chosen_options(arguments, _DEFAULT_KIND) | {"of": list(systems)}
        fitted = FittedCombiner.fit(parse_options(Combiner, options, "--kind/--set"), lists, task, reference)
        combined = fitted.apply(lists, task)
        if arguments.save_model:
            save_fitted(arguments.save_model, fitted)
    posting_lists.write_output(arguments, combined, task, fitted.combiner.kind)
    print_change(fitted.combiner.kind, combined, fitted.normalizer.threshold, systems, reference)
    return 0

"""`kws export`: an experiment's lattices, best words or alignments for other systems, or its model."""

import argparse
import logging
from pathlib import Path

from kws.errors import InputError
from kws.experiment.export import export_alignments, export_lattices
from kws.system.model_file import export_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "format",
        choices=("kaldi", "slf", "ctm", "alignments", "model"),
        help="lattices as Kaldi's text or HTK's SLF; the best words; the pdf of each frame of train; "
        "or a trained system as one file, for `kws index --from`",
    )
    parser.add_argument(
        "--from",
        dest="workdir",
        type=Path,
        default=Path(),
        metavar="WORKDIR",
        help="where `kws run` ran (default: here)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="PATH", help="a new folder, or the model's file"
    )
    parser.add_argument("--set-name", metavar="NAME", help="the searched set (default: the last)")
    parser.add_argument(
        "--search", metavar="NAME", help="the search whose lattices to take (default: the first)"
    )
    parser.add_argument(
        "--model", metavar="NAME", help="the model whose alignments to take (default: the last)"
    )
    parser.add_argument(
        "--system", metavar="NAME", help="the search or combination of a model file (default: final)"
    )


def run(arguments: argparse.Namespace) -> int:
    logging.getLogger("kws").setLevel(logging.INFO)
    workdir = arguments.workdir.absolute()
    if arguments.format == "model":
        if arguments.set_name or arguments.search or arguments.model:
            raise InputError("a model file holds a whole system; choose it with --system alone")
        export_model(workdir, arguments.output, system=arguments.system)
    elif arguments.system:
        raise InputError("--system is for a model file; choose lattices with --search")
    elif arguments.format == "alignments":
        if arguments.set_name or arguments.search:
            raise InputError("alignments are of the training set; leave out --set-name and --search")
        export_alignments(workdir, arguments.output, arguments.model)
    elif arguments.model:
        raise InputError("--model is for alignments; choose lattices with --search")
    else:
        export_lattices(workdir, arguments.output, arguments.format, arguments.set_name, arguments.search)
    print(f"Written to {arguments.output.absolute()}")
    return 0

"""`kws export`: an experiment's model, lattices, best words or alignments; or an index's transcripts."""

import argparse
import logging
from pathlib import Path

from kws.cli.search import add_recording_option
from kws.errors import InputError
from kws.index.catalogue import CATALOGUE
from kws.index.transcript_files import SUFFIXES, export_transcripts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "format",
        choices=("kaldi", "slf", "ctm", "vtt", "text", "alignments", "model"),
        help="lattices as Kaldi's text or HTK's SLF; the best words, with times or, from an index, as "
        "captions or plain text; the pdf of each frame of train; "
        "or a trained system as one file, for `kws index --from`",
    )
    parser.add_argument(
        "--from",
        dest="workdir",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where `kws run` ran, or an index (default: here)",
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
    add_recording_option(parser)


def run(arguments: argparse.Namespace) -> int:
    logging.getLogger("kws").setLevel(logging.INFO)
    if (arguments.workdir / CATALOGUE).is_file() or arguments.format in ("vtt", "text"):
        _export_from_index(arguments)
    else:
        _export_from_experiment(arguments)
    print(f"Written to {arguments.output.absolute()}")
    return 0


def _export_from_index(arguments: argparse.Namespace) -> None:
    if arguments.format not in SUFFIXES:
        raise InputError(
            f"an index gives ctm, vtt or text; for {arguments.format}, give a work directory",
            arguments.workdir,
        )
    if arguments.set_name or arguments.search or arguments.model or arguments.system:
        raise InputError("an index has one transcript of each recording; choose them with --recording alone")
    export_transcripts(
        arguments.workdir, arguments.output, format=arguments.format, recordings=arguments.recordings
    )


def _export_from_experiment(arguments: argparse.Namespace) -> None:
    from kws.experiment.export import export_alignments, export_lattices
    from kws.system.model_file import export_model

    workdir = arguments.workdir.absolute()
    if arguments.recordings:
        raise InputError("--recording is for an index; give one with --from")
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

"""`kws check`: check a corpus as a run's first job does, and say which files each set uses."""

import argparse
import tempfile
from pathlib import Path

from kws.cli.config_arguments import add_config_arguments, settings_of
from kws.corpus.audio_cache import AudioCache
from kws.corpus.summary import describe_corpus
from kws.errors import InputError
from kws.kinds.corpus import ImportedCorpus
from kws.kinds.experiment import parse_experiment
from kws.report.table import print_corpus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "corpus",
        nargs="?",
        type=Path,
        metavar="CORPUS",
        help="a Babel pack, or a folder of Kaldi data directories (default: the config's)",
    )
    add_config_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    experiment = parse_experiment(*settings_of(arguments))
    corpus = experiment.corpus.with_max_failed_share(experiment.max_failed_share)
    if not isinstance(corpus, ImportedCorpus) or corpus.path is None:
        raise InputError("there is no corpus on disk to check; give its folder")
    with tempfile.TemporaryDirectory(prefix="kws-check-") as scratch:
        (out := Path(scratch, "prepared")).mkdir()
        corpus.write_prepared(out, Path.cwd(), AudioCache(Path(scratch)))
        print_corpus(describe_corpus(out))
    print("The corpus is ready for `kws run`.")
    return 0

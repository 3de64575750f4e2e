"""`kws check`: check a corpus as a run's first job does, and say which files each set uses."""

import argparse
import tempfile
from pathlib import Path

from kws.corpus.audio_cache import AudioCache
from kws.corpus.summary import describe_corpus
from kws.errors import InputError
from kws.kinds.corpus import ImportedCorpus
from kws.kinds.experiment import parse_experiment
from kws.report.table import print_corpus
from kws.workflow.config import (
    DEFAULT_PRESET,
    add_plugin_folder,
    find_config,
    merged,
    read_config,
    with_changes,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "corpus",
        nargs="?",
        type=Path,
        metavar="CORPUS",
        help="a Babel pack, or a folder of Kaldi data directories (default: the config's)",
    )
    parser.add_argument(
        "--config",
        default=DEFAULT_PRESET,
        metavar="FILE",
        help="a config or preset with the corpus's options",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="changes",
        metavar="KEY=VALUE",
        help="change one option, as in corpus.channel=1; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    add_plugin_folder(Path.cwd())
    settings = with_changes(read_config(find_config(arguments.config, Path.cwd())), arguments.changes)
    if arguments.corpus is not None:
        settings = merged(settings, {"corpus": {"path": str(arguments.corpus.absolute())}})
    source = f"{arguments.config} with --set" if arguments.changes else arguments.config
    experiment = parse_experiment(settings, source)
    corpus = experiment.corpus.with_max_failed_share(experiment.max_failed_share)
    if not isinstance(corpus, ImportedCorpus) or corpus.path is None:
        raise InputError("there is no corpus on disk to check; give its folder")
    with tempfile.TemporaryDirectory(prefix="kws-check-") as scratch:
        (out := Path(scratch, "prepared")).mkdir()
        corpus.write_prepared(out, Path.cwd(), AudioCache(Path(scratch)))
        print_corpus(describe_corpus(out))
    print("The corpus is ready for `kws run`.")
    return 0

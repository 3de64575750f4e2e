"""`kws check`: check a corpus as a run's first job does, and say which files each set uses."""

import argparse
import tempfile
from pathlib import Path

from kws.cli.config_arguments import add_config_arguments, settings_of
from kws.corpus.audio_cache import AudioCache
from kws.corpus.summary import describe_corpus
from kws.errors import InputError
from kws.kinds.bandwidth import fit_to_bandwidth
from kws.kinds.corpus import ImportedCorpus, bandwidth_of
from kws.kinds.experiment import parse_experiment
from kws.report.table import print_corpus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "corpus",
        nargs="?",
        type=Path,
        metavar="CORPUS",
        help="a folder of recordings and transcripts, in any layout (default: the config's)",
    )
    add_config_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, source = settings_of(arguments)
    experiment = parse_experiment(settings, source)
    corpus = experiment.corpus.with_max_failed_share(experiment.max_failed_share)
    corpus = corpus.needing_training(experiment.needs_training)
    if not isinstance(corpus, ImportedCorpus) or corpus.path is None:
        raise InputError("there is no corpus on disk to check; give its folder")
    with tempfile.TemporaryDirectory(prefix="kws-check-") as scratch:
        (out := Path(scratch, "prepared")).mkdir()
        cache = AudioCache(Path(scratch))
        survey = corpus.write_prepared(out, Path.cwd(), cache)
        print_corpus(describe_corpus(out))
        if note := fit_to_bandwidth(settings, experiment, bandwidth_of(survey, cache))[1]:
            print(note)
    print("The corpus is ready for `kws run`.")
    return 0

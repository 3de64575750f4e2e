from typing import NamedTuple

import pytest

from kws.acoustic import gmm_recipes as recipes
from kws.acoustic.checkpoint import Checkpoints
from kws.acoustic.training_set import TrainingSet
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.lattice import Weights
from kws.lattice.paths import best_path
from kws.lattice.sequence_lattice import DenominatorLattice
from kws.lattice.states import StateFinder
from kws.lattice.trellis import word_lattice
from kws.scoring.wer import word_error_rate
from tests.toy import DICTIONARY, toy_graph, toy_speech, transcripts_of


class Killed(Exception):
    """Stands for the death of a training job."""


class ToySystem(NamedTuple):
    data: TrainingSet
    spoken: dict
    lda: object
    alignments: dict  # by the LDA model
    sat: recipes.SatResult


@pytest.fixture
def checkpoints(tmp_path):
    """Never due, however slow the machine."""
    return Checkpoints(tmp_path / "checkpoints", 1e9)


@pytest.fixture(scope="session")
def toy_system(tmp_path_factory):
    """GMMs from a flat start to SAT, trained on toy features."""
    folder = tmp_path_factory.mktemp("toy_system")
    table, spoken = toy_speech(folder / "train", utterances=160)
    data, checkpoints = TrainingSet(table, transcripts_of(spoken), DICTIONARY), Checkpoints(folder, 1e9)
    scratch = folder / "scratch"
    _, alignments = recipes.train_mono(
        data, recipes.MonoOptions(gaussians=60, iterations=8), checkpoints, scratch
    )
    size = {"leaves": 45, "gaussians": 90, "iterations": 7}
    lda, alignments = recipes.train_lda(
        data, alignments, recipes.LdaOptions(**size, context=1, dimension=8), checkpoints, scratch
    )
    sat = recipes.train_sat(data, alignments, lda, recipes.SatOptions(**size), checkpoints, scratch)
    return ToySystem(data, spoken, lda, alignments, sat)


def toy_wer(model, features, spoken):
    """Percent, decoding each utterance of the mapping `features` with the toy grammar."""
    graph = toy_graph(model.hmm)
    decoder = Decoder(graph, model.hmm, BeamOptions(), model.acoustic_scale)
    hypotheses = {}
    for name in spoken:
        lattice = word_lattice(
            decoder.decode(model.log_likelihoods(features[name])), graph, model.frame_shift
        )
        hypotheses[name] = [
            graph.words[word] for word in best_path(lattice, Weights(1 / model.acoustic_scale))["word"]
        ]
    return word_error_rate(transcripts_of(spoken), hypotheses)


def toy_denominators(model, features, alignments):
    """A lattice under the toy grammar for each aligned utterance."""
    graph = toy_graph(model.hmm)
    decoder = Decoder(graph, model.hmm, BeamOptions(), model.acoustic_scale)
    finder, lattices = StateFinder(graph, model.hmm), {}
    for name, alignment in alignments.items():
        scores = model.log_likelihoods(features[name])
        trellis = decoder.decode(scores)
        states = finder.link_states(trellis, scores)
        lattices[name] = DenominatorLattice.of_trellis(trellis, states, scores, alignment.pdfs(model.hmm))
    return lattices

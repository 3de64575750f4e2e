"""Detection-based recognition: from the vocabulary's detections to lattices under a language model."""

from collections.abc import Iterator
from functools import partial

from kws.formats.arpa import NgramModel
from kws.lang.dictionary import Dictionary
from kws.lattice.decoder import BeamOptions
from kws.lattice.lattice import Lattice, LatticeSet, Weights
from kws.progress import track
from kws.search.point_process.calibration import Calibration
from kws.search.point_process.composition import Grammar, compose, prune
from kws.search.point_process.confusion_networks import cluster, network_lattice
from kws.search.point_process.index import EventIndex
from kws.search.point_process.lattices import SilenceModel, detection_lattice
from kws.search.point_process.options import DetectionLatticeOptions
from kws.search.point_process.statistics import EventStatistics
from kws.search.point_process.vocabulary import WordDetections


def words_on_nodes(
    index: EventIndex, found: WordDetections, statistics: EventStatistics, options: DetectionLatticeOptions
) -> Iterator[Lattice]:
    silence = SilenceModel.of_statistics(statistics, options.silence_floor)
    build = partial(detection_lattice, silence=silence, max_gap=options.max_gap, time_step=index.frame_shift)
    for number, rows in enumerate(found.by_utterance(len(index.utterances))):
        yield build(found.detections[rows], found.words[rows], index.events(number))


def confusion_networks(
    index: EventIndex, found: WordDetections, dictionary: Dictionary, calibration: Calibration
) -> Iterator[Lattice]:
    bases = dictionary.phones.base_ids
    sounds: list[list[int]] = [
        bases[list(variants[0])].tolist() if variants else [] for variants in dictionary.pronunciations
    ]
    posteriors = calibration.posteriors(found.evidence())
    for length, rows in zip(index.lengths.tolist(), found.by_utterance(len(index.utterances)), strict=True):
        bins = cluster(found.detections[rows], found.words[rows], posteriors[rows], sounds)
        yield network_lattice(bins, found.unigram_costs, length, index.frame_shift)


def apply_language_model(
    index: EventIndex,
    lattices: Iterator[Lattice],
    found: WordDetections,
    dictionary: Dictionary,
    language: NgramModel,
    acoustic_scale: float,
    beams: BeamOptions,
) -> LatticeSet:
    """Each lattice is pruned under the unigram, composed with the whole model, and pruned again."""
    grammar, weights = Grammar.of_model(language, dictionary), Weights(1 / acoustic_scale)
    composed = {}
    for name, lattice in track(
        zip(index.utterances, lattices, strict=True), "utterances", len(index.lengths)
    ):
        is_word = lattice.arcs["word"] > 0
        lattice.arcs["graph_cost"][is_word] = found.unigram_costs[lattice.arcs["word"][is_word]]
        expanded = compose(
            prune(lattice, weights, beams.beam), grammar, weights, beams.beam, beams.max_active
        )
        composed[name] = prune(expanded, weights, beams.lattice_beam)
    return LatticeSet(dictionary.words, composed, index.frame_shift, weights)

"""The job that decodes a set to lattices."""

import logging
from dataclasses import replace
from pathlib import Path

from kws.features.table import FeatureTable
from kws.kinds.models.model import Model
from kws.lang.graph import DecodingGraph
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.lattice import LatticeSet, Weights
from kws.lattice.trellis import word_lattice
from kws.progress import track
from kws.workflow.failures import Failures
from kws.workflow.shards import WHOLE, Shard

logger = logging.getLogger(__name__)


def decode_set(
    out: Path,
    kind: Model,
    trained: Path,
    graph: Path,
    features: Path,
    beams: BeamOptions,
    max_failed_share: float,
    shard: Shard = WHOLE,
) -> None:
    model, table = kind.load(trained), FeatureTable(features)
    decoder = Decoder(DecodingGraph.load(graph), model.hmm, beams, model.acoustic_scale)
    utterances = shard.utterances(table)
    failures = Failures("decoding", len(utterances), max_failed_share)
    lattices = {}
    for utterance in track(utterances, "utterances", len(utterances)):
        if trellis := decoder.decode(model.log_likelihoods(table[utterance])):
            lattices[utterance] = word_lattice(trellis, decoder.graph, model.frame_shift)
        else:
            failures.add(utterance, "has no path through the graph, even in a wider beam")
    failures.check(out, shard)
    LatticeSet(decoder.graph.words, lattices, model.frame_shift, Weights(1 / model.acoustic_scale)).save(out)
    logger.debug(
        "%d arcs in %d lattices", sum(len(lattice.arcs) for lattice in lattices.values()), len(lattices)
    )


def join_lattices(out: Path, parts: list[Path], max_failed_share: float) -> None:
    sets = [LatticeSet.load(part) for part in parts]
    lattices = {utterance: lattice for each in sets for utterance, lattice in each}
    Failures.gathered("decoding", len(lattices), max_failed_share, parts).check(out)
    replace(sets[0], lattices=lattices).save(out)

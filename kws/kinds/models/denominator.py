"""Denominator lattices for sequence training: the training set, decoded under a weak language model."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.kinds.models.model import ALIGNMENTS, HMM, Model
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.training_sets import sets_in
from kws.kinds.units.units import WordUnits, make_graph
from kws.lang.graph import DecodingGraph
from kws.lattice.alignment import load_alignments
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.sequence_lattice import DenominatorLattice, DenominatorLattices, write_denominator_lattices
from kws.lattice.states import StateFinder
from kws.progress import track
from kws.workflow.failures import Failures
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

logger = logging.getLogger(__name__)


class DenominatorOptions(BeamOptions):
    beam: float = Field(default=11.0, gt=0)
    """Paths that cost this much more than the best are dropped."""
    lattice_beam: float = Field(default=6.0, gt=0)
    """The lattice keeps the paths that end within this much of the best."""
    max_active: int = Field(default=1500, ge=1)
    """The beam narrows so as to keep about this many HMM states alive."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the training utterances to decode, and so to train on."""
    seed: int = Field(default=0, ge=0)
    """Decides which utterances are in that share."""
    acoustic_scale: float | None = Field(default=None, gt=0)
    """The weight of the model's scores in this decoding and in the criterion; by default, the model's own.
    A lower one lets more rivals into the lattices, and gives them more weight."""


def plan_denominators(
    planner: StagePlanner,
    model: str,
    options: DenominatorOptions,
    scorer: Model | None = None,
    set_name: str | None = None,
) -> Artefact:
    """A folder of `DenominatorLattices` by the named model, with its alignments as their references.

    `scorer` loads the model in place of its kind, to score it with other options. By default the set is the
    one that the model was trained on.
    """
    set_name = set_name or planner.training_set(model)
    unigram = WordUnits(order=1, train_on=sets_in(set_name))
    graph = planner.plan.add(
        "graph",
        make_graph,
        f"unigram graph of {model}",
        hmm=planner.model(model).part(HMM),
        units=unigram.plan(planner, "sequence training"),
        silence_probability=unigram.silence_probability,
    )
    lattices = planner.plan.add(
        "decode",
        decode_denominators,
        f"denominator lattices of {model}",
        kind=scorer or planner.scorer(model),
        trained=planner.aligned(model, set_name),
        graph=graph,
        features=planner.model_inputs(model, set_name),
        options=options,
        max_failed_share=planner.experiment.max_failed_share,
    )
    return planner.plan.scatter(
        planner.request_scoring(lattices, model), decode_denominators, join_denominators
    )


def decode_denominators(
    out: Path,
    kind: Model,
    trained: Path,
    graph: Path,
    features: Path,
    options: DenominatorOptions,
    max_failed_share: float,
    shard: Shard = WHOLE,
) -> None:
    model, table, alignments = (
        kind.load(trained),
        FeatureTable(features),
        load_alignments(trained / ALIGNMENTS),
    )
    decoder = Decoder(
        DecodingGraph.load(graph), model.hmm, options, options.acoustic_scale or model.acoustic_scale
    )
    finder = StateFinder(decoder.graph, model.hmm)
    aligned = [utterance for utterance in table if utterance in alignments]
    order = np.random.default_rng(options.seed).permutation(len(aligned))
    chosen = [aligned[number] for number in np.sort(order[: math.ceil(options.share * len(aligned))])]
    chosen = shard.utterances(table, chosen)
    failures = Failures("decoding", len(chosen), max_failed_share)
    frames = pairs = 0

    def lattices() -> Iterator[tuple[str, DenominatorLattice]]:
        nonlocal frames, pairs
        for utterance in track(chosen, "utterances", len(chosen)):
            scores, alignment = model.log_likelihoods(table[utterance]), alignments[utterance]
            if alignment.durations.shape != (len(alignment.tokens), model.hmm.states_per_phone) or (
                alignment.durations.sum() != len(scores)
            ):
                raise InputError(
                    "this model's alignments are not at its frame rate; sequence-train another", trained
                )
            if trellis := decoder.decode(scores):
                states = finder.link_states(trellis, scores)
                lattice = DenominatorLattice.of_trellis(trellis, states, scores, alignment.pdfs(model.hmm))
                frames, pairs = frames + len(scores), pairs + len(lattice.pdfs)
                yield utterance, lattice
            else:
                failures.add(utterance, "has no path through the graph, even in a wider beam")

    write_denominator_lattices(out, lattices())
    failures.check(out, shard)
    logger.info("%d frames, with %.1f pdfs each", frames, pairs / max(frames, 1))


def join_denominators(out: Path, parts: list[Path], max_failed_share: float) -> None:
    shards = [DenominatorLattices(part) for part in parts]
    Failures.gathered("decoding", sum(map(len, shards)), max_failed_share, parts).check(out)
    write_denominator_lattices(out, (item for shard in shards for item in shard.items()))

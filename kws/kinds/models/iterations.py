"""Choosing on dev the iteration of a sequence training, as Karakos et al. do (6.2)."""

import json
import logging
import shutil
from pathlib import Path
from typing import Literal

from kws.acoustic.checkpoint import ITERATIONS
from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.kinds.model_folder import MODEL, copy_model_folder
from kws.kinds.models.model import Model
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.wer_tuning import weights_for_wer
from kws.lang.graph import DecodingGraph
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.lattice import Lattice, LatticeSet, Weights
from kws.lattice.rescoring import RescorableTrellis
from kws.lattice.states import StateFinder
from kws.lattice.trellis import word_lattice
from kws.options import Options
from kws.progress import track
from kws.workflow.plan import Artefact

# Beside the chosen model: each iteration's WER on dev, and the choice.
CHOICE = "choice.json"
BEAMS = BeamOptions(beam=13.0, lattice_beam=6.0, max_active=2000)

logger = logging.getLogger(__name__)


class IterationOptions(Options):
    keep: Literal["last", "best_on_dev"] = "last"
    """The iteration that is kept: the last, or the one with the lowest WER on dev, under the units `word`.
    If none beats the model that training started from, that model is kept."""

    def plan_choice(
        self, planner: StagePlanner, name: str, start: str, trained: Artefact, iterations: int
    ) -> Artefact:
        """`start` names the model that was `trained` further."""
        if self.keep == "last":
            return trained
        if (text := planner.corpus.text(DEV)) is None:
            raise InputError(f"models.{name}.keep: dev has no transcripts to choose by; set it to 'last'")
        chosen = planner.plan.add(
            "tune",
            choose_iteration,
            f"choose the iteration of {name}",
            kind=planner.scorer(name),
            start=planner.model(start),
            trained=trained,
            graph=planner.graph(start, "word"),
            features=planner.model_inputs(name, DEV),
            text=text,
        )
        return planner.request_scoring(chosen, *[name] * (iterations + 1))


def choose_iteration(
    out: Path, kind: Model, start: Path, trained: Path, graph: Path, features: Path, text: Path
) -> None:
    """Dev is decoded once, by the starting model, and each iteration scores those paths again."""
    folders = [start, *sorted((trained / ITERATIONS).iterdir(), key=lambda folder: int(folder.name))]
    first, *later = map(kind.load, folders)
    table, decoder = (
        FeatureTable(features),
        Decoder(DecodingGraph.load(graph), first.hmm, BEAMS, first.acoustic_scale),
    )
    finder, scale = StateFinder(decoder.graph, first.hmm), first.acoustic_scale
    lattices: list[dict[str, Lattice]] = [{} for _ in folders]
    for utterance in track(table, "utterances", len(table)):
        frames = table[utterance]
        scores = first.log_likelihoods(frames)
        if trellis := decoder.decode(scores):
            paths = RescorableTrellis(trellis, finder.link_states(trellis, scores), scores)
            rescored = (
                paths.rescored(each.log_likelihoods(frames, paths.used_pdfs), scale) for each in later
            )
            for of_iteration, each in zip(lattices, (trellis, *rescored), strict=True):
                of_iteration[utterance] = word_lattice(each, decoder.graph, first.frame_shift)
    rates = [
        weights_for_wer(LatticeSet(decoder.graph.words, each, first.frame_shift, Weights(1 / scale)), text)[1]
        for each in lattices
    ]
    best = rates.index(min(rates))
    logger.info(
        "WERs on dev, from the start: %s; keeping iteration %d", [round(rate, 1) for rate in rates], best
    )
    copy_model_folder(trained, out, without=[MODEL, ITERATIONS])
    shutil.copytree(folders[best] / MODEL, out / MODEL)
    (out / CHOICE).write_text(json.dumps({"dev_wers": rates, "iteration": best}), encoding="utf-8")

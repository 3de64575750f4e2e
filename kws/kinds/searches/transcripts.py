"""The job that gives a set's best words with their times, which an index shows around its hits."""

from pathlib import Path

from kws.kinds.searches.indexing import FILLERS, utterance_places
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.weights import load_weights
from kws.lattice.lattice import LatticeSet
from kws.lattice.timed_words import Transcript, best_words
from kws.workflow.plan import Artefact


def plan_best_words(
    planner: StagePlanner, set_name: str, lattices: Artefact, weights: Artefact | None
) -> Artefact:
    """A `Transcript` of the lattices' best paths. Without `weights`, those of the decoding are used."""
    return planner.plan.add(
        "index",
        transcribe,
        f"transcribe {set_name}",
        lattices=lattices,
        speech=planner.corpus.speech(set_name),
        weights=weights,
    )


def transcribe(out: Path, lattices: Path, speech: Path, weights: Path | None) -> None:
    decoded = LatticeSet.load(lattices)
    tuned = load_weights(weights) if weights else decoded.weights
    Transcript.save(out, best_words(decoded, utterance_places(speech), tuned, FILLERS))

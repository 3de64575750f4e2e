"""What the jobs of the neural kinds share. Like their modules, it leaves torch to be imported by a job."""

import json
from collections.abc import Mapping
from pathlib import Path

from kws.acoustic.frame_rates import with_frame_count
from kws.acoustic.memory import DIMENSION, Memory, network_memory
from kws.acoustic.neural.options import PerceptronOptions, TrainingOptions
from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.kinds.models.model import ALIGNMENTS, HMM
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment, load_alignments
from kws.units import Seconds
from kws.workflow.plan import Artefact

# Inside a trained network's folder: each phase's figures, epoch by epoch.
HISTORY = "history.json"


def named_or_adapted_features(planner: StagePlanner, name: str | None, model: str, set_name: str) -> Artefact:
    """The set's features called `name`; without a name, those that `model` hands on."""
    return planner.adapted_features(model, set_name) if name is None else planner.features(name, set_name)


def frame_targets(table: FeatureTable, previous: Path) -> tuple[dict[str, Alignment], Hmm]:
    """An earlier model's alignments, and the HMM whose pdfs they give for each frame."""
    alignments, hmm = alignments_for(table, previous), Hmm.load(previous / HMM)
    check_frame_targets(alignments, hmm)
    return alignments, hmm


def check_frame_targets(alignments: Mapping[str, Alignment], hmm: Hmm) -> None:
    if any(alignment.durations.shape[1] != hmm.states_per_phone for alignment in alignments.values()):
        raise InputError(
            "align_with: a subsampled model has no target for each frame; name a GMM, SGMM or DNN"
        )


def alignments_for(
    table: FeatureTable, previous: Path, aligned_shift: Seconds | None = None
) -> dict[str, Alignment]:
    """An earlier model's alignments of the utterances in `table`.

    Given the frame shift at which they were made, they are brought to the table's if that is another.
    """
    alignments = {
        name: found for name, found in load_alignments(previous / ALIGNMENTS).items() if name in table
    }
    if aligned_shift not in (None, table.frame_shift):
        return {name: with_frame_count(found, table.frame_counts[name]) for name, found in alignments.items()}
    for utterance, alignment in alignments.items():
        if alignment.durations.sum() != table.frame_counts[utterance]:
            raise InputError(
                f"'{utterance}' has {table.frame_counts[utterance]} frames, but its alignment has "
                f"{alignment.durations.sum()}; set align_with to a model of the features' frame rate"
            )
    return alignments


def asks_for_gpu(options: TrainingOptions) -> bool:
    """Whether a network's training asks a cluster's queue for a GPU."""
    return options.device.startswith("cuda") or (options.gpu and options.device == "auto")


def perceptron_memory(options: PerceptronOptions, pdfs: int, frames_in_step: int) -> Memory:
    units = options.width * (options.pnorm_group if options.activation == "pnorm" else 1)
    inputs = DIMENSION * (2 * options.context + 1) + options.width * (options.layers - 1)
    parameters = inputs * units + options.width * pdfs
    return network_memory(parameters, pdfs, frames_in_step * (options.layers * units + pdfs))


def save_history(out: Path, phases: Mapping[str, list[dict[str, float]]]) -> None:
    (out / HISTORY).write_text(json.dumps(phases, indent=1), encoding="utf-8")

"""The option `acoustic_scale` of GMMs and SGMMs, and the job that gives a trained one another scale."""

import logging
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from kws.acoustic.scale import SCALE, SCALE_FORMAT, SCALED_SPREAD, spread
from kws.features.table import FeatureTable
from kws.kinds.model_folder import UNADAPTED, copy_model_folder
from kws.kinds.models.model import ALIGNMENTS, MODEL, Model
from kws.kinds.stage_planner import StagePlanner
from kws.lattice.alignment import load_alignments
from kws.options import NAMES_NO_JOB, Options
from kws.workflow.plan import Artefact

UTTERANCES_MEASURED = 100

logger = logging.getLogger(__name__)


class ScaleOptions(Options):
    # The trained folder holds the scale, and names the jobs that read it.
    acoustic_scale: Annotated[Annotated[float, Field(gt=0, le=10)] | Literal["auto"] | None, NAMES_NO_JOB] = (
        None
    )
    """The weight of its scores against the graph's, in decoding and adaptation, and so the width of every
    beam. By default it suits cepstra: 1/15 for a GMM, and 1/13 for an SGMM. `auto` sets it by how far the
    scores of the training speech spread, as tandem features need. Changing it does not train again."""

    def _plan_unscaled(self, planner: StagePlanner, name: str) -> Artefact:
        raise NotImplementedError

    def plan_as_trained(self, planner: StagePlanner, name: str) -> Artefact:
        """The folder before its scale is set, as that job reads the training features from it."""
        return planner.model(name) if self.acoustic_scale is None else self._plan_unscaled(planner, name)

    def plan_scaled(self, planner: StagePlanner, name: str) -> Artefact:
        trained = self._plan_unscaled(planner, name)
        if self.acoustic_scale is None:
            return trained
        rescaled = planner.plan.add(
            "tune",
            rescale_model,
            f"set the acoustic scale of {name}",
            kind=planner.scorer(name),
            trained=trained,
            features=planner.model_inputs(name, planner.training_set(name)),
            scale=None if self.acoustic_scale == "auto" else self.acoustic_scale,
        )
        return planner.request_scoring(rescaled, name)


def rescale_model(out: Path, kind: Model, trained: Path, features: Path, scale: float | None) -> None:
    """The trained folder again, with this scale, or else with the one that the features call for."""
    if scale is None:
        model, table = kind.load(trained), FeatureTable(features)
        alignments = list(load_alignments(trained / ALIGNMENTS).items())
        sample = alignments[:: len(alignments) // UTTERANCES_MEASURED + 1]
        is_speech_pdf = model.hmm.is_speech_pdf
        nats = spread(model, ((table[name], is_speech_pdf[found.pdfs(model.hmm)]) for name, found in sample))
        scale = SCALED_SPREAD / nats
        logger.info("the scores spread over %.1f nats, so the acoustic scale is 1/%.1f", nats, 1 / scale)
    copy_model_folder(trained, out)
    for folder in (out / MODEL, out / UNADAPTED):
        if folder.exists():
            SCALE_FORMAT.write(folder / SCALE, {}, scale=scale)

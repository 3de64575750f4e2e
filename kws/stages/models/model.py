"""The config's `models:` section: what every kind of acoustic model provides."""

from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from kws.acoustic.model import AcousticModel
from kws.options import Kind, OptionalStageName
from kws.stages.jobs.plan import Artefact

if TYPE_CHECKING:
    from kws.stages.planner import Planner

# Inside a trained model's folder.
MODEL = "model"
HMM = f"{MODEL}/hmm"
ALIGNMENTS = "alignments"


class Model(Kind):
    """An acoustic model and how to train it."""

    kinds: ClassVar[dict[str, str]] = {
        "mono": "kws.stages.models.gmm:Mono",
        "tri": "kws.stages.models.gmm:Tri",
        "lda": "kws.stages.models.gmm:Lda",
        "sat": "kws.stages.models.gmm:Sat",
        "sgmm": "kws.stages.models.sgmm:Sgmm",
        "sgmm_mmi": "kws.stages.models.sgmm:SgmmMmi",
        "dnn": "kws.stages.models.dnn:Dnn",
        "smbr": "kws.stages.models.dnn:Smbr",
        "tdnn": "kws.stages.models.tdnn:Tdnn",
        "ensemble": "kws.stages.models.ensemble:Ensemble",
        "external": "kws.stages.models.external:External",
    }

    features: OptionalStageName = None
    """The entry of `features` to train on; by default, that of the model it aligns with."""

    def plan(self, planner: "Planner", name: str) -> Artefact:
        """Plan the training. Its folder holds MODEL with the HMM in it, and the training set's ALIGNMENTS."""
        raise NotImplementedError

    def plan_inputs(self, planner: "Planner", name: str, set_name: str) -> Artefact:
        """The feature table that the model scores for a set: after speaker adaptation, if it has any."""
        return planner.features(planner.features_of(name), set_name)

    def load(self, trained: Path) -> AcousticModel:
        """Read the model from the folder that training made."""
        raise NotImplementedError

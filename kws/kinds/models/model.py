"""The config's `models:` section: what every kind of acoustic model provides."""

from pathlib import Path
from typing import Annotated, ClassVar

from kws.acoustic.model import AcousticModel
from kws.kinds.capabilities import ModelCapabilities
from kws.kinds.model_folder import ALIGNMENTS, HMM, MODEL
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.training_sets import SetNames
from kws.kinds.untranscribed import UntranscribedOptions
from kws.options import NAMES_NO_JOB, OptionalStageName
from kws.workflow.plan import Artefact

__all__ = ["ALIGNMENTS", "HMM", "MODEL", "Model", "TrainableModel"]


class Model(ModelCapabilities):
    """An acoustic model and how to train it."""

    kinds: ClassVar[dict[str, str]] = {
        "mono": "kws.kinds.models.gmm:Mono",
        "tri": "kws.kinds.models.gmm:Tri",
        "lda": "kws.kinds.models.gmm:Lda",
        "sat": "kws.kinds.models.gmm:Sat",
        "sgmm": "kws.kinds.models.sgmm:Sgmm",
        "sgmm_mmi": "kws.kinds.models.sgmm:SgmmMmi",
        "dnn": "kws.kinds.models.dnn:Dnn",
        "smbr": "kws.kinds.models.dnn:Smbr",
        "tdnn": "kws.kinds.models.tdnn:Tdnn",
        "fine_tuned": "kws.kinds.models.fine_tuned:FineTuned",
        "ensemble": "kws.kinds.models.ensemble:Ensemble",
        "external": "kws.kinds.models.external:External",
    }

    features: OptionalStageName = None
    """The entry of `features` to train on; by default, that of the model it aligns with."""

    @property
    def untranscribed_speech(self) -> UntranscribedOptions | None:
        """The sets that are decoded for it to train on, beside its `training_sets`."""
        return None

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        """Plan the training. Its folder holds MODEL with the HMM in it, and the training set's ALIGNMENTS."""
        raise NotImplementedError

    def plan_inputs(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        """The feature table that the model scores for a set: after speaker adaptation, if it has any."""
        return planner.features(planner.features_of(name), set_name)

    def plan_features(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        """The features that it hands on to a model that aligns with it: by default, its inputs."""
        return self.plan_inputs(planner, name, set_name)

    def tied_states(self, planner: StagePlanner, name: str) -> tuple[object, ...] | None:
        """A key that is equal for models with the same pdfs and frame rate; None if only training tells."""
        return None

    def load(self, trained: Path) -> AcousticModel:
        """Read the model from the folder that training made."""
        raise NotImplementedError


class TrainableModel(Model):
    """A model whose `plan` takes its data from `planner.training_set`, so that a config may choose them."""

    train_on: SetNames = None
    """The transcribed set or sets to train on, which are then not searched; by default those of the model
    that it aligns with, or else `train`."""
    untranscribed: Annotated[UntranscribedOptions | None, NAMES_NO_JOB] = None
    """Semi-supervised training: it also learns from speech that a search decodes, and so do the models that
    align with it. A word's frames count by the confidence in it, except in MMI, sMBR and plug-ins."""

    @property
    def untranscribed_speech(self) -> UntranscribedOptions | None:
        return self.untranscribed

    @property
    def training_sets(self) -> tuple[str, ...] | None:
        return self.train_on

    def request_training(self, planner: StagePlanner, job: Artefact, gpu: bool | None = None) -> Artefact:
        """Have the planned training ask a queue for the memory that the model declares."""
        memory = self.memory(planner.experiment.models)
        return planner.plan.request(job, memory.training, memory.worker, gpu)

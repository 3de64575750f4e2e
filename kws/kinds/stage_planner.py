"""The planner as a stage sees it. Kinds are written against this, and `kws.kinds.planner` provides it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

from kws.kinds.capabilities import FeatureCapabilities, ModelCapabilities, UnitCapabilities
from kws.kinds.prepared_corpus import PreparedCorpus
from kws.lattice.decoder import BeamOptions
from kws.options import Kind
from kws.workflow.plan import Artefact, Plan


class Stages(Protocol):
    """What a stage may know of its experiment: the other stages' capabilities, by name."""

    @property
    def features(self) -> Mapping[str, FeatureCapabilities]: ...

    @property
    def units(self) -> Mapping[str, UnitCapabilities]: ...

    @property
    def models(self) -> Mapping[str, ModelCapabilities]: ...

    @property
    def searches(self) -> Mapping[str, Kind]: ...

    @property
    def max_failed_share(self) -> float: ...


class StagePlanner(Protocol):
    """A method that returns an `Artefact` plans the jobs that make it, unless they are planned already."""

    plan: Plan
    corpus: PreparedCorpus

    @property
    def experiment(self) -> Stages: ...

    def file_digest(self, path: Path) -> str:
        """The SHA-256 of a file from outside the corpus, to name a job by."""

    def training_set(self, model: str) -> str:
        """The name of the set that a model trains on. Pooled sets have one name, which all methods take."""

    def speech(self, set_name: str) -> Artefact:
        """A set's Kaldi data directory."""

    def text(self, set_name: str) -> Artefact | None:
        """A set's transcripts, if it has any."""

    def confidences(self, model: str) -> Artefact | None:
        """The `Confidences` in the words of a model's training set, if a recogniser transcribed any of it."""

    def features(self, name: str, set_name: str, speed: float = 1.0) -> Artefact:
        """A set's feature table: a folder with `feats.scp`."""

    def features_of(self, model: str) -> str:
        """The name of the features that a model is built on."""

    def units(self, name: str) -> Artefact:
        """A folder with a lexicon and a language model."""

    def model(self, name: str) -> Artefact:
        """A trained model's folder."""

    def aligned(self, model: str, set_name: str) -> Artefact:
        """The trained model's folder, with its alignments of this set."""

    def request_scoring(self, job: Artefact, *models: str) -> Artefact:
        """Have a planned job, which loads these models, ask a queue for the memory that they take."""

    def scorer(self, name: str) -> ModelCapabilities:
        """A model's options, as the argument of a job that loads it."""

    def model_inputs(self, name: str, set_name: str) -> Artefact:
        """The table that a model's `log_likelihoods` reads, adapted to the set's speakers if it adapts."""

    def adapted_features(self, model: str, set_name: str) -> Artefact:
        """The features that a model hands on to one that aligns with it: after fMLLR, if it adapts."""

    def tied_states(self, model: str) -> tuple[object, ...] | None:
        """A key that is equal for models with the same pdfs and frame rate; None if only training tells."""

    def graph(self, model: str, units: str) -> Artefact:
        """The decoding graph, HCLG."""

    def lattices(self, model: str, units: str, set_name: str, beams: BeamOptions) -> Artefact:
        """A set's word lattices."""

    def reference(self, set_name: str) -> Artefact | None:
        """The set's RTTM, given or made by aligning its transcripts. None if it has neither."""

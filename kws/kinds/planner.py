"""From an experiment's named stages to jobs. A kind asks the planner for its inputs, by name."""

from pathlib import Path

from kws.errors import InputError
from kws.kinds.experiment import Experiment
from kws.kinds.models.gmm import Gmm
from kws.kinds.models.model import HMM, Model
from kws.kinds.reference import RTTM, align_reference
from kws.kinds.searches.decoding import decode_set, join_lattices
from kws.kinds.searches.scattering import scatter_search
from kws.kinds.units.units import make_graph
from kws.lattice.decoder import BeamOptions
from kws.workflow.plan import Artefact, Plan


class Planner:
    """Each method plans what is needed, once, and says where the result will be."""

    def __init__(self, experiment: Experiment, workdir: Path):
        self.experiment = experiment
        self.plan = Plan(workdir, experiment.jobs)
        self.corpus = experiment.corpus.plan(self.plan)
        self._models: dict[str, Artefact] = {}

    def features(self, name: str, set_name: str, speed: float = 1.0) -> Artefact:
        return self.experiment.features[name].plan(self, set_name, speed)

    def features_of(self, model: str) -> str:
        """The name of the features that a model is built on."""
        kind = self.experiment.models[model]
        if kind.features is not None:
            return kind.features
        if (earlier := getattr(kind, "align_with", None)) is None:
            raise InputError(f"models.{model}.features: this key is required")
        return self.features_of(earlier)

    def units(self, name: str) -> Artefact:
        return self.experiment.units[name].plan(self, name)

    def model(self, name: str) -> Artefact:
        if name not in self._models:
            self._models[name] = self.experiment.models[name].plan(self, name)
        return self._models[name]

    def scorer(self, name: str) -> Model:
        """A model's options for a job that only loads it: `threads` concerns its training alone."""
        kind = self.experiment.models[name]
        return kind.without("threads") if "threads" in type(kind).model_fields else kind

    def model_inputs(self, name: str, set_name: str) -> Artefact:
        """The features that a model scores, adapted to the set's speakers if it adapts."""
        return self.experiment.models[name].plan_inputs(self, name, set_name)

    def graph(self, model: str, units: str) -> Artefact:
        return self.plan.add(
            "graph",
            make_graph,
            f"graph of {model} and {units}",
            hmm=self.model(model).part(HMM),
            units=self.units(units),
            silence_probability=self.experiment.units[units].silence_probability,
        )

    def lattices(self, model: str, units: str, set_name: str, beams: BeamOptions) -> Artefact:
        lattices = self.plan.add(
            "decode",
            decode_set,
            f"decode {set_name} with {model} and {units}",
            kind=self.scorer(model),
            trained=self.model(model),
            graph=self.graph(model, units),
            features=self.model_inputs(model, set_name),
            beams=beams,
            max_failed_share=self.experiment.max_failed_share,
        )
        return self.plan.scatter(lattices, decode_set, join_lattices)

    def raw_hits(self, search: str, set_name: str, keywords_of: str | None = None) -> Artefact:
        """Hits in a set, for its own keywords or for those of another set."""
        kwlist = self.corpus.kwlist(keywords_of or set_name)
        hits = self.experiment.searches[search].plan_hits(self, search, set_name, kwlist)
        return scatter_search(self.plan, hits)

    def word_error_rate(self, search: str, set_name: str) -> Artefact | None:
        return self.experiment.searches[search].plan_word_error_rate(self, search, set_name)

    def reference(self, set_name: str) -> Artefact | None:
        """The set's RTTM: its own, or else its transcripts aligned. None if it has neither."""
        given, text = self.corpus.rttm(set_name), self.corpus.text(set_name)
        if given is not None or text is None:
            return given
        model = self._reference_model(set_name)
        reference = self.plan.add(
            "reference",
            align_reference,
            f"align the reference of {set_name}",
            # A network on a GPU cannot be forked.
            threads=self.plan.shards if isinstance(self.experiment.models[model], Gmm) else 1,
            kind=self.scorer(model),
            trained=self.model(model),
            features=self.model_inputs(model, set_name),
            speech=self.corpus.speech(set_name),
            text=text,
            tokens=self.corpus.tokens(set_name),
            lexicon=self.corpus.lexicon,
            max_failed_share=self.experiment.max_failed_share,
        )
        return reference.part(RTTM)

    def _reference_model(self, set_name: str) -> str:
        models = self.experiment.models
        if not models:
            raise InputError(f"'{set_name}' has no RTTM, and there is no model to align one with; add either")
        gmms = [name for name, kind in models.items() if isinstance(kind, Gmm)]
        return self.experiment.reference_model or max(gmms or models, key=self._generation)

    def _generation(self, model: str) -> int:
        """How many models lead up to this one."""
        earlier = getattr(self.experiment.models[model], "align_with", None)
        return 0 if earlier is None else 1 + self._generation(earlier)

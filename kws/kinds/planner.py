"""From an experiment's named stages to jobs. A kind asks the planner for its inputs, by name."""

from pathlib import Path

from kws.errors import InputError
from kws.kinds.experiment import Experiment
from kws.kinds.models.model import HMM, Model
from kws.kinds.reference import RTTM, align_reference
from kws.kinds.searches.decoding import decode_set, join_lattices
from kws.kinds.searches.scattering import scatter_search
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.units.units import make_graph
from kws.lattice.decoder import BeamOptions
from kws.workflow.plan import Artefact, Plan


class Planner(StagePlanner):
    """Plans an experiment's jobs. `StagePlanner` says what the methods that stages call return."""

    def __init__(self, experiment: Experiment, workdir: Path):
        self._experiment = experiment
        self.plan = Plan(workdir, experiment.jobs)
        self.corpus = experiment.corpus.plan(self.plan)
        self._models: dict[str, Artefact] = {}

    @property
    def experiment(self) -> Experiment:
        return self._experiment

    def features(self, name: str, set_name: str, speed: float = 1.0) -> Artefact:
        return self.experiment.features[name].plan(self, set_name, speed)

    def features_of(self, model: str) -> str:
        kind = self.experiment.models[model]
        if kind.features is not None:
            return kind.features
        if kind.earlier_model is None:
            raise InputError(f"models.{model}.features: this key is required")
        return self.features_of(kind.earlier_model)

    def units(self, name: str) -> Artefact:
        return self.experiment.units[name].plan(self, name)

    def model(self, name: str) -> Artefact:
        if name not in self._models:
            self._models[name] = self.experiment.models[name].plan(self, name)
        return self._models[name]

    def scorer(self, name: str) -> Model:
        return self.experiment.models[name].for_scoring()

    def model_inputs(self, name: str, set_name: str) -> Artefact:
        return self.experiment.models[name].plan_inputs(self, name, set_name)

    def adapted_features(self, model: str, set_name: str) -> Artefact:
        return self.experiment.models[model].plan_features(self, model, set_name)

    def tied_states(self, model: str) -> tuple[object, ...] | None:
        return self.experiment.models[model].tied_states(self, model)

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
        """Hits in a set, for the set's keywords or for those of another set."""
        kwlist = self.corpus.kwlist(keywords_of or set_name)
        hits = self.experiment.searches[search].plan_hits(self, search, set_name, kwlist)
        return scatter_search(self.plan, hits)

    def word_error_rate(self, search: str, set_name: str) -> Artefact | None:
        return self.experiment.searches[search].plan_word_error_rate(self, search, set_name)

    def reference(self, set_name: str) -> Artefact | None:
        given, text = self.corpus.rttm(set_name), self.corpus.text(set_name)
        if given is not None or text is None:
            return given
        model = self._reference_model(set_name)
        reference = self.plan.add(
            "reference",
            align_reference,
            f"align the reference of {set_name}",
            threads=self.plan.shards if self.experiment.models[model].scores_in_workers else 1,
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
        suited = [name for name, kind in models.items() if kind.suits_references]
        return self.experiment.reference_model or max(suited or models, key=self._generation)

    def _generation(self, model: str) -> int:
        """How many models lead up to this one."""
        earlier = self.experiment.models[model].earlier_model
        return 0 if earlier is None else 1 + self._generation(earlier)

"""From an experiment's named stages to jobs. A kind asks the planner for its inputs, by name."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from kws.corpus.sources import TRAIN
from kws.errors import InputError
from kws.kinds.experiment import Experiment
from kws.kinds.models.alignment import align_set
from kws.kinds.models.model import HMM, Model
from kws.kinds.reference import RTTM, align_reference
from kws.kinds.searches.decoding import decode_set, join_lattices
from kws.kinds.searches.scattering import scatter_search
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.training_sets import (
    DECODED_BY,
    TEXT,
    decoded_set,
    pool_features,
    pool_of,
    pool_speech,
    pool_text,
    sets_in,
    without_decoded_sets,
    without_training_sets,
)
from kws.kinds.units.units import make_graph
from kws.kinds.untranscribed import CONFIDENCES, UntranscribedOptions, transcribe_for_training, weigh_words
from kws.lattice.decoder import BeamOptions
from kws.workflow.plan import Artefact, Plan


class Planner(StagePlanner):
    """Plans an experiment's jobs. `StagePlanner` says what the methods that stages call return."""

    def __init__(self, experiment: Experiment, workdir: Path):
        self._experiment = experiment
        self.plan = Plan(workdir, experiment.jobs)
        corpus = experiment.corpus.with_max_failed_share(experiment.max_failed_share)
        decoded = experiment.decoded_sets()
        corpus = corpus.with_untranscribed(sorted({name for sets in decoded.values() for name in sets}))
        prepared = without_decoded_sets(
            corpus.needing_training(experiment.needs_training).plan(self.plan), decoded
        )
        self.corpus = without_training_sets(prepared, experiment.training_sets())
        self._models: dict[str, Artefact] = {}

    @property
    def experiment(self) -> Experiment:
        return self._experiment

    def file_digest(self, path: Path) -> str:
        if not path.is_file():
            raise InputError("no such file; correct its path in the config", path)
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def training_set(self, model: str) -> str:
        transcribed, speech = self._training_speech(model)
        if speech is None:
            return pool_of(transcribed)
        if twice := set(transcribed) & set(speech.sets or ()):
            raise InputError(
                f"models.{model}: '{min(twice)}' is both in train_on and untranscribed; keep one"
            )
        return pool_of([*transcribed, *(decoded_set(name, speech.decoded_by) for name in speech.sets or ())])

    def confidences(self, model: str) -> Artefact | None:
        if (speech := self._training_speech(model)[1]) is None:
            return None
        return self.plan.add(
            "language",
            weigh_words,
            f"weigh the words that {speech.decoded_by} decoded",
            parts=[self._decoding(name, speech.decoded_by).part(CONFIDENCES) for name in speech.sets or ()],
            min_confidence=speech.min_confidence,
            weight=speech.weight,
        )

    def speech(self, set_name: str) -> Artefact:
        return self._pooled(pool_speech, "speech", set_name, self.corpus.speech)

    def text(self, set_name: str) -> Artefact | None:
        parts = [
            self._decoding(name, search).part(TEXT) if search else self.corpus.text(name)
            for name, _, search in (each.partition(DECODED_BY) for each in sets_in(set_name))
        ]
        if len(parts) == 1:
            return parts[0]
        return self.plan.add("language", pool_text, f"pool the text of {set_name}", parts=parts).part(TEXT)

    def features(self, name: str, set_name: str, speed: float = 1.0) -> Artefact:
        kind = self.experiment.features[name]
        return self._pooled(pool_features, name, set_name, lambda part: kind.plan(self, part, speed))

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

    def aligned(self, model: str, set_name: str) -> Artefact:
        if set_name == self.training_set(model):
            return self.model(model)
        aligner = model
        while earlier := self.experiment.models[aligner].alignments_from:
            aligner = earlier
        alignments = self.plan.add(
            "reference",
            align_set,
            f"align {set_name} with {aligner}",
            threads=self._aligning_threads(aligner),
            kind=self.scorer(aligner),
            aligner=self.model(aligner),
            trained=self.model(model),
            features=self.model_inputs(aligner, set_name),
            text=self.text(set_name),
            lexicon=self.corpus.lexicon,
            max_failed_share=self.experiment.max_failed_share,
        )
        return self.request_scoring(alignments, aligner)

    def request_scoring(self, job: Artefact, *models: str) -> Artefact:
        needs = [self.experiment.models[name].memory(self.experiment.models) for name in models]
        return self.plan.request(job, sum(need.scoring for need in needs), sum(need.worker for need in needs))

    def scorer(self, name: str) -> Model:
        return self.experiment.models[name].for_scoring()

    def model_inputs(self, name: str, set_name: str) -> Artefact:
        return self._heard_by(name, set_name, self.experiment.models[name].plan_inputs)

    def adapted_features(self, model: str, set_name: str) -> Artefact:
        return self._heard_by(model, set_name, self.experiment.models[model].plan_features)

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
            probabilities=self.experiment.units[units].plan_probabilities(self, units),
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
        return self.plan.scatter(self.request_scoring(lattices, model), decode_set, join_lattices)

    def raw_hits(self, search: str, set_name: str, keywords_of: str | None = None) -> Artefact:
        """Hits in a set, for the set's keywords or for those of another set."""
        kwlist = self.corpus.kwlist(keywords_of or set_name)
        kind = self.experiment.searches[search]
        hits = kind.plan_hits(self, search, set_name, kwlist)
        return hits if kind.weighs_keywords_together else scatter_search(self.plan, hits)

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
            threads=self._aligning_threads(model),
            kind=self.scorer(model),
            trained=self.model(model),
            features=self.model_inputs(model, set_name),
            speech=self.corpus.speech(set_name),
            text=text,
            tokens=self.corpus.tokens(set_name),
            lexicon=self.corpus.lexicon,
            max_failed_share=self.experiment.max_failed_share,
        )
        return self.request_scoring(reference, model).part(RTTM)

    def _training_speech(self, model: str) -> tuple[tuple[str, ...], UntranscribedOptions | None]:
        """A model that names no sets takes those of the one before it, and may add untranscribed ones."""
        kind = self.experiment.models[model]
        if kind.training_sets is None and (earlier := kind.earlier_model or kind.alignments_from):
            transcribed, untranscribed = self._training_speech(earlier)
            return transcribed, kind.untranscribed_speech or untranscribed
        return kind.training_sets or (TRAIN,), kind.untranscribed_speech

    def _decoding(self, set_name: str, search: str) -> Artefact:
        kind = self.experiment.searches[search]
        units = self.experiment.units.get(kind.decoding_units or "")
        if not kind.makes_lattices or (units is not None and not units.are_words):
            raise InputError(
                f"untranscribed.decoded_by: '{search}' makes no word lattices; name a search that does"
            )
        return self.plan.add(
            "language",
            transcribe_for_training,
            f"transcribe {set_name} with {search}",
            lattices=kind.plan_lattices(self, set_name),
            weights=kind.plan_weights_for_wer(self, search),
        )

    def _heard_by(
        self, model: str, set_name: str, plan: Callable[[StagePlanner, str, str], Artefact]
    ) -> Artefact:
        """A model takes its training sets as one, and others one by one, which shares their jobs."""
        if set_name == self.training_set(model):
            return plan(self, model, set_name)
        return self._pooled(pool_features, f"inputs of {model}", set_name, partial(plan, self, model))

    def _pooled(
        self, pool: Callable[..., None], what: str, set_name: str, plan_part: Callable[[str], Artefact]
    ) -> Artefact:
        parts = [plan_part(name.partition(DECODED_BY)[0]) for name in sets_in(set_name)]
        if len(parts) == 1:
            return parts[0]
        return self.plan.add("features", pool, f"pool the {what} of {set_name}", parts=parts)

    def _aligning_threads(self, model: str) -> int:
        return self.plan.shards if self.experiment.models[model].scores_in_workers else 1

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

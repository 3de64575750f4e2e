"""An experiment: named stages, each with a kind, its options and the names of its inputs."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from kws.errors import Problems
from kws.fusion.combiner import Combiner
from kws.kinds.corpus import Corpus
from kws.kinds.features import Features
from kws.kinds.models.model import Model
from kws.kinds.searches.search import Search
from kws.kinds.units.units import Units
from kws.options import Kind, OptionalStageName, Options, named_stages, nested_options, parse_options, suggest

SECTIONS = ("features", "units", "models", "searches", "combinations")
# Where the stage that a field names is looked for. A plug-in's other fields may name a stage of any section.
SECTIONS_OF_FIELD = {
    "features": ("features",),
    "units": ("units",),
    "model": ("models",),
    "align_with": ("models",),
    "members": ("models",),
    "reference_model": ("models",),
    "decoded_by": ("searches",),
    "of": ("searches", "combinations"),
}


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w+-]*", name):
        raise ValueError("a stage's name takes letters, digits, '_', '+' and '-' only")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Experiment(Options):
    corpus: Corpus = Field({}, validate_default=True)
    """The speech, transcripts, lexicon and keywords."""
    features: dict[Name, Features] = Field(default_factory=dict)
    """Feature sets, by name."""
    units: dict[Name, Units] = Field({"word": {}}, validate_default=True)
    """Vocabularies with their language models, by name. `word` is always there."""
    models: dict[Name, Model] = Field(default_factory=dict)
    """Acoustic models, by name. Only those that a search needs are trained."""
    searches: dict[Name, Search] = Field(min_length=1)
    """Systems that find keywords, by name."""
    combinations: dict[Name, Combiner] = Field(default_factory=dict)
    """Systems that merge the hits of others, by name."""
    reference_model: OptionalStageName = None
    """The model that aligns the transcripts of a set with no RTTM; by default, the most refined GMM."""
    stated_hours: float | None = Field(default=None, ge=0.1, le=10000)
    """Also tune and score every system as if each set lasted so many hours, which sets what a false alarm
    costs. These figures are not NIST's, and are reported beside them."""
    max_failed_share: float = Field(default=0.05, ge=0, le=1)
    """A job stops the run if it cannot process more than this share of its utterances."""
    jobs: int = Field(default=1, ge=1, le=1000)
    """Shards that the long steps are scattered over; see docs/cluster.md. Changing it reruns nothing."""

    @property
    def needs_training(self) -> bool:
        """Whether the corpus must have a `train`."""
        return bool(self.models) or not all(kind.is_ready_made for kind in self.searches.values())

    def sections(self) -> dict[str, Mapping[str, Kind]]:
        return {section: dict(self)[section] for section in SECTIONS}

    def section_of(self, field: str, name: str) -> str | None:
        """The section of the stage that an option called `field` names; None if there is no such stage."""
        sections = self.sections()
        return next((each for each in SECTIONS_OF_FIELD.get(field, SECTIONS) if name in sections[each]), None)

    def training_sets(self) -> dict[str, tuple[str, ...]]:
        """The sets that stages name to train on, by the stage's key, such as `models.sat`."""
        named = {f"units.{name}": kind.training_sets for name, kind in self.units.items()}
        named |= {f"models.{name}": kind.training_sets for name, kind in self.models.items()}
        return {key: sets for key, sets in named.items() if sets}

    def decoded_sets(self) -> dict[str, tuple[str, ...]]:
        """The sets that are decoded to be trained on, by the key of the model that names them."""
        named = {name: kind.untranscribed_speech for name, kind in self.models.items()}
        return {f"models.{name}": speech.sets or () for name, speech in named.items() if speech}

    def stages_behind(self, system: str) -> list[Kind]:
        """A search or combination, and every stage that it names, directly or through others."""
        found: dict[tuple[str, str], Kind] = {}
        pending = [("of", system)]
        for field, name in pending:
            section = self.section_of(field, name)
            if section is not None and (section, name) not in found:
                found[section, name] = self.sections()[section][name]
                pending += named_stages(found[section, name])
        return list(found.values())

    def outside_resources(self, system: str | None = None) -> tuple[str, ...]:
        """The sorted names of the resources from outside the corpus behind a system, or behind any."""
        systems = [*self.searches, *self.combinations] if system is None else [system]
        options = nested_options([self.stages_behind(name) for name in systems])
        return tuple(sorted({name for each in options for name in each.outside_resources()}))


def parse_experiment(settings: dict[str, Any], source: str) -> Experiment:
    """Validate a config's options and the names that join its stages."""
    if isinstance(settings.get("units"), dict):
        settings = settings | {"units": {"word": {}} | settings["units"]}
    experiment = parse_options(Experiment, settings, source)
    problems = Problems()
    for name in experiment.searches.keys() & experiment.combinations.keys():
        problems.add(f"'{name}' names both a search and a combination; rename one", source)

    def find(key: str, field: str, name: str) -> list[str]:
        if section := experiment.section_of(field, name):
            return [f"{section}.{name}"]
        sections = SECTIONS_OF_FIELD.get(field, SECTIONS)
        known = [other for section in sections for other in experiment.sections()[section]]
        problems.add(f"{key}: no '{name}' among the {' or '.join(sections)}; {suggest(name, known)}", source)
        return []

    inputs: dict[str, list[str]] = {}
    for section, stages in experiment.sections().items():
        for name, stage in stages.items():
            key = f"{section}.{name}"
            inputs[key] = [
                other for field, used in named_stages(stage) for other in find(f"{key}.{field}", field, used)
            ]
    if experiment.reference_model is not None:
        find("reference_model", "reference_model", experiment.reference_model)
    try:
        TopologicalSorter(inputs).prepare()
    except CycleError as error:
        problems.add(f"stages need one another in a circle ({' -> '.join(error.args[1])}); break it", source)
    problems.raise_if_any()
    return experiment

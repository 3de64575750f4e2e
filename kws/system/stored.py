"""What searching needs of a trained system, as an index or a model file records it."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

from pydantic import BaseModel, Field, model_validator

from kws.fusion.faint_hits import FaintHits
from kws.fusion.probability import HitProbability
from kws.kinds.searches.search import Search
from kws.units import Seconds

# Keys of `StoredSystem.files`.
LEXICON, TRAINING_TEXT, DEV_ECF, DEV_RTTM = "lexicon", "training text", "dev ecf", "dev rttm"
# The name of the search that keeps frames for spoken examples.
EXAMPLES = "spoken_examples"

# A path that stays inside its folder.
Stored = Annotated[str, Field(pattern=r"^\w[\w.-]*(/\w[\w.-]*)*$")]


class StoredSearch(BaseModel):
    options: dict[str, Any]
    index: str
    """The key of its parts. Searches that read the same index share them."""
    resources: dict[str, Stored] = {}
    dev_index: Stored | None = None


class ReadySearch(NamedTuple):
    """A stored search, with its options read and its resources located."""

    kind: Search
    resources: dict[str, Path]


# For each key of exhaustive parts, the keys of the compact parts that replace them, with their makers.
Compactions: TypeAlias = dict[str, dict[str, ReadySearch]]


class StoredSystem(BaseModel):
    """All that searching needs besides the parts of an index. Its files lie in one folder."""

    name: str
    folder: Stored
    searches: dict[str, StoredSearch]
    fitted: dict[str, Any]
    """The saved normaliser of each search, and the saved combiner of each combination."""
    files: dict[str, Stored] = {}
    least_seconds: Seconds
    """Scores are normalised as if the index held at least so much audio."""
    prefilters: tuple[str, ...] = ()
    """KWSEval's prefilters, with which dev's reference is read."""
    origin: dict[str, Any]
    """How recordings are indexed: an `Origin` for audio, or the options that lattices were imported with."""
    probability: HitProbability | None = None
    """The first release had none, and lattices from elsewhere have none."""
    faint_hits: dict[str, FaintHits] | None = None
    """What compact parts lack, for each list that a normaliser or a combiner reads, if that was measured."""

    @model_validator(mode="after")
    def _check_all_are_fitted(self) -> Self:
        if not {self.name, *self.searches} <= self.fitted.keys():
            raise ValueError("a system has no normaliser")
        return self

    @property
    def indexes_audio(self) -> bool:
        return "settings" in self.origin

    @property
    def part_keys(self) -> dict[str, str]:
        """The key of each search's parts."""
        return {name: search.index for name, search in self.searches.items()}

    def paths(self) -> set[str]:
        """The files and folders that it names in its folder."""
        searches = self.searches.values()
        resources = {path for search in searches for path in search.resources.values()}
        return {*self.files.values(), *resources, *filter(None, (search.dev_index for search in searches))}

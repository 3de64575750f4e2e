"""What features, units and models declare about themselves, for the stages that use them.

A stage asks these questions of another, and never looks at its class. The defaults suit a plug-in that
declares nothing.
"""

from collections.abc import Mapping
from typing import ClassVar, Self, TypeAlias

from kws.acoustic.memory import DIMENSION, Memory, scores_mb
from kws.options import Kind
from kws.units import Hertz

# The models of an experiment, by name.
Models: TypeAlias = Mapping[str, "ModelCapabilities"]
# Three states for each of a hundred phones.
MONOPHONE_PDFS = 300


class FeatureCapabilities(Kind):
    def band_centres(self) -> list[Hertz]:
        """The centres of the filter bank in the first columns; empty if those are something else."""
        return []

    def column_count(self, features: Mapping[str, "FeatureCapabilities"]) -> int:
        """About how many columns they have at most, for requests of memory. `features` is the config's."""
        return DIMENSION


class UnitCapabilities(Kind):
    are_words: ClassVar[bool] = True
    # Whether the keywords shape them, so that what they decode is not pre-indexed.
    know_keywords: ClassVar[bool] = False

    @property
    def training_sets(self) -> tuple[str, ...] | None:
        """The sets whose transcripts its language model learns from; None for `train`."""
        return None

    @property
    def extra_beam(self) -> float:
        """The most that the graph favours some paths by. The beam widens, so that the rest lose nothing."""
        return 0.0


class ModelCapabilities(Kind):
    # It stores a `FrontEnd` (deltas, or splicing and LDA), which an SGMM that aligns with it takes over.
    has_front_end: ClassVar[bool] = False
    # Forked workers can score with it. A network on a GPU does not survive a fork.
    scores_in_workers: ClassVar[bool] = False
    # Its scores take longer to compute than to store, so an index's searches share those of a batch.
    shares_scores: ClassVar[bool] = False
    # It is the first choice for aligning the transcripts of a set that has no RTTM.
    suits_references: ClassVar[bool] = False
    # The kinds whose training can go on from its parameters, and not only from its alignments.
    continued_by: ClassVar[tuple[str, ...]] = ()

    @property
    def earlier_model(self) -> str | None:
        """The model whose alignments it starts from: by default, the one in its option `align_with`."""
        return dict(self).get("align_with")

    @property
    def alignments_from(self) -> str | None:
        """The model whose alignments it hands on, if it makes none that others could train on."""
        return None

    @property
    def training_sets(self) -> tuple[str, ...] | None:
        """The sets that it trains on; None for those of the model before it, or else `train`."""
        return None

    def pdf_limit(self, models: Models) -> int:
        """About the most pdfs that it may have: by default, as many as the model before it."""
        earlier = self.earlier_model or self.alignments_from
        return MONOPHONE_PDFS if earlier is None else models[earlier].pdf_limit(models)

    def memory(self, models: Models) -> Memory:
        """The megabytes that it adds to the jobs that score with it, and that train it."""
        return Memory(scoring=scores_mb(self.pdf_limit(models)), training=0)

    def for_scoring(self) -> Self:
        """Its options for a job that only loads it: by default, all but the `threads` of its training."""
        return self.without(*dict(self).keys() & {"threads"})

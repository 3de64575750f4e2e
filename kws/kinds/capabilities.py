"""What features, units and models declare about themselves, for the stages that use them.

A stage asks these questions of another, and never looks at its class. The defaults suit a plug-in that
declares nothing.
"""

from typing import ClassVar, Self

from kws.options import Kind
from kws.units import Hertz


class FeatureCapabilities(Kind):
    def band_centres(self) -> list[Hertz]:
        """The centres of the filter bank in the first columns; empty if those are something else."""
        return []


class UnitCapabilities(Kind):
    are_words: ClassVar[bool] = True
    # Whether the keywords shape them, so that what they decode is not pre-indexed.
    know_keywords: ClassVar[bool] = False

    @property
    def extra_beam(self) -> float:
        """The most that the graph favours some paths by. The beam widens, so that the rest lose nothing."""
        return 0.0


class ModelCapabilities(Kind):
    # It scores a set's speech, and has no `features`.
    reads_audio: ClassVar[bool] = False
    # It stores a `FrontEnd` (deltas, or splicing and LDA), which an SGMM that aligns with it takes over.
    has_front_end: ClassVar[bool] = False
    # Forked workers can score with it. A network on a GPU does not survive a fork.
    scores_in_workers: ClassVar[bool] = False
    # It is the first choice for aligning the transcripts of a set that has no RTTM.
    suits_references: ClassVar[bool] = False
    # The kinds whose training can go on from its parameters, and not only from its alignments.
    continued_by: ClassVar[tuple[str, ...]] = ()

    @property
    def earlier_model(self) -> str | None:
        """The model whose alignments it starts from: by default, the one in its option `align_with`."""
        return dict(self).get("align_with")

    def for_scoring(self) -> Self:
        """Its options for a job that only loads it: by default, all but the `threads` of its training."""
        return self.without(*dict(self).keys() & {"threads"})

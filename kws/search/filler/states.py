"""The runs of frames that tied states are aligned to."""

from typing import NamedTuple

from kws.units import Ints


class StateRuns(NamedTuple):
    """Aligned phones. Each array is (phones, states)."""

    senones: Ints
    starts: Ints
    durations: Ints

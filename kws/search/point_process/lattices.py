"""Words-on-nodes lattices of detections (section 4.2), built directly with the words on arcs.

Whether one detection may follow another, and the silence between them, depend only on the last event of
the first and the start of the second. So detections share a node for each of those, and the paper's edge
for each pair of detections becomes an arc for each pair of nodes. The paths and their costs are the same.

Every path takes each event once, so costs leave out the background's rate for each event. A duration's
probability is that of its step: as a density it would favour paths of many short words.
"""

from typing import NamedTuple

import numpy as np

from kws.lattice.lattice import LATTICE_ARC, Lattice
from kws.search.point_process.events import Events
from kws.search.point_process.statistics import EventStatistics, Gamma
from kws.units import Floats, Ints, Seconds


class SilenceModel(NamedTuple):
    """The point process model of the gaps between words (eq. 6)."""

    rates: Floats
    duration: Gamma
    background: Floats

    @classmethod
    def of_statistics(cls, statistics: EventStatistics, floor: float) -> "SilenceModel":
        rates = statistics.silence + floor * statistics.background
        return cls(rates, Gamma(*statistics.gap), statistics.background)

    def costs(self, events: Events, begins: Ints, ends: Ints, time_step: Seconds) -> Floats:
        """The cost of silence from each of `begins` up to its end; zero where that holds no event."""
        sums = np.append(0, np.cumsum(events.weights * np.log(self.rates / self.background)[events.units]))
        first, stop = np.searchsorted(events.steps, (begins, ends))
        seconds = np.maximum(ends - begins, 1) * time_step
        scores = sums[stop] - sums[first] - seconds * self.rates.sum() + self.duration.log_density(seconds)
        return np.where(first < stop, -scores - np.log(time_step), 0)


def detection_lattice(
    detections: np.ndarray,
    words: Ints,
    events: Events,
    silence: SilenceModel,
    max_gap: Seconds,
    time_step: Seconds,
) -> Lattice:
    """The lattice of an utterance's detections, with graph costs of zero.

    Each detection must hold an event, and its arc ends with the last.
    The gaps at the two ends of the utterance may be of any length.
    """
    last_events = events.steps[np.searchsorted(events.steps, detections["end"]) - 1]
    ends, end_of = np.unique(np.append(0, last_events + 1), return_inverse=True)
    starts, start_of = np.unique(np.append(detections["start"], events.length), return_inverse=True)
    times = np.concatenate([ends, starts])
    order = np.argsort(times, kind="stable")
    end_nodes, start_nodes = np.split(np.argsort(order), [len(ends)])

    nearest = np.searchsorted(starts, ends)
    stops = np.maximum(np.searchsorted(starts, ends + max_gap / time_step), nearest + 1)
    stops[0] = len(starts)
    onward = [
        np.append(np.arange(first, min(stop, len(starts) - 1)), len(starts) - 1)
        for first, stop in zip(nearest.tolist(), stops.tolist(), strict=True)
    ]
    before, after = (
        np.repeat(np.arange(len(ends)), [len(followers) for followers in onward]),
        np.concatenate(onward),
    )
    gaps = np.zeros(len(before), LATTICE_ARC)
    gaps["source"], gaps["target"] = end_nodes[before], start_nodes[after]
    gaps["acoustic_cost"] = silence.costs(events, ends[before], starts[after], time_step)

    spoken = np.zeros(len(words), LATTICE_ARC)
    spoken["source"], spoken["target"] = start_nodes[start_of[:-1]], end_nodes[end_of[1:]]
    seconds = (detections["end"] - detections["start"]) * time_step
    # Equation 5 is the detection function with the background's likelihood put back.
    scores = detections["score"] - seconds * silence.background.sum()
    spoken["word"], spoken["acoustic_cost"] = words, -scores - np.log(time_step)
    return Lattice.of_arcs(times[order], np.concatenate([gaps, spoken]), time_step)

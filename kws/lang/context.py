"""C o LG: phones become triphones, across word boundaries too."""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from kws.formats.fst import FlatFst
from kws.lang.phones import NON_SPEECH, SILENCE_PHONE
from kws.units import Floats, Ints

NON_SPEECH_COUNT = len(NON_SPEECH)
NO_PHONE = -1
START, FINAL = 0, 1


class TriphoneGraph(NamedTuple):
    """An acceptor from state START to state FINAL. An arc has a triphone, or else a mark (0 for none)."""

    sources: Ints
    targets: Ints
    costs: Floats
    contexts: Ints  # (arcs, 3): left, centre, right; NO_PHONE where the arc has none
    marks: Ints
    state_count: int


def add_context(phone_graph: FlatFst, phone_count: int) -> TriphoneGraph:
    """Expand an acceptor in which label p + 1 is phone p and label `phone_count + m` is mark m.

    C is applied on the fly: written out, it would have an arc for every triple of phones. A triphone
    is known only once its right neighbour is read, so each mark moves ahead of the phone that it followed.
    """
    rows, costs, state_count = _expand(phone_graph.states, phone_graph.arcs, phone_graph.start, phone_count)
    return TriphoneGraph(rows[:, 0], rows[:, 1], costs, rows[:, 2:5], rows[:, 5], state_count)


@njit(cache=True)
def _expand(states: np.ndarray, arcs: np.ndarray, start: int, phone_count: int) -> tuple[Ints, Floats, int]:
    # A new state is an old one with the last two phones read. The utterance's edges count as silence.
    triples: list[Any] = [(start, SILENCE_PHONE, NO_PHONE), (-1, NO_PHONE, NO_PHONE)]
    numbers: dict[Any, int] = {triples[START]: START}
    rows = []
    costs = []
    source = 0
    while source < len(triples):
        if source != FINAL:
            old, left, centre = triples[source]
            state = states[old]
            for position in range(state.first_arc, state.first_arc + state.arc_count):
                arc = arcs[position]
                right = arc.ilabel - 1
                reads_phone = 0 <= right < phone_count
                if reads_phone:
                    # Non-speech phones ignore context; forgetting it lets their states be shared.
                    ignores_left = centre == NO_PHONE or right < NON_SPEECH_COUNT
                    triple = (np.int64(arc.target), SILENCE_PHONE if ignores_left else centre, right)
                else:
                    triple = (np.int64(arc.target), left, centre)
                if triple not in numbers:
                    numbers[triple] = len(triples)
                    triples.append(triple)
                if reads_phone:
                    rows.append((source, numbers[triple], left, centre, right, 0))
                else:
                    mark = max(arc.ilabel - phone_count, 0)
                    rows.append((source, numbers[triple], NO_PHONE, NO_PHONE, NO_PHONE, mark))
                costs.append(arc.cost)
            if state.final < np.inf and centre != NO_PHONE:
                rows.append((source, FINAL, left, centre, SILENCE_PHONE, 0))
                costs.append(state.final)
        source += 1
    return np.array(rows, np.int32), np.array(costs), len(triples)

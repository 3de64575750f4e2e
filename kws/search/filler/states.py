"""What the filler search knows of an HMM's tied states, and the runs of frames that they are aligned to."""

from typing import NamedTuple

import numpy as np

from kws.lang.hmm import LEAF, Hmm
from kws.units import Ints


class StateRuns(NamedTuple):
    """Aligned phones. Each array is (phones, states)."""

    senones: Ints
    starts: Ints
    durations: Ints


def monophone_states(hmm: Hmm) -> Ints:
    """For each senone, the state that it is a variant of: base phone x states per phone + state."""
    nodes, states = hmm.tree.nodes, hmm.states_per_phone
    result = np.zeros(hmm.tree.senone_count, np.int32)
    reached, first = np.unique(hmm.tree.roots, return_index=True)
    owners = hmm.phones.base_ids[first // states] * states + first % states
    while len(reached):
        is_leaf = nodes["side"][reached] == LEAF
        result[nodes["senone"][reached[is_leaf]]] = owners[is_leaf]
        asking = nodes[reached[~is_leaf]]
        reached, owners = np.concatenate([asking["yes"], asking["no"]]), np.tile(owners[~is_leaf], 2)
    return result


def base_phones(hmm: Hmm) -> Ints:
    """For each senone, its phone without tone or position, numbered as by `PhoneSet.base_ids`."""
    return monophone_states(hmm) // hmm.states_per_phone

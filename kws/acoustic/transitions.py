"""Re-estimation of an HMM's transitions."""

import numpy as np

from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment

LOOP_LIMITS = (0.01, 0.99)


def estimate_transitions(hmm: Hmm, alignment: Alignment) -> Hmm:
    """Self-loop probabilities from the mean stay in each senone, with one made-up stay of four frames."""
    senones, count = hmm.tree.senones(alignment.contexts).ravel(), hmm.tree.senone_count
    stays = np.bincount(senones, minlength=count) + 1
    frames = np.bincount(senones, alignment.durations.ravel(), minlength=count) + 4
    return Hmm.of_tree(hmm.phones, hmm.tree, np.clip(1 - stays / frames, *LOOP_LIMITS))

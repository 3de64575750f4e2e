"""What each family of acoustic models adds to a job's memory, in megabytes, from the sizes in its options.

The figures count the arrays that the code holds at its peak. scripts/benchmarks/memory.py checks them.
"""

import math
from typing import NamedTuple

# Only training tells how wide the features are, so they are taken to be no wider than this.
DIMENSION = 80
# Of the longest utterance that is allowed for: 30 seconds.
UTTERANCE_FRAMES = 3000
# The library, before any network is made.
TORCH_MB = 500


class Memory(NamedTuple):
    scoring: int
    training: int
    # For each process of the training beyond the first.
    worker: int = 0


def scores_mb(pdfs: int) -> int:
    """An utterance's log-likelihoods, and the two copies that scoring or decoding makes."""
    return _megabytes(3 * 4 * UTTERANCE_FRAMES * pdfs)


def gmm_memory(gaussians: int, pdfs: int, dimension: int = DIMENSION) -> Memory:
    # The means and the variances in double precision; a worker's statistics are as large.
    parameters = _megabytes(2 * 8 * gaussians * dimension)
    block_of_scores = _megabytes(4 * 256 * gaussians)
    return Memory(
        scoring=5 * parameters + block_of_scores + scores_mb(pdfs),
        training=12 * parameters + block_of_scores,
        worker=3 * parameters,
    )


def sgmm_memory(substates: int, gaussians: int, pdfs: int, phone_dimension: int) -> Memory:
    """Nearly all of it is in tables with an entry for each sub-state and Gaussian."""
    entries = substates * gaussians
    projections = _megabytes(8 * gaussians * DIMENSION * (DIMENSION + phone_dimension))
    # Three in single precision: the weights, and the normalisers in either order.
    tables = _megabytes(3 * 4 * entries)
    # Three in double precision: the counts, their magnitudes, and what the weights predict of them.
    statistics = _megabytes(3 * 8 * entries) + 4 * projections
    # Re-estimation holds seven more, and each sub-state's outer product.
    update = _megabytes(8 * (7 * entries + substates * phone_dimension**2 // 2))
    scoring = tables + 8 * projections + scores_mb(pdfs)
    return Memory(scoring, training=scoring + statistics + update, worker=statistics)


def network_memory(parameters: int, pdfs: int, values_in_step: int = 0) -> Memory:
    """A network's memory. `values_in_step` counts all layers' activations in one step of training."""
    weights = _megabytes(4 * parameters)
    return Memory(
        # The weights as read, as loaded, and in half precision.
        scoring=TORCH_MB + 3 * weights + scores_mb(pdfs),
        # Besides those: the gradient, Adam's two moments, and the copy that a checkpoint takes.
        training=TORCH_MB + 7 * weights + _megabytes(4 * 4 * values_in_step) + scores_mb(pdfs),
    )


def _megabytes(size: int) -> int:
    return math.ceil(size / 2**20)

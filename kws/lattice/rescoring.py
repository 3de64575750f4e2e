"""Posteriors and paths of a decoded utterance under new log-likelihoods, without decoding it again."""

import numpy as np
import scipy.sparse
from numba import njit

from kws.lattice.paths import arc_posteriors
from kws.lattice.states import LinkStates, PdfPosteriors
from kws.lattice.trellis import Trellis
from kws.units import Floats, Ints


class RescorableTrellis:
    """A trellis whose links keep the states that they had under the `log_likelihoods` of decoding."""

    def __init__(self, trellis: Trellis, states: LinkStates, log_likelihoods: Floats):
        # Only the (frame, pdf) pairs that some link uses need scores.
        pairs = states.frames.astype(np.int64) * log_likelihoods.shape[1] + states.pdfs
        pairs, pair_of_row = np.unique(pairs, return_inverse=True)
        self._frames, self._pdfs = np.array(np.divmod(pairs, log_likelihoods.shape[1]), np.int32)
        self.used_pdfs, self._columns = np.unique(self._pdfs, return_inverse=True)
        self._trellis = trellis
        self._pairs_of_links = scipy.sparse.csr_array(
            (np.ones(len(pair_of_row), np.float32), (states.links, pair_of_row)),
            (len(trellis.sources), len(pairs)),
        )
        decoded = log_likelihoods[self._frames, self._pdfs]
        self._transition_costs = trellis.acoustic_costs + self._pairs_of_links @ decoded

    def pdf_posteriors(self, log_likelihoods: Floats, acoustic_scale: float) -> PdfPosteriors:
        """The posteriors of (frame, pdf) pairs. `log_likelihoods` has a column for each of `used_pdfs`."""
        trellis = self._trellis
        costs = trellis.graph_costs + acoustic_scale * self._acoustic_costs(log_likelihoods)
        posteriors = arc_posteriors(trellis.sources, trellis.targets, costs, trellis.final_costs)
        return PdfPosteriors(self._frames, self._pdfs, posteriors @ self._pairs_of_links)

    def rescored(self, log_likelihoods: Floats, acoustic_scale: float) -> Trellis:
        """The same links, with the costs and the slack that these scores give them."""
        trellis, acoustic_costs = self._trellis, self._acoustic_costs(log_likelihoods)
        costs = (trellis.graph_costs + acoustic_scale * acoustic_costs).astype(np.float64)
        before, after = _best_costs(trellis.sources, trellis.targets, costs, trellis.final_costs)
        return trellis._replace(
            acoustic_costs=acoustic_costs.astype(trellis.acoustic_costs.dtype),
            link_slack=before[trellis.sources] + costs - before[trellis.targets],
            node_slack=before + after - after[0],
        )

    def _acoustic_costs(self, log_likelihoods: Floats) -> Floats:
        return self._transition_costs - self._pairs_of_links @ log_likelihoods[self._frames, self._columns]


@njit(cache=True)
def _best_costs(sources: Ints, targets: Ints, costs: Floats, final_costs: Floats) -> tuple[Floats, Floats]:
    """For each node, the cost of the best path from node 0 to it, and of the best from it to an end."""
    before, after = np.full(len(final_costs), np.inf), final_costs.astype(np.float64)
    before[0] = 0.0
    for link in range(len(costs)):
        before[targets[link]] = min(before[targets[link]], before[sources[link]] + costs[link])
    for link in range(len(costs) - 1, -1, -1):
        after[sources[link]] = min(after[sources[link]], after[targets[link]] + costs[link])
    return before, after

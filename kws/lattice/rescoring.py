"""Posteriors of a decoded utterance under new log-likelihoods, without decoding it again."""

import numpy as np
import scipy.sparse

from kws.lattice.paths import arc_posteriors
from kws.lattice.states import LinkStates, PdfPosteriors
from kws.lattice.trellis import Trellis
from kws.units import Floats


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
        trellis, scores = self._trellis, log_likelihoods[self._frames, self._columns]
        costs = trellis.graph_costs + acoustic_scale * (
            self._transition_costs - self._pairs_of_links @ scores
        )
        posteriors = arc_posteriors(trellis.sources, trellis.targets, costs, trellis.final_costs)
        return PdfPosteriors(self._frames, self._pdfs, posteriors @ self._pairs_of_links)

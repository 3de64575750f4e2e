"""Viterbi beam search that keeps the alternatives which a lattice needs.

Inside a run of HMM states with no junction only the best token survives, so a word's rivals are kept but
most of its mere shifts in time are not (the phone-pair approximation of Ljolje, Pereira and Riley, 1999).
"""

import numpy as np
from pydantic import Field

from kws.errors import InputError
from kws.lang.graph import DecodingGraph
from kws.lang.hmm import Hmm
from kws.lattice.beam_search import ARRIVAL, SEARCH, SENONE, TOKEN, advance
from kws.lattice.trellis import LINK, NODE, Trellis, prune_trellis
from kws.options import Options
from kws.units import Floats

# The last is for speech that the model fits very badly, whose likely paths all stop inside a word.
RETRY_FACTORS = (1, 2, 4, 16)


class BeamOptions(Options):
    beam: float = Field(default=13.0, gt=0)
    """Paths that cost this much more than the best are dropped."""
    lattice_beam: float = Field(default=9.0, ge=0)
    """The lattice keeps the paths that end within this much of the best."""
    max_active: int = Field(default=5000, ge=1)
    """The beam narrows so as to keep about this many HMM states alive."""


class Decoder:
    def __init__(self, graph: DecodingGraph, hmm: Hmm, options: BeamOptions, acoustic_scale: float):
        graph.check_suits(hmm)
        self.graph, self.hmm, self.options, self.acoustic_scale = graph, hmm, options, acoustic_scale
        # Sized for the worst case; pages that are never touched cost nothing.
        self._tokens = np.empty((3, len(graph.arcs) + 2), TOKEN)
        self._arrivals = np.empty((2, len(graph.arcs) + 2), ARRIVAL)
        self._junctions = np.empty((graph.states["depth"].max() + 1, len(graph.states) + 1), np.uint32)
        self._token_of_arc = np.zeros(len(graph.arcs), np.uint32)
        self._node_of_state = np.zeros(len(graph.states), np.uint32)
        self._nodes = np.empty(2 * len(graph.arcs), NODE)
        self._links = np.empty(2 * len(graph.arcs), LINK)

    def decode(self, log_likelihoods: Floats) -> Trellis | None:
        """Search (frames, pdfs) log-likelihoods. None if no path reaches the end, even in a wider beam."""
        if log_likelihoods.shape[1] != self.hmm.pdf_count:
            raise InputError(
                f"got scores for {log_likelihoods.shape[1]} pdfs; the model has {self.hmm.pdf_count}"
            )
        log_likelihoods = np.ascontiguousarray(log_likelihoods, np.float32)
        for factor in RETRY_FACTORS:
            trellis = self._search(
                log_likelihoods, factor * self.options.beam, factor * self.options.max_active
            )
            if trellis is not None:
                return trellis
        return None

    def _search(self, log_likelihoods: Floats, beam: float, max_active: int) -> Trellis | None:
        graph, hmm, options = self.graph, self.hmm, self.options
        progress = np.zeros(1, SEARCH)
        while not advance(
            progress,
            (graph.start, graph.states, graph.arcs),
            (hmm.entry_pdf, hmm.loop_pdf, hmm.loop_cost, hmm.exit_cost),
            log_likelihoods,
            (self.acoustic_scale, float(beam), float(options.lattice_beam), max_active),
            (self._tokens, self._token_of_arc, np.empty(len(hmm.entry_pdf) + 1, SENONE)),
            (self._arrivals, self._junctions, self._node_of_state, self._nodes, self._links),
        ):
            self._nodes = _doubled(self._nodes, progress["nodes"][0])
            self._links = _doubled(self._links, progress["links"][0])
        nodes, links = self._nodes[: progress["nodes"][0]], self._links[: progress["links"][0]]
        return prune_trellis(
            nodes, links, graph, len(log_likelihoods), self.acoustic_scale, options.lattice_beam
        )


def _doubled(buffer: np.ndarray, used: int) -> np.ndarray:
    larger = np.empty(2 * len(buffer), buffer.dtype)
    larger[:used] = buffer[:used]
    return larger

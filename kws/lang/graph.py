"""The decoding graph, as the decoder walks it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.errors import InputError
from kws.formats.fst import FlatFst, build_fst
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.units import Ints

GRAPH_FORMAT = StoreFormat("decoding graph", 1)

NO_SENONE = -1
BOUNDARY = -1
# An arc is an HMM state, whose self-loop is implicit, or an epsilon, which has NO_SENONE. Its `word` is a
# word id (just before the word's last phone), BOUNDARY (just after a word or a silence) or 0.
GRAPH_ARC = np.dtype([("senone", "<i4"), ("word", "<i4"), ("cost", "<f4"), ("target", "<i4")])
# `depth` is the longest run of epsilon arcs into the state. Paths can meet only at a `junction`.
GRAPH_STATE = np.dtype(
    [("first_arc", "<i4"), ("end_arc", "<i4"), ("final", "<f4"), ("depth", "<i2"), ("junction", "<i2")]
)


@dataclass(frozen=True, eq=False)
class DecodingGraph:
    start: int
    states: np.ndarray
    arcs: np.ndarray
    words: tuple[str, ...]
    hmm_fingerprint: str

    @classmethod
    def of_acceptor(
        cls, fst: FlatFst, senones: Ints, arc_words: Ints, words: tuple[str, ...], hmm_fingerprint: str
    ) -> "DecodingGraph":
        arcs = np.empty(len(fst.arcs), GRAPH_ARC)
        arcs["senone"], arcs["word"] = senones, arc_words
        arcs["cost"], arcs["target"] = fst.arcs["cost"], fst.arcs["target"]
        states = np.empty(len(fst.states), GRAPH_STATE)
        states["first_arc"], states["final"] = fst.states["first_arc"], fst.states["final"]
        states["end_arc"] = states["first_arc"] + fst.states["arc_count"]
        is_epsilon = senones == NO_SENONE
        states["depth"] = _depths(fst.sources()[is_epsilon], arcs["target"][is_epsilon], len(states))
        in_degree = np.bincount(arcs["target"], minlength=len(states))
        states["junction"] = (in_degree > 1) | (states["depth"] > 0)
        states["junction"][fst.start] = True
        return cls(fst.start, states, arcs, words, hmm_fingerprint)

    def sources(self) -> Ints:
        """The state that each arc leaves."""
        counts = self.states["end_arc"] - self.states["first_arc"]
        return np.repeat(np.arange(len(self.states), dtype=np.int32), counts)

    def check_suits(self, hmm: Hmm) -> None:
        if hmm.fingerprint != self.hmm_fingerprint:
            raise InputError("the decoding graph was built for another acoustic model; build it again")

    def to_fst(self, hmm: Hmm, acoustic_scale: float) -> FlatFst:
        """HCLG as Kaldi's decoders take it: pdf + 1 in, words out, with self-loops and scaled transitions."""
        self.check_suits(hmm)
        emitting = self.arcs["senone"] != NO_SENONE
        senones, hmm_arcs, epsilons = self.arcs["senone"][emitting], self.arcs[emitting], self.arcs[~emitting]
        inside = len(self.states) + np.arange(len(hmm_arcs))
        sources = self.sources()
        silent = np.zeros(len(hmm_arcs), np.int32)
        groups = [
            (sources[emitting], inside, hmm.entry_pdf[senones] + 1, silent, hmm_arcs["cost"]),
            (inside, inside, hmm.loop_pdf[senones] + 1, silent, acoustic_scale * hmm.loop_cost[senones]),
            (inside, hmm_arcs["target"], silent, silent, acoustic_scale * hmm.exit_cost[senones]),
            (
                sources[~emitting],
                epsilons["target"],
                np.zeros(len(epsilons), np.int32),
                np.maximum(epsilons["word"], 0),
                epsilons["cost"],
            ),
        ]
        sources, targets, ilabels, olabels, costs = map(np.concatenate, zip(*groups, strict=True))
        finals = np.concatenate([self.states["final"], np.full(len(hmm_arcs), np.inf)])
        return build_fst(sources, targets, ilabels, olabels, costs, finals, self.start)

    def save(self, folder: Path) -> None:
        arrays = {"states": self.states, "arcs": self.arcs}
        GRAPH_FORMAT.write(folder, arrays, start=self.start, words=self.words, hmm=self.hmm_fingerprint)

    @classmethod
    def load(cls, folder: Path) -> "DecodingGraph":
        arrays, header = GRAPH_FORMAT.read(folder)
        return cls(header["start"], arrays["states"], arrays["arcs"], tuple(header["words"]), header["hmm"])


def _depths(sources: Ints, targets: Ints, state_count: int) -> Ints:
    """For each state, the length of the longest path of these arcs that ends there."""
    depths = np.zeros(state_count, np.int16)
    depth = 0
    while len(sources):
        depth += 1
        depths[targets] = depth
        continuing = depths[sources] == depth
        sources, targets = sources[continuing], targets[continuing]
    return depths

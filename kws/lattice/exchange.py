"""Between our lattices and those of other systems."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from kws.corpus.tokens import NOISE, SILENCE, VOCAL_NOISE, interpret
from kws.formats.lexicon import VARIANT_NUMBER
from kws.formats.spelling import PLAIN, Spelling
from kws.formats.word_graph import NO_WORD, Link, WordGraph
from kws.lang.dictionary import EPSILON
from kws.lattice.lattice import LATTICE_ARC, Lattice
from kws.units import Seconds

# HTK's marks, Sphinx's noises and Kaldi's disambiguation symbols.
_MARK = re.compile(r"!(null|sent_start|sent_end|enter|exit)|\+\+.+\+\+|#\d+")
# Further from zero, a cost means "never", and would overflow a sum in single precision.
_MAX_COST = 1e30


def is_mark(spelt: str) -> bool:
    """Whether the symbol is a toolkit's mark, such as !NULL or #1, and no word."""
    return bool(_MARK.fullmatch(spelt.lower()))


class Vocabulary:
    """Numbers other systems' words as they come, in the form that keywords are matched in."""

    def __init__(
        self, words: Iterable[str] = (EPSILON,), silences: Collection[str] = (), spelling: Spelling = PLAIN
    ):
        """`words` are numbered already. `silences` count as silence, as the usual tags for noises do."""
        self._spelling = spelling
        self._ids = {word: number for number, word in enumerate(words)}
        self._silences = set(map(spelling.word, silences))
        self._as_spelt = {NO_WORD: 0}

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(self._ids)

    def id_of(self, spelt: str) -> int:
        if spelt not in self._as_spelt:
            written = VARIANT_NUMBER.sub("", spelt)
            word = self._spelling.word(written, self._ids).replace(" ", "_")
            is_noise = not word or interpret([word], ())[0][0] in (SILENCE, NOISE, VOCAL_NOISE)
            is_silent = is_noise or word in self._silences or is_mark(written)
            self._as_spelt[spelt] = 0 if is_silent else self._ids.setdefault(word, len(self._ids))
        return self._as_spelt[spelt]


def from_word_graph(graph: WordGraph, vocabulary: Vocabulary, frame_shift: Seconds) -> Lattice:
    """Times are rounded to frames. The graph must have a path."""
    sources, targets, words, *costs = zip(*graph.links, strict=True)
    arcs = np.empty(len(sources), LATTICE_ARC)
    arcs["source"], arcs["target"], arcs["word"] = sources, targets, list(map(vocabulary.id_of, words))
    arcs["graph_cost"], arcs["acoustic_cost"] = np.clip(costs, -_MAX_COST, _MAX_COST)
    return Lattice.of_arcs(np.rint(np.array(graph.times) / frame_shift), arcs, frame_shift)


def to_word_graph(utterance: str, lattice: Lattice, words: Sequence[str], acoustic_scale: float) -> WordGraph:
    links = [
        Link(source, target, words[word] if word else NO_WORD, graph_cost, acoustic_cost)
        for source, target, word, graph_cost, acoustic_cost in lattice.arcs.tolist()
    ]
    return WordGraph(utterance, (lattice.frames * lattice.frame_shift).tolist(), links, acoustic_scale)

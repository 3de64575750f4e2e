"""Compile the decoding graph, HCLG.

Words travel as marks on the input side, so every step handles an acceptor, and determinisation cannot
move a word away from its phones. That is what gives lattices true word times with no alignment pass.
"""

import numpy as np
import pywrapfst

from kws.errors import InputError
from kws.formats.fst import FlatFst, build_fst, from_openfst, to_openfst
from kws.lang.context import FINAL, NO_PHONE, START, TriphoneGraph, add_context
from kws.lang.dictionary import Dictionary, lexicon_fst
from kws.lang.graph import BOUNDARY, NO_SENONE, DecodingGraph
from kws.lang.hmm import CENTRE, Hmm
from kws.lang.minimization import minimize
from kws.lang.pronunciation_model import PronunciationModel

# OpenFst's default of 1/1024 would add visible error to path costs.
COST_RESOLUTION = 1e-5


def compile_graph(
    hmm: Hmm,
    dictionary: Dictionary,
    grammar: FlatFst,
    silence_probability: float = 0.5,
    probabilities: PronunciationModel | None = None,
) -> DecodingGraph:
    if hmm.phones != dictionary.phones:
        raise InputError(
            "the lexicon and the acoustic model have different phones; they do not belong together"
        )
    make_lexicon = probabilities.lexicon_fst if probabilities else lexicon_fst
    lexicon = to_openfst(make_lexicon(dictionary, silence_probability), "log").arcsort("olabel")
    # Each step's result goes straight to the next, so that no large FST outlives its use.
    lg = _optimize(pywrapfst.compose(lexicon, to_openfst(grammar, "log").arcsort("ilabel")).project("input"))

    first_mark = hmm.tree.senone_count
    boundary_mark = dictionary.backoff_word + 1
    hclg = _optimize(to_openfst(_expand_states(add_context(lg, len(hmm.phones)), hmm, boundary_mark), "log"))

    labels = hclg.arcs["ilabel"]
    marks = np.maximum(labels - first_mark, 0)
    words = np.select([marks == boundary_mark, marks == dictionary.backoff_word], [BOUNDARY, 0], marks)
    senones = np.where(marks > 0, NO_SENONE, labels - 1)
    return DecodingGraph.of_acceptor(hclg, senones, words, dictionary.words, hmm.fingerprint)


def _optimize(acceptor: pywrapfst.MutableFst) -> FlatFst:
    """Determinise in the log semiring, which spreads each word's LM cost over its first phones."""
    acceptor = pywrapfst.determinize(acceptor.rmepsilon(), delta=COST_RESOLUTION)
    return minimize(from_openfst(acceptor))


def _expand_states(graph: TriphoneGraph, hmm: Hmm, boundary_mark: int) -> FlatFst:
    """H o CLG without self-loops: label s + 1 is senone s, and marks follow the senones."""
    first_mark = hmm.tree.senone_count
    states_per_phone = hmm.states_per_phone
    is_phone = graph.contexts[:, CENTRE] != NO_PHONE
    contexts = graph.contexts[is_phone]

    # Each arc becomes a chain: a phone's senones and, after a word, the boundary; or else its one mark.
    chains = np.zeros((len(is_phone), states_per_phone + 1), np.int32)
    chains[:, 0] = np.where(graph.marks > 0, first_mark + graph.marks, 0)
    chains[is_phone, :states_per_phone] = hmm.tree.senones(contexts) + 1
    chains[:, states_per_phone] = first_mark + boundary_mark
    lengths = np.ones(len(is_phone), np.int64)
    lengths[is_phone] = states_per_phone + hmm.phones.ends_word[contexts[:, CENTRE]]
    labels = chains[np.arange(states_per_phone + 1) < lengths[:, None]]

    last = np.cumsum(lengths) - 1
    first = last - lengths + 1
    inner = np.ones(len(labels), bool)
    inner[last] = False
    targets = graph.state_count + np.cumsum(inner) - 1
    sources = np.roll(targets, 1)
    sources[first], targets[last] = graph.sources, graph.targets
    costs = np.zeros(len(labels), np.float32)
    costs[first] = graph.costs
    finals = np.full(graph.state_count + inner.sum(), np.inf)
    finals[FINAL] = 0
    return build_fst(sources, targets, labels, labels, costs, finals, START)

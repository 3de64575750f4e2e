"""The decoding graph of subword units, for an acoustic model whose phones know their place in the word."""

from dataclasses import replace

from kws.formats.arpa import NgramModel
from kws.formats.lexicon import Lexicon, Pronunciation
from kws.lang.dictionary import Dictionary
from kws.lang.grammar import grammar_fst
from kws.lang.graph import DecodingGraph
from kws.lang.hclg import compile_graph
from kws.lang.hmm import ContextTree, Hmm
from kws.lang.phones import ALONE, BEGIN, CUT_AFTER, END, INSIDE, PhoneSet, PlacedPhone
from kws.lang.pieces import Piece
from kws.lang.pronouncer import is_tag

_POSITIONS = {(True, True): ALONE, (True, False): BEGIN, (False, True): END, (False, False): INSIDE}


def compile_piece_graph(
    hmm: Hmm, lexicon: Lexicon, model: NgramModel, silence_probability: float
) -> DecodingGraph:
    """A word sounds exactly as in a graph of words, however it is cut. No silence falls inside it."""
    extended = _with_cut_phones(hmm)
    whole = Dictionary.of_lexicon(lexicon, extended.phones)
    placed = [
        tuple(
            dict.fromkeys(_encode(Piece.named(name), variant, extended.phones) for variant in lexicon[name])
        )
        if name in lexicon and not is_tag(name)
        else variants
        for name, variants in zip(whole.words, whole.pronunciations, strict=True)
    ]
    dictionary = replace(whole, pronunciations=tuple(placed))
    graph = compile_graph(extended, dictionary, grammar_fst(model, dictionary), silence_probability)
    return replace(graph, hmm_fingerprint=hmm.fingerprint)


def _with_cut_phones(hmm: Hmm) -> Hmm:
    """Give each phone that can end a piece inside a word a twin, after which the graph marks a boundary."""
    phones = hmm.phones.phones
    originals = [number for number, phone in enumerate(phones) if phone.position in CUT_AFTER]
    twins = [phones[number]._replace(position=CUT_AFTER[phones[number].position]) for number in originals]
    rows = [*range(len(phones)), *originals]
    tree = ContextTree(hmm.tree.roots[rows], hmm.tree.nodes, hmm.tree.questions.take(rows, axis=1))
    return replace(hmm, phones=PhoneSet((*phones, *twins)), tree=tree)


def _encode(piece: Piece, pronunciation: Pronunciation, phones: PhoneSet) -> tuple[int, ...]:
    last = len(pronunciation) - 1
    positions = [
        _POSITIONS[piece.opens and place == 0, piece.closes and place == last] for place in range(last + 1)
    ]
    positions[last] = CUT_AFTER.get(positions[last], positions[last])
    placed = zip(pronunciation, positions, strict=True)
    return tuple(phones.ids[PlacedPhone(phone.base, phone.tags, position)] for phone, position in placed)

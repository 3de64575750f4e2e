import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws.formats.lexicon import Entry, Phone, read_kaldi_lexicon
from kws.lang.dictionary import Dictionary
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.piece_graph import compile_piece_graph
from kws.lang.pieces import Piece, letter_symbols, phone_of, phone_symbols
from kws.lang.pronouncer import Pronouncer
from kws.lang.subwords import segment
from kws.lang.syllables import Syllabifier
from kws.lattice.decoder import BeamOptions, Decoder
from kws.lattice.trellis import word_lattice
from tests.lattice.brute_force import paths, segmentations
from tests.toy import DICTIONARY, LEXICON, random_hmm

ENTRIES = [Entry(word, variants[0]) for word, variants in LEXICON.items()]
METHODS = [
    ("bpe", "phones"),
    ("unigram", "letters"),
    ("syllable", "phones"),
    ("character", "letters"),
    ("phone", "bases"),
]
symbol_text = st.text("a+|^<%2B_", min_size=1, max_size=4)


def lexicon_of(entries):
    lexicon = {}
    for word, phones, _ in entries:
        lexicon.setdefault(word, []).append(phones)
    return lexicon


@given(
    st.lists(st.builds(Phone, symbol_text, st.tuples(symbol_text)), min_size=1), st.booleans(), st.booleans()
)
def test_a_piece_is_read_back_from_its_name(phones, opens, closes):
    piece = Piece(phone_symbols(tuple(phones)), opens, closes)
    assert Piece.named(piece.name) == piece
    assert [phone_of(symbol) for symbol in piece.symbols] == phones
    assert not piece.name.startswith("<")


@pytest.mark.parametrize(("method", "alphabet"), METHODS)
def test_a_words_pieces_spell_it_and_say_it(method, alphabet):
    doubled = [Entry(word * 2, phones * 2) for word, phones, _ in ENTRIES]
    pieces = segment([*ENTRIES, *doubled, Entry("<hes>", (Phone("m"),))], method, alphabet, 6)
    sounds = lexicon_of(pieces.lexicon)
    for word, (names,) in pieces.words.items():
        parts = [Piece.named(name) for name in names]
        assert "".join(symbol for part in parts for symbol in part.symbols) == word
        assert (
            [part.opens for part in parts]
            == [part.closes for part in parts][::-1]
            == [True] + [False] * (len(parts) - 1)
        )
        assert sum((sounds[name][0] for name in names), ()) == tuple(map(Phone, word))
    assert {"s", "s+", "+s", "+s+", "<hes>"} <= sounds.keys()
    longest = max(len(Piece.named(name).symbols) for name in sounds)
    assert (longest > 1) == (method not in ("character", "phone"))


def test_a_silent_letter_joins_its_neighbour():
    said = {"kit": "k i t", "kite": "k i t", "tike": "t i k", "tik": "t i k", "ike": "i k", "it": "i t"}
    entries = [Entry(word, tuple(map(Phone, phones.split()))) for word, phones in said.items()]
    assert segment(entries, "character", "letters").words["kite"] == [("k+", "+i+", "+t|e")]


def test_variants_take_turns_in_the_text_and_tags_stay():
    entries = [Entry("a", (Phone("a"),)), Entry("a", (Phone("e"), Phone("i")))]
    text = segment(entries, "phone", "phones").cut_text([["a", "<noise>", "a"], ["a"]])
    assert list(text) == [["a", "<noise>", "e+", "+i"], ["a"]]


def test_the_lexicons_own_syllables_come_before_guessed_ones():
    marked = Entry("asmi", tuple(map(Phone, "asmi")), (1, 3))
    words = segment([*ENTRIES, marked, Entry("usmi", tuple(map(Phone, "usmi")))], "syllable", "phones").words
    assert (words["asmi"], words["usmi"], words["kumi"]) == (
        [("a+", "+s|m|i")],
        [("u|s+", "+m|i")],
        [("k|u+", "+m|i")],
    )


@pytest.mark.parametrize("corpus", ["mboshi", "speechocean"])
def test_vowels_are_found_where_the_real_lexicons_put_tones_and_stresses(shared, corpus):
    entries = read_kaldi_lexicon(shared / "corpora" / corpus / "lexicon.txt")
    tagged = {phone.base for entry in entries for phone in entry.phones if phone.tags}
    assert len(Syllabifier([entry.phones for entry in entries]).vowels ^ tagged) <= 1


@pytest.mark.parametrize("seed", range(3))
def test_pieces_sound_exactly_as_the_words_that_they_make(seed):
    hmm = random_hmm(DICTIONARY.phones, states=1, seed=seed)
    pieces = lexicon_of(segment(ENTRIES, "bpe", "phones", 3).lexicon)
    model = train_ngram([sorted(pieces)], pieces, NgramOptions(order=2))
    graph = compile_piece_graph(hmm, pieces, model, 0.5)
    scores = np.random.default_rng(seed).normal(0, 4, (5, hmm.pdf_count)).astype(np.float32)
    trellis = Decoder(graph, hmm, BeamOptions(beam=99, lattice_beam=0), 1.0).decode(scores)
    lattice = word_lattice(trellis, graph, 0.01)
    path = lattice.arcs[next(paths(lattice))]
    words = "".join(
        "".join(piece.symbols) + " " * piece.closes
        for piece in (Piece.named(graph.words[word]) for word in path["word"] if word)
    ).split()
    whole = Dictionary.of_lexicon({word: [tuple(map(Phone, word))] for word in words}, hmm.phones)
    costs = [cost for cost, _, _ in segmentations(words, whole, hmm, scores)]
    assert words
    assert np.abs(np.array(costs) - path["acoustic_cost"].sum()).min() < 1e-3


def test_a_graphemic_lexicon_gives_new_words_their_letters():
    (variant,) = Pronouncer(LEXICON).pronounce("samiku")
    assert (phone_symbols(variant.phones), variant.weight) == (letter_symbols("samiku"), 1)


def test_strange_letters_are_named_once(caplog):
    pronouncer = Pronouncer(LEXICON | {"<hes>": [(Phone("m"),)]})
    assert pronouncer.pronounce("kéh") == pronouncer.pronounce("kéh") == []
    (warning,) = caplog.messages
    assert "'kéh'" in warning
    assert "'h' (U+0068), 'é' (U+00E9)" in warning

"""For each parser: what is written is read back, and no damage gives anything but a result or a message."""

import io
import re
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from kws.errors import InputError, Problems
from kws.formats.ark import read_ark, read_at, read_scp, write_ark
from kws.formats.arpa import NgramModel, read_arpa, write_arpa
from kws.formats.audio import check_audio, decode_unusual
from kws.formats.babel import Turn, read_transcript, write_transcript
from kws.formats.datadir import read_table, write_table
from kws.formats.ecf import SOURCE_TYPES, Ecf, Excerpt, read_ecf, write_ecf
from kws.formats.kaldi_lattice import read_symbols, write_kaldi_lattice, write_symbols
from kws.formats.kwlist import Keyword, Kwlist, read_kwlist, write_kwlist
from kws.formats.kwslist import read_kwslist, write_kwslist
from kws.formats.lattice_files import read_word_graphs
from kws.formats.lexicon import Entry, Phone, read_babel_lexicon, read_kaldi_lexicon, write_babel_lexicon
from kws.formats.respellings import read_respellings
from kws.formats.rttm import RttmRow, read_rttm, write_rttm
from kws.formats.slf import write_slf
from kws.formats.text import decode_text, normalize_word
from kws.formats.word_graph import Link, WordGraph
from tests.formats.hit_rows import as_rows, from_rows
from tests.formats.samples import SAMPLES

# Letters of several scripts, and the marks that mean something in one format or another.
words = st.text("abđệω語'\"&<>\\=$,/", min_size=1, max_size=6)
letters = st.text("abđệω", min_size=1, max_size=5)
seconds = st.integers(0, 10**6).map(lambda count: count / 8)
costs = st.integers(-4000, 4000).map(lambda count: count / 8)
channels = st.integers(1, 3)

TROUBLE = [
    *b"\n \t \" ' < > & = , _ - . \\ [ ] { } : # * ! \0 \xff 0 -1 nan inf 1e999 <NA> !!int !!set ~".split(
        b" "
    ),
    *(b" ", b"", b"9" * 5000, "²".encode(), "٣".encode(), "\u00a0".encode(), "\u200b".encode()),
]
damage = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 2), st.sampled_from(TROUBLE)), min_size=1, max_size=3
)


def some(strategy, **options):
    return st.lists(strategy, min_size=1, max_size=4, **options)


def damaged(content, changes, piece=rb"(?s)[\w.]+|."):
    """Each change replaces up to two tokens."""
    tokens = re.findall(piece, content)
    for place, count, new in changes:
        tokens[place % len(tokens) : place % len(tokens) + count] = [new]
    return b"".join(tokens)


@pytest.fixture(scope="module")
def path():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "file"


@pytest.mark.parametrize("name", SAMPLES)
@given(changes=damage)
def test_damaged_text_gives_a_result_or_a_message_with_the_files_name(path, name, changes):
    path.write_bytes(damaged(SAMPLES[name].text.encode(), changes))
    try:
        SAMPLES[name].read(path)
    except InputError as error:
        assert str(path) in str(error)


@given(st.sampled_from([b"a [ 1 2\n 3 4 ]\nb [ 5 ]\nc 1 2\n", None]), damage)
def test_a_damaged_archive_gives_arrays_or_a_message(path, text, changes):
    write_ark(path, [("a", np.ones((2, 2), np.float32)), ("b", np.arange(3, dtype=np.int32))])
    path.write_bytes(damaged(text or path.read_bytes(), changes, rb"(?s)."))
    with suppress(InputError):
        assert all(array.ndim in (1, 2) for _, array in read_ark(path))


@given(damage)
def test_a_damaged_scp_gives_arrays_or_a_message(path, changes):
    write_ark(
        path.with_name("a.ark"), [("a", np.ones((2, 2), np.float32)), ("b", np.ones(2, np.float32))], path
    )
    path.write_bytes(damaged(path.read_bytes(), changes))
    with suppress(InputError):
        assert all(read_at(position).ndim in (1, 2) for position in read_scp(path).values())


@pytest.mark.parametrize("kind", ["WAV", "NIST", "OGG"])
@given(changes=damage)
def test_a_damaged_audio_header_gives_audio_or_a_message(path, kind, changes):
    soundfile.write(whole := io.BytesIO(), np.sin(np.arange(2000)) / 2, 8000, format=kind)
    content = whole.getvalue()
    path.write_bytes(damaged(content[:200], changes, rb"(?s).") + content[200:])
    with suppress(InputError):
        assert decode_unusual(path) or check_audio(path).frames > 0


@given(
    st.text(st.characters(exclude_categories=["Cs", "Cc", "Cf"])),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_text(line, encoding):
    assert decode_text(f"a{line}\r\n".encode(encoding), "source") == f"a{line}\n"
    assert normalize_word(normalize_word(line)) == normalize_word(line)


@given(
    st.dictionaries(
        words, st.tuples(some(words), st.dictionaries(words, words, max_size=2)), min_size=1, max_size=4
    )
)
def test_kwlist(path, keywords):
    kwlist = Kwlist(
        tuple(Keyword(kwid, " ".join(own), info) for kwid, (own, info) in keywords.items()), "<&>"
    )
    write_kwlist(path, kwlist)
    assert read_kwlist(path) == kwlist


@given(some(some(letters).map(tuple), unique=True))
def test_plain_keywords(path, phrases):
    path.write_text("\n".join(map(" ".join, phrases)), encoding="utf-8")
    assert [keyword.words for keyword in read_kwlist(path).keywords] == phrases


@given(
    some(
        st.builds(
            Excerpt, st.text("aω.&'\"", min_size=1), channels, seconds, seconds, st.sampled_from(SOURCE_TYPES)
        )
    )
)
def test_ecf(path, excerpts):
    write_ecf(path, Ecf(tuple(excerpts), "x"))
    assert read_ecf(path) == Ecf(tuple(excerpts), "x")


@given(some(st.tuples(words, words, channels, seconds, seconds, costs)))
def test_kwslist(path, rows):
    write_kwslist(path, from_rows(sorted({row[0] for row in rows}), rows).decided(0))
    hits = read_kwslist(path)
    assert sorted(as_rows(hits)) == sorted(rows)
    assert hits.decision.tolist() == (hits.score >= 0).tolist()


@given(some(st.builds(RttmRow, words, channels, seconds, seconds, words, letters, words, st.just("LEXEME"))))
def test_rttm(path, rows):
    write_rttm(path, rows)
    assert read_rttm(path) == rows


@given(st.dictionaries(words, st.lists(words, max_size=3), max_size=4))
def test_kaldi_table(path, rows):
    write_table(path, rows)
    assert {key: row.value.split() for key, row in read_table(path, Problems()).items()} == rows


@given(some(some(words)))
def test_babel_transcript(path, said):
    turns = [Turn(number / 8, (number + 1) / 8, tuple(own)) for number, own in enumerate(said)]
    write_transcript(path, turns)
    assert [turn._replace(line=0) for turn in read_transcript(path)] == turns


@given(st.dictionaries(words, some(st.tuples(some(letters), st.sampled_from("123"))), min_size=1, max_size=3))
def test_lexicons(path, syllables):
    entries = [
        Entry(
            word,
            tuple(Phone(base, (tone,)) for bases, tone in own for base in bases),
            tuple(len(bases) for bases, _ in own),
        )
        for word, own in syllables.items()
    ]
    write_babel_lexicon(path, entries)
    assert read_babel_lexicon(path) == entries
    lines = (" ".join([word, *(base + tone for base, (tone,) in phones)]) for word, phones, _ in entries)
    path.write_text("\n".join(lines), encoding="utf-8")
    assert read_kaldi_lexicon(path) == [entry._replace(syllable_sizes=()) for entry in entries]


@given(st.dictionaries(st.tuples(letters, letters), st.integers(-80, 0), min_size=1, max_size=4))
def test_arpa(path, bigrams):
    entries = {(word,): (-1.5, -0.25) for word in ("<s>", "</s>", *sum(bigrams, ()))}
    model = NgramModel(2, entries | {bigram: (eighths / 8, 0.0) for bigram, eighths in bigrams.items()})
    write_arpa(path, model)
    assert read_arpa(path) == model


@given(
    some(st.tuples(letters, some(letters).map("-".join))), st.sampled_from(",;\t"), st.sampled_from(["", '"'])
)
def test_respellings(path, pairs, delimiter, quote):
    path.write_text(
        "\n".join(delimiter.join(quote + cell + quote for cell in pair) for pair in pairs), "utf-8"
    )
    assert read_respellings(path) == pairs


@given(st.dictionaries(words, st.tuples(st.integers(1, 3), st.integers(1, 3), costs), min_size=1, max_size=3))
def test_ark(path, shapes):
    arrays = {key: np.full(shape, value, np.float32) for key, (*shape, value) in shapes.items()}
    write_ark(path.with_name("a.ark"), arrays.items(), path)
    for found in (
        dict(read_ark(path.with_name("a.ark"))),
        {key: read_at(at) for key, at in read_scp(path).items()},
    ):
        assert {key: own.tolist() for key, own in found.items()} == {
            key: own.tolist() for key, own in arrays.items()
        }


@st.composite
def word_graphs(draw):
    """Rival words, and silences, between each node and the next."""
    slots = draw(some(some(st.tuples(words | st.just(""), costs, costs))))
    links = [Link(node, node + 1, *link) for node, own in enumerate(slots) for link in own]
    name = draw(words | st.integers(0, 3).map(str))
    return WordGraph(name, [node / 4 for node in range(len(slots) + 1)], links, 0.1)


def with_last_node(graph):
    """Readers join the final nodes in a new one."""
    last = len(graph.times) - 1
    return graph._replace(
        times=[*graph.times, graph.times[-1]], links=[*graph.links, Link(last, last + 1, "")]
    )


@given(some(word_graphs(), unique_by=lambda graph: graph.utterance))
def test_lattices(path, graphs):
    vocabulary = ["<eps>", *sorted({link.word for graph in graphs for link in graph.links} - {""})]
    write_symbols(path, vocabulary)
    symbols, expected = read_symbols(path), list(map(with_last_node, graphs))
    with path.open("w", encoding="utf-8") as file:
        for graph in graphs:
            write_kaldi_lattice(file, graph, {word: number for number, word in symbols.items()}, 0.125)
    assert list(read_word_graphs(path, symbols, 0.125)) == expected
    with path.open("w", encoding="utf-8") as file:
        for graph in graphs:
            write_slf(file, graph)
    assert list(read_word_graphs(path)) == expected

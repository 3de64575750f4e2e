import pytest

from kws.errors import InputError
from kws.formats.lexicon import (
    Entry,
    Phone,
    read_babel_lexicon,
    read_kaldi_lexicon,
    read_prepared_entries,
    read_prepared_lexicon,
    read_prepared_words,
    write_babel_lexicon,
    write_prepared_lexicon,
)


def test_words_are_lowered_but_phones_are_not(saved):
    path = saved(";;; comment\nBE\tB IY1\nBE(2) E_2 6 b_<\nbe B IY1\n")
    assert read_kaldi_lexicon(path) == [
        Entry("be", (Phone("B"), Phone("IY", ("1",)))),
        Entry("be", (Phone("E", ("2",)), Phone("6"), Phone("b_<"))),
    ]
    assert read_kaldi_lexicon(path, tagged=False)[0].phones[1] == Phone("IY1")


def test_probabilities_are_not_phones(saved):
    assert read_kaldi_lexicon(saved("a 1.0 x\nb 1e-2 y\nc 1 z")) == read_kaldi_lexicon(saved("a x\nb y\nc z"))
    with pytest.raises(InputError, match=r"txt:3: 'c' lacks the probability"):
        read_kaldi_lexicon(saved("a 1.0 x\nb 0.5 y\nc z"))


def test_babel_tags_cover_their_syllable(saved):
    first, second = read_babel_lexicon(saved('Ab\t" a _1 . b o _2 # % k\ta b\n'))
    assert first.phones == (
        Phone("a", ('"', "1")),
        Phone("b", ("2",)),
        Phone("o", ("2",)),
        Phone("k", ("%",)),
    )
    assert (first.syllable_sizes, second.syllable_sizes) == ((1, 2, 1), (2,))


def test_a_romanisation_is_told_from_a_first_pronunciation(saved):
    plain = read_babel_lexicon(saved("你\tn i _3\tl i _3\n啊\ta\n<hes>\t@\n"))
    assert read_babel_lexicon(saved("你\tnei5\tn i _3\tl i _3\n啊\taa\ta\n<hes>\t@\n")) == plain
    assert len(plain) == 4
    assert len(read_babel_lexicon(saved("a\tx\ty\n"), romanized=False)) == 2


def test_entries_survive_both_written_forms(saved, tmp_path):
    entries = read_babel_lexicon(saved('#a\t" a _1 . r\\ o\ta b\nb\u00a0c\tb_< -\n'))
    write_prepared_lexicon(tmp_path / "prepared", entries)
    write_babel_lexicon(tmp_path / "babel", entries)
    assert read_prepared_entries(tmp_path / "prepared") == read_babel_lexicon(tmp_path / "babel") == entries
    assert read_prepared_lexicon(tmp_path / "prepared")["#a"] == [entry.phones for entry in entries[:2]]
    assert read_prepared_words(tmp_path / "prepared") == {entry.word for entry in entries}


@pytest.mark.parametrize("read", [read_kaldi_lexicon, read_babel_lexicon])
def test_every_bad_line_is_named(saved, read):
    with pytest.raises(InputError, match=r"(?s)txt:1: 'a' has no phones.*txt:3: 'c' has no phones"):
        read(saved("a\nb\tx y\nc\n"))
    with pytest.raises(InputError, match="empty"):
        read(saved("\n"))


@pytest.mark.parametrize("read", [read_prepared_lexicon, read_prepared_words])
def test_a_prepared_lexicon_with_a_strange_header_is_refused(tmp_path, read):
    (tmp_path / "prepared").write_text("word\tphones\n")
    with pytest.raises(InputError, match="did not prepare this lexicon"):
        read(tmp_path / "prepared")

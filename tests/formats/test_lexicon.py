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


def spelt(entries):
    return [
        f"{word}: " + " ".join("/".join([phone.base, *phone.tags]) for phone in phones)
        for word, phones, _ in entries
    ]


@pytest.mark.parametrize(
    "text",
    [
        "ship\t0.99\t0.12\t1.0\t1.04\tS I p\na\t1\t0.3\t1\t1\t@\n",
        "ship\t0.99\t0.12\t1.0\t1.04\tS I p\na\t@\n",
        "ship\t1\tS I p\na\t@\n",
        "ship\tS I p\na\t0.5\t@\n",
        "ship 1 0.12 2.5e-01 1 S I p\na 1 1 1 1 @\n",
        "ship 0.9 0.1 1.2 0.8 S I p\na @\n",
        "ship 1.0\tS I p\na 1.0\t@\n",
        "ship 1.0 S_B I_I p_E #1\na 1.0 @_S #2\n",
        "<eps> <eps> SIL\nship ship S_B I_I p_E\na a @_S\n",
        ";;; # a licence\n# made for a test\n##\nship S I p # name, dutch\na(2) @ #abbrev\n",
        "ship [ship] S I p\na [] @\n",
        "word\tpronunciation\nship\tS I p\t1204\tnoun\na\t@\nsea ship\ts i S I p\n",
        'word,phones\nship,S I p\n"a","@"\n',
    ],
)
def test_nothing_but_phones_is_taken_from_a_line(saved, text):
    assert spelt(read_kaldi_lexicon(saved(text))) == ["ship: S I p", "a: @"]


def test_digits_and_hashes_that_are_words_or_phones_stay(saved):
    text = "öl 2: l\neins 1 n s 1\n# h a S\n#tag t a g\nab 0.5 6 p\nsal s a l # a l\nla l a\n"
    assert spelt(read_kaldi_lexicon(saved(text))) == [
        *("öl: 2: l", "eins: 1 n s 1", "#: h a S", "#tag: t a g", "ab: 6 p", "sal: s a l a l", "la: l a")
    ]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("m aː ˦ˀ˥ l a ˧˧", "m/˦ˀ˥ aː/˦ˀ˥ l/˧˧ a/˧˧"),
        ("m a ⁵¹ . m a ²¹⁴⁻³⁵", "m/⁵¹ a/⁵¹ m/²¹⁴⁻³⁵ a/²¹⁴⁻³⁵"),
        ("m a˥˩ n", "m a/˥˩ n"),
        ("ˌ p a . ˈt r é ‿ z", "p a/ˌ t r é/ˈ z"),
        ("k ⁽ʷ ⁾ a ː t͡ɕ", "kʷ aː t͡ɕ"),
        ('" k a:_F . t 6_R _1', 'k a:/F/" t/1 6/R/1'),
        ("k a\tg a", "k a | g a"),
    ],
)
def test_tones_and_stress_are_tags_and_boundaries_are_nothing(saved, written, expected):
    assert spelt(read_kaldi_lexicon(saved(f"w\t{written}\n"))) == [
        f"w: {one}" for one in expected.split(" | ")
    ]


def test_a_pitch_accent_tags_its_babel_syllable(saved):
    entries = read_babel_lexicon(saved('a\t" k a:_F . t_j e\tk a: _R . b_< 6_R\n'))
    assert spelt(entries) == ['a: k/"/F a:/"/F t_j e', "a: k/R a:/R b_</R 6/R"]


@pytest.mark.parametrize("text", ["ship\tʃɪp\nboat\tbəʊt\n", "ship\t/ship/\n"])
def test_a_pronunciation_without_spaces_is_no_phone(saved, text):
    with pytest.raises(InputError, match=r"txt:1: .* spaces between the phones"):
        read_kaldi_lexicon(saved(text))


def test_wikipron_s_tones_are_no_phones(shared):
    entries = read_kaldi_lexicon(shared / "vietnamese/saigon.tsv")
    assert all(phone.base[0].isalpha() and phone.tags for entry in entries for phone in entry.phones)

import io
import sys

import numpy as np
import pytest
from scipy.optimize import check_grad
from scipy.sparse import csr_array

from kws.cli.main import main
from kws.corpus.demo.vocabulary import CONTENT_WORDS, LOAN_WORDS
from kws.corpus.vietnamese.dialects import pronounce
from kws.corpus.vietnamese.spelling import parse_syllable
from kws.formats.lexicon import Phone
from kws.formats.respellings import read_respellings
from kws.lang.transliteration import transliterator
from kws.lang.transliteration.english import English, load_english
from kws.lang.transliteration.error_rates import count_errors
from kws.lang.transliteration.maxent import penalised_loss
from kws.lang.transliteration.parts import to_parts, to_respelling
from kws.lang.transliteration.pronouncer import SyllablePronouncer, is_vietnamese, native_syllables
from kws.lang.transliteration.rules import adapt, split_syllables
from kws.lang.transliteration.transliterator import TransliterationOptions, Transliterator, is_foreign

SYLLABLES = sorted({own for terms in CONTENT_WORDS.values() for own in terms.replace("_", " ").split()})


@pytest.fixture(scope="module")
def small_english():
    """A thirtieth of the dictionary trains in a moment."""
    whole = load_english().dictionary
    return English({word: whole[word] for word in [*list(whole)[::30], *LOAN_WORDS, "b", "c"]})


@pytest.fixture(autouse=True)
def _quick_english(small_english, monkeypatch):
    monkeypatch.setattr(transliterator, "load_english", lambda: small_english)


@pytest.fixture
def pairs(tmp_path):
    lines = [f"{word},{spoken.replace('_', '-')}" for word, spoken in LOAN_WORDS.items()]
    (tmp_path / "pairs.csv").write_text("\n".join(["word,respelling", *lines]), encoding="utf-8")
    return tmp_path / "pairs.csv"


def test_parts_keep_the_sound_of_every_syllable():
    for syllable in SYLLABLES:
        assert parse_syllable(to_respelling(to_parts(syllable))) == parse_syllable(syllable), syllable
    for respelling in ("xtrít", "ki-ép", "ghi-ta", "quan-xát", "gin", "ya-oa-uých", "xần", "ai-ô"):
        assert to_respelling(to_parts(respelling)) == respelling


def test_syllables_begin_with_a_consonant_where_they_can():
    phones = ["K", "AE", "M", "ER", "AH", "S", "T", "R", "IY", "IH", "NG", "K", "S"]
    assert ["|".join(map("".join, own)) for own in split_syllables(phones)] == [
        "K|AE|", "M|ER|", "|AH|S", "TR|IY|", "|IH|NGKS",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("phones", "expected"),
    [
        ("F EY S B UH K", "phết-búc"),
        ("IH N T ER N EH T", "in-tơ-nét"),
        ("L AY K", "lai"),
        ("K W IH K", "quých"),
        ("M Y UW Z IH K", "miu-zích"),
        ("G OW L D", "gốt"),
        ("HH M", ""),
    ],
)
def test_the_four_steps(phones, expected):
    assert to_respelling(adapt(phones.split())) == expected


def test_a_word_outside_the_dictionary_gets_phones(small_english):
    assert "blick" not in small_english.dictionary
    assert small_english.phones("blick") == ("B", "L", "IH", "K")


def test_rules_read_names_digits_and_vietnamese():
    respell = Transliterator(TransliterationOptions()).respell
    expected = {
        "Yokohama": "yô-cô-ha-ma",
        "Pelé": "pê-lê",
        "taxi 7": "tắc-xi-bảy",
        "BBC": "bi-bi-xi",
        "phở": "phở",
    }
    assert {word: respell(word)[0] for word in expected} == expected
    assert respell("東京") == respell("?") == []
    assert [is_foreign(word) for word in ("game", "tan", "hà_nội", "東京")] == [True, False, False, False]


@pytest.mark.parametrize("method", ["hybrid", "joint", "channel"])
def test_learners_pick_up_a_habit_that_the_rules_lack(method, tmp_path):
    sounds = {"za": "da", "ko": "cô", "mi": "mi", "ru": "ru", "sha": "sa"}
    words = {a + b: f"{sounds[a]}-{sounds[b]}" for a in sounds for b in sounds}
    (tmp_path / "own.csv").write_text("".join(f"{w},{r}\n" for w, r in words.items()), encoding="utf-8")
    model = Transliterator(TransliterationOptions(method=method, pairs=tmp_path / "own.csv"))
    ranked = model.respell("mizasha", 3)
    assert ranked[0] == "mi-da-sa"
    assert len(set(ranked)) == len(ranked)


def test_the_default_beats_both_baselines(shared):
    dev = read_respellings(shared / "vietnamese/loanwords.dev.csv")[::3]
    errors = {}
    for method in ("hybrid", "joint", "channel"):
        options = TransliterationOptions(method=method, pairs=shared / "vietnamese/loanwords.train.csv")
        respell = Transliterator(options).respell
        errors[method] = sum(count_errors(wanted, "".join(respell(word))) for word, wanted in dev)[:, 0]
    assert (errors["hybrid"] < np.minimum(errors["joint"], errors["channel"])).all()


def test_errors_are_counted_in_tokens_syllables_and_strings():
    assert count_errors("tắc-xi", "ta-xi").tolist() == [[3, 7], [1, 2], [1, 1]]
    assert count_errors("hóa", "hoá")[:, 0].tolist() == [0, 0, 0]


def test_the_gradient_is_that_of_finite_differences():
    random = np.random.default_rng(0)
    fixed = (csr_array(random.integers(2, size=(9, 6)) * 1.0), np.array([0, 2, 6]), np.array([1, 2, 8]), 0.5)
    loss, gradient = (lambda weights, n=n: penalised_loss(weights, *fixed)[n] for n in (0, 1))
    assert check_grad(loss, gradient, random.normal(size=6)) < 1e-5


def test_pronunciations_use_the_lexicons_own_symbols():
    def renamed(word):
        return tuple(
            Phone(f"p{base}", (f"t{tags[0]}",)) for base, tags in pronounce(word, "northern")[0].phones
        )

    lexicon = {word: [renamed(word)] for word in SYLLABLES} | {"xi": [(Phone("own"),)]}
    pronouncer = SyllablePronouncer(lexicon)
    assert "lốt" not in lexicon
    assert pronouncer.pronounce("lốt-xi")[0] == (*renamed("lốt"), Phone("own"))
    assert native_syllables("xta-za-quan") == ["xờ", "ta", "da", "quan"]
    known = {phone for variants in lexicon.values() for phone in variants[0]}
    for respelling in (*LOAN_WORDS.values(), "pẽp-zhơ"):
        variants = pronouncer.pronounce(respelling)
        assert variants and all(known.issuperset(variant) for variant in variants)
    assert is_vietnamese(lexicon) and not is_vietnamese(dict.fromkeys(["water", "can", "you", "this"]))


def run_command(monkeypatch, text, *arguments):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    return main(["transliterate", *map(str, arguments)])


def test_the_command(monkeypatch, capsys, pairs):
    assert run_command(monkeypatch, "Taxi\r\n\r\n東京\r\n".encode("utf-16")) == 0
    assert capsys.readouterr().out == "Taxi\ttắc-xi\n東京\t\n"
    assert run_command(monkeypatch, b"google", "--train", pairs, "--nbest", 2) == 0
    first, second = capsys.readouterr().out.splitlines()
    assert first == "google\tgu-gồ" != second


def test_the_command_names_mistakes(monkeypatch, capsys, pairs):
    pairs.write_text("word,respelling\ntaxi\n")
    for text, arguments, message in (
        (b"taxi", ["--train", pairs], "pairs.csv:2: 'taxi' is not a word and its respelling"),
        (b"taxi", ["--method", "joint"], "give --train"),
        (b"taxi\ncaf\xe9", [], "standard input:2: byte 0xE9"),
    ):
        assert run_command(monkeypatch, text, *arguments) == 2
        assert message in capsys.readouterr().err

import unicodedata
from collections import defaultdict

import pytest

from kws.corpus.vietnamese.dialects import pronounce
from kws.corpus.vietnamese.spelling import Syllable, Tone, parse_syllable

# WikiPron's narrow IPA -> our phones, symbol by symbol. Glottal stops and closing brackets have no phone.
PHONES = {
    "ʔ": "", "⁾": "", "⁽ʷ": "w", "ɓ": "b_<", "ɗ": "d_<", "tʰ": "t_h", "kʰ": "k_h", "t͡ɕ": "c", "ʈ": "t`",
    "ʂ": "s`", "ʐ": "z`", "ɹ": "r", "ɣ": "G", "ɲ": "J", "ŋ": "N", "ŋ̟": "N", "ŋ͡m": "Nm", "k͡p̚": "kp",
    "p̚": "p", "t̚": "t", "k̚": "k", "k̟̚": "k", "aː": "a:", "ə": "@", "əː": "@:", "ɛ": "E", "ɔ": "O", "ɨ": "1",
    "ï": "i", "ɪ": "i", "ʊ": "u",
}  # fmt: skip
LISTS = {
    "northern": ("hanoi", {"˧˧": 1, "˧˦": 2, "˨˩": 3, "˧˩": 4, "˦ˀ˥": 5, "˧˨": 6}),
    "central": ("hue", {"˧˧": 1, "˦˧˥": 2, "˨˩˦": 2, "˦˩": 3, "˧˨": 4, "˨˩": 6}),
    "southern": ("saigon", {"˧˧": 1, "˦˥": 2, "˨˩": 3, "˨˩˦": 4, "˨˩˨": 6}),
}


def spoken(word, dialect):
    return [
        " ".join(phone.base for phone in entry.phones) + f" _{entry.phones[-1].tags[0]}"
        for entry in pronounce(word, dialect)
    ]


def from_ipa(ipa, tones):
    phones = [
        f"_{tones[symbol]}" if symbol in tones else PHONES.get(symbol, symbol) for symbol in ipa.split()
    ]
    text = " ".join(filter(None, phones))
    for vowel in "i1u":
        text = text.replace(f"{vowel} @ ", f"{vowel}@ ")
    return text


@pytest.mark.parametrize("dialect", LISTS)
def test_rules_agree_with_wikipron(shared, dialect):
    name, tones = LISTS[dialect]
    listed = defaultdict(list)
    for line in (shared / "vietnamese" / f"{name}.tsv").read_text(encoding="utf-8").splitlines():
        word, ipa = line.split("\t")
        listed[word].append(from_ipa(ipa, tones))
    ours = {word: spoken(word, dialect) for word in listed}
    rows = [entry in ours[word] for word in listed for entry in listed[word]]
    first_choices = [bool(ours[word]) and ours[word][0] in listed[word] for word in listed]
    row_share, word_share = sum(rows) / len(rows), sum(first_choices) / len(first_choices)
    print(f"{name}: {row_share:.1%} of {len(rows)} rows, {word_share:.1%} of {len(listed)} words")
    assert row_share >= 0.97
    assert word_share >= 0.97


@pytest.mark.parametrize(
    ("word", "northern", "central", "southern"),
    [
        ("việt", "v i@ t _6", "v i@ k _6", "j i@ k _6"),
        ("trường", "c 1@ N _3", "t` 1@ N _3", "t` 1@ N _3"),
        ("quanh", "k w a j N _1", "k w E J _1", "w a n _1"),
        ("dũng", "z u w Nm _5", "j u w Nm _4", "j u w Nm _4"),
        ("ếch", "@ j k _2", "e t _2", "@: t _2"),
        ("rượu", "z i@ w _6", "z` 1@ w _6", "r 1@ w _6"),
        ("gì", "z i _3", "j i j _3", "j i j _3"),
        ("học", "h a w kp _6", "h a w kp _6", "h a w kp _6"),
    ],
)
def test_dialects_differ_as_described(word, northern, central, southern):
    assert [spoken(word, dialect)[0] for dialect in LISTS] == [northern, central, southern]


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize("written", ["thuỷ", "thủy", "THỦY", "thuy\u0309"])
def test_tone_mark_may_sit_anywhere_in_any_form(written, form):
    assert parse_syllable(unicodedata.normalize(form, written)) == Syllable("t_h", True, "i", "", Tone.HOI)


def test_marks_may_come_in_either_order():
    for marks in ("\u0302\u0323", "\u0323\u0302"):
        assert parse_syllable(f"vie{marks}t") == Syllable("v", False, "i@", "t", Tone.NANG)
    assert parse_syllable("tie\u0301\u0302ng") == Syllable("t", False, "i@", "N", Tone.SAC)


@pytest.mark.parametrize("word", ["", "facebook", "qa", "tían", "hóà", "a-", "123"])
def test_other_words_have_no_pronunciation(word):
    assert pronounce(word, "northern") == []


def test_each_syllable_keeps_its_tone_and_its_size():
    (entry,) = pronounce("Cà-phê", "northern")
    assert [phone.tags for phone in entry.phones] == [("3",), ("3",), ("1",), ("1",)]
    assert entry.syllable_sizes == (2, 2)

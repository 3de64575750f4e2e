"""One form for Whisper's text and for keywords: no case or punctuation, and numbers as they are said."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import islice, product
from typing import Any

from kws.formats.text import normalize_word
from kws.pretrained.whisper.tokens import APOSTROPHES, is_letter

Words = tuple[str, ...]

# Thai, Lao, Tibetan, Burmese, Khmer, kana and Han put no spaces between words, so a character is a word.
_UNSPACED = "\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"
_IS_UNSPACED = re.compile(f"[{_UNSPACED}]")
# Han and Hangul, then kana and Ethiopic, with the letters that a character stands for beyond one.
_SYLLABIC = (
    (re.compile("[\u3400-\u9fff\uf900-\ufaff\uac00-\ud7a3]"), 2),
    (re.compile("[\u3040-\u30ff\u1200-\u137f]"), 1),
)
_NUMBER = r"\d{1,3}(?:[,.]\d{3})+(?!\d)|\d+(?:[.,:]\d+(?![.,:]?\d))?"
_WORD = re.compile(
    rf"\$?(?:{_NUMBER})(?:%|(?:st|nd|rd|th)\b)?|[{_UNSPACED}]|[^\s\d{_UNSPACED}.,:$%']+(?:'[^\s\d.,:$%']+)*"
)
_PARTS = re.compile(r"(\$?)(\d[\d.,:]*)(%|st|nd|rd|th|)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[,.]\d{3})+")
MAX_READINGS = 4
MAX_FORMS = 16
_LONGEST_CARDINAL = 12
_CLDR_NAMES = {"tl": "fil"}
_YEARS = range(1100, 2100)
_ENGLISH = {"mr": "mister", "mrs": "missus", "dr": "doctor", "ok": "okay"}


def words_of(text: str) -> Words:
    """The words in lower case. Hyphens part words, and a number keeps its marks, as in `$1,000` or `3.5%`."""
    text = normalize_word(unicodedata.normalize("NFKC", text))
    return tuple(_WORD.findall("".join(map(_kept, text))))


def spoken_words(text: str, language: str) -> Words:
    """The words of a text, each in its usual reading."""
    return tuple(said for word in words_of(text) for said in readings(word, language)[0])


def spoken_forms(text: str, languages: Iterable[str]) -> list[Words]:
    """The ways to say a keyword in any of the languages, the usual one first."""
    forms = dict.fromkeys(
        tuple(word for words in said for word in words)
        for language in languages
        for said in islice(product(*(readings(word, language) for word in words_of(text))), MAX_FORMS)
    )
    return list(filter(None, forms))


def is_unspaced(character: str) -> bool:
    return bool(_IS_UNSPACED.match(character))


def letter_count(words: Iterable[str]) -> int:
    """The length in letters of an alphabet, so that weights for length suit scripts of syllables too."""
    text = "".join(words)
    return len(text) + sum(extra * len(script.findall(text)) for script, extra in _SYLLABIC)


@lru_cache(maxsize=1 << 16)
def readings(word: str, language: str) -> tuple[Words, ...]:
    """The ways to say one of `words_of`, the usual one first. Most words are their only reading."""
    if not (parts := _PARTS.fullmatch(word)):
        return ((_ENGLISH.get(word, word) if language == "en" else word,),)
    currency, number, suffix = parts.groups()
    said = _spelt(number, "ORDINAL", language) if suffix.isalpha() else _number_readings(number, language)
    unit: Words = ()
    if language == "en" and (currency or suffix == "%"):
        unit = ("percent",) if suffix == "%" else ("dollar",) if number == "1" else ("dollars",)
    return tuple(dict.fromkeys(words + unit for words in said if words))[:MAX_READINGS] or ((number,),)


def _number_readings(number: str, language: str) -> list[Words]:
    def one_by_one(numbers: Iterable[str]) -> Words:
        return tuple(
            word for each in numbers for said in _spelt(each, "CARDINAL", language)[:1] for word in said
        )

    digits = re.sub(r"\D", "", number)
    if _THOUSANDS.fullmatch(number):
        return _spelt(digits, "CARDINAL", language)
    if ":" in number:
        return [one_by_one(part for part in number.split(":") if part.strip("0"))]
    if digits != number:
        return _spelt(number.replace(",", "."), "CARDINAL", language)
    if len(number) > _LONGEST_CARDINAL or (len(number) > 1 and number[0] == "0"):
        return [one_by_one(digits)]
    years = _spelt(number, "YEAR", language) if int(number) in _YEARS else []
    cardinals = _spelt(number, "CARDINAL", language)
    return [*years, *cardinals[:1], one_by_one(digits if len(digits) > 2 else ""), *cardinals[1:]]


def _spelt(number: str, purpose: str, language: str) -> list[Words]:
    """Its forms by Unicode's CLDR rules; none where those lack the language or cannot spell it."""
    from unicode_rbnf import FormatPurpose
    from unicode_rbnf.engine import RbnfError

    try:
        spelt = _rules(language).format_number(number, FormatPurpose[purpose])
    except (RbnfError, ValueError, ArithmeticError):
        return []
    return [words_of(text) for text in dict.fromkeys([spelt.text, *spelt.text_by_ruleset.values()])]


@cache
def _rules(language: str) -> Any:
    from unicode_rbnf import RbnfEngine

    return RbnfEngine.for_language(_CLDR_NAMES.get(language, language))


def _kept(character: str) -> str:
    if character in APOSTROPHES:
        return "'"
    if character.isdecimal():
        return str(int(character))
    return character if character in ".,:$%" or (is_letter(character) and character != "\ufffd") else " "

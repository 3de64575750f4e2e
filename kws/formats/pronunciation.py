"""Parting the symbols of a written pronunciation into phones, their tags, and marks that are neither."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

BABEL_STRESS = ('"', "%")
BABEL_SYLLABLE_ENDS = (".", "#")

_STRESS = '"%ˈˌ'
_BOUNDARIES = frozenset({*BABEL_SYLLABLE_ENDS, "-", "|", "||", "‖", "‿", "·"})
# Chao's tone letters, which may be glottalised, raised digits, and the arrows of downstep and intonation.
_IPA_TONE = "[˥-˩꜀-꜖⁰¹²³⁴-⁹ꜛꜜ↑↓↗↘][˥-˩꜀-꜖⁰¹²³⁴-⁹ꜛꜜ↑↓↗↘ˀ⁻]*"
_TONE = re.compile(rf"_(\d+|[A-Z](?:_[A-Z])*)|(ˀ?{_IPA_TONE}|\d\d+)")
_PITCH_ACCENT = re.compile(r"(.+?)_([FR](?:_[FR])?)")
_TAGGED_PHONE = re.compile(rf'(.*?[^\d_])(?:_?(\d+)|_(["%]))|(.+?)({_IPA_TONE})')
_BRACKETS = str.maketrans("", "", "⁽⁾")
_VOWELS = frozenset("aeiouyæøœɐɑɒɔɘəɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏAEIOUVYQ@{}&1236789")


class Phone(NamedTuple):
    base: str
    tags: tuple[str, ...] = ()
    """Tone and stress, which the decision tree may ask about."""


Pronunciation: TypeAlias = tuple[Phone, ...]


def babel_syllables(symbols: Sequence[str]) -> Iterator[Pronunciation]:
    """The phones of each syllable, which all carry its stress, tone and pitch accent."""
    bases: list[str] = []
    tags: list[str] = []
    for symbol in [*symbols, "."]:
        if symbol in BABEL_STRESS or (symbol.startswith("_") and _TONE.fullmatch(symbol)):
            tags.append(symbol.removeprefix("_"))
        elif accented := _PITCH_ACCENT.fullmatch(symbol):
            bases.append(accented[1])
            tags += [accented[2]] * (accented[2] not in tags)
        elif symbol not in BABEL_SYLLABLE_ENDS:
            bases.append(symbol)
        elif bases:
            yield tuple(Phone(base, tuple(tags)) for base in bases)
            bases, tags = [], []


def parse_phones(symbols: Sequence[str], tagged: bool = True) -> Pronunciation:
    """The phones of a pronunciation in ARPAbet, SAMPA or IPA. With `tagged`, a phone may end in a tag.

    A tone that stands alone tags the syllable before it, and a stress mark the next vowel.
    """
    are_numbers = all(map(str.isdecimal, symbols))
    phones: list[Phone] = []
    syllable_start, stress = 0, ""
    for written in symbols:
        symbol = written.translate(_BRACKETS) if not written.isascii() else written
        if symbol in _BOUNDARIES:
            syllable_start = len(phones)
            continue
        if not are_numbers and (tone := _TONE.fullmatch(symbol)):
            phones[syllable_start:] = [
                _with_tag(phone, tone[1] or tone[2]) for phone in phones[syllable_start:]
            ]
            syllable_start = len(phones)
            continue
        if symbol[:1] in _STRESS and symbol and (tagged or len(symbol) == 1):
            stress, symbol = symbol[0], symbol[1:]
        if phones and symbol and _is_diacritic(symbol):
            phones[-1] = phones[-1]._replace(base=phones[-1].base + symbol)
        elif symbol:
            phone = _split_tags(symbol) if tagged else Phone(symbol)
            if stress and unicodedata.normalize("NFD", symbol)[0] in _VOWELS:
                phone, stress = _with_tag(phone, stress), ""
            phones.append(phone)
    return tuple(phones)


def _with_tag(phone: Phone, tag: str) -> Phone:
    return Phone(phone.base, (*phone.tags, tag))


@lru_cache(maxsize=1 << 12)
def _is_diacritic(symbol: str) -> bool:
    """Whether it only modifies a phone, as IPA's marks of length and aspiration do."""
    return all(character in "ːˑʰʱʲʷˠˤⁿˡ˞" or "\u0316" <= character <= "\u033d" for character in symbol)


@lru_cache(maxsize=1 << 12)
def _split_tags(symbol: str) -> Phone:
    tags: tuple[str, ...] = ()
    while match := _PITCH_ACCENT.fullmatch(symbol) or _TAGGED_PHONE.fullmatch(symbol):
        symbol, tag = filter(None, match.groups())
        tags = (tag, *tags)
    return Phone(symbol, tags)

"""Pronunciations from spelling alone, for a language without a lexicon."""

import unicodedata

from kws.corpus.tokens import HESITATION
from kws.formats.lexicon import Lexicon, Phone, Pronunciation
from kws.formats.text import normalize_word


def spell(word: str, letters: str = "") -> Pronunciation:
    """One phone for each letter. Accents are tags, so "á" shares data with "a" until the tree parts them.

    Punctuation is silent, unless it is among `letters` or the word has nothing else. Vowel signs, as in Indic
    scripts, are letters. A prepared word has capitals only where they are letters, so they are phones too.
    """
    word = normalize_word(word, "keep")
    if word == HESITATION:
        return (Phone("hes"),)
    characters = unicodedata.normalize("NFD", word)
    sounded = [character for character in characters if character in letters or not _is_silent(character)]
    phones: list[Phone] = []
    for character in sounded or characters:
        if phones and unicodedata.combining(character):
            phones[-1] = Phone(phones[-1].base, (*phones[-1].tags, _code_point(character)))
        else:
            phones.append(Phone(character if character.isalnum() else _code_point(character)))
    return tuple(phones)


def sounded_marks(lexicon: Lexicon) -> str:
    """The `letters` with which `spell` made this lexicon, if it did."""
    phones = {phone.base for variants in lexicon.values() for variant in variants for phone in variant}
    marks = {mark for word in lexicon if not all(map(_is_silent, word)) for mark in word if _is_silent(mark)}
    return "".join(sorted(mark for mark in marks if _code_point(mark) in phones))


def _is_silent(character: str) -> bool:
    return unicodedata.category(character)[0] in "PZC"


def _code_point(character: str) -> str:
    return f"U+{ord(character):04X}"

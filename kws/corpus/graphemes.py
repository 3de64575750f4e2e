"""Pronunciations from spelling alone, for a language without a lexicon."""

import unicodedata

from kws.corpus.tokens import HESITATION
from kws.formats.lexicon import Phone, Pronunciation
from kws.formats.text import normalize_word


def spell(word: str) -> Pronunciation:
    """One phone for each letter. Accents are tags, so "á" shares data with "a" until the tree parts them.

    Punctuation is silent, unless the word has nothing else. Vowel signs, as in Indic scripts, are letters.
    """
    word = normalize_word(word)
    if word == HESITATION:
        return (Phone("hes"),)
    characters = unicodedata.normalize("NFD", word)
    sounded = [character for character in characters if unicodedata.category(character)[0] not in "PZC"]
    phones: list[Phone] = []
    for character in sounded or characters:
        if phones and unicodedata.combining(character):
            phones[-1] = Phone(phones[-1].base, (*phones[-1].tags, _code_point(character)))
        else:
            phones.append(Phone(character if character.isalnum() else _code_point(character)))
    return tuple(phones)


def _code_point(character: str) -> str:
    return f"U+{ord(character):04X}"

"""Parsing a written syllable into onset, glide, nucleus, coda and tone.

The parts are phonemes, in X-SAMPA, with every contrast that the spelling keeps. No dialect keeps them all.
"""

import re
import unicodedata
from enum import IntEnum
from typing import NamedTuple


class Tone(IntEnum):
    NGANG = 1
    SAC = 2
    HUYEN = 3
    HOI = 4
    NGA = 5
    NANG = 6


class Syllable(NamedTuple):
    onset: str
    glide: bool
    nucleus: str
    coda: str
    tone: Tone


TONE_MARKS = {
    "\u0301": Tone.SAC,
    "\u0300": Tone.HUYEN,
    "\u0309": Tone.HOI,
    "\u0303": Tone.NGA,
    "\u0323": Tone.NANG,
}
ONSETS = {
    "": "", "b": "b_<", "c": "k", "ch": "c", "d": "z", "đ": "d_<", "g": "G", "gh": "G", "gi": "z", "h": "h",
    "k": "k", "kh": "x", "l": "l", "m": "m", "n": "n", "ng": "N", "ngh": "N", "nh": "J", "p": "p", "ph": "f",
    "q": "k", "r": "r", "s": "s`", "t": "t", "th": "t_h", "tr": "t`", "v": "v", "x": "s",
}  # fmt: skip
NUCLEI = {
    "a": "a:", "ă": "a", "â": "@", "ơ": "@:", "e": "E", "ê": "e", "i": "i", "y": "i", "ư": "1",
    "o": "O", "ô": "o", "u": "u", "oo": "O:", "ôô": "o:",
    "ia": "i@", "iê": "i@", "ya": "i@", "yê": "i@", "ưa": "1@", "ươ": "1@", "ua": "u@", "uô": "u@",
}  # fmt: skip
CODAS = {
    "": "", "p": "p", "t": "t", "c": "k", "ch": "c", "m": "m", "n": "n", "ng": "N", "nh": "J",
    "i": "j", "y": "j", "o": "w", "u": "w",
}  # fmt: skip
OPEN_DIPHTHONGS = ("ia", "ya", "ưa", "ua")

SYLLABLE = re.compile(
    f"(?P<onset>{'|'.join(sorted(ONSETS, key=len, reverse=True))})"
    "(?P<glide>(?<=q)u|o(?=[aăe])|u(?=[âêơy]))?"
    f"(?P<nucleus>{'|'.join(sorted(NUCLEI, key=len, reverse=True))})"
    f"(?P<coda>{'|'.join(CODAS)})"
)


def parse_syllable(written: str) -> Syllable | None:
    """None unless spelt as a Vietnamese syllable. The tone mark may sit on any letter, in any form."""
    characters = unicodedata.normalize("NFD", written.lower())
    tones = [TONE_MARKS[character] for character in characters if character in TONE_MARKS]
    letters = unicodedata.normalize("NFC", "".join(c for c in characters if c not in TONE_MARKS))
    # Old fonts and keyboards give the Icelandic eth for đ.
    letters = letters.replace("ð", "đ")
    # In gì, gìn and giếng, one i serves both the onset and the nucleus.
    letters = re.sub("^gi(?=$|ê.|[^aăâeêioôơuưy])", "gii", letters)
    match = SYLLABLE.fullmatch(letters)
    if not match or len(tones) > 1:
        return None
    onset, glide, nucleus, coda = match.groups("")
    if (onset == "q" and not glide) or (nucleus in OPEN_DIPHTHONGS and coda):
        return None
    # The spelling of the coda marks the vowel's length: ay and au are short, ai and ao long.
    vowel = "a" if nucleus == "a" and coda in ("y", "u") else NUCLEI[nucleus]
    return Syllable(ONSETS[onset], bool(glide), vowel, CODAS[coda], tones[0] if tones else Tone.NGANG)

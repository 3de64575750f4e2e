"""A respelling as a sequence of syllable parts: onsets ("t-"), vowels ("a") and codas ("-t").

Parts leave out what spelling rules decide: c or k, g or gh, the glide's letter, and the usual tone.
Respellings in the press keep clusters and letters that Vietnamese lacks ("xtrít", "za"), so parts do too.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from kws.corpus.vietnamese.spelling import TONE_MARKS

Parts = tuple[str, ...]

# The most parts that one foreign letter stands for.
LONGEST_CHUNK = 3
VOWEL_LETTERS = "aăâeêioôơuưy"
ACUTE = "\u0301"
STOP_CODAS = ("p", "t", "c", "ch")
GLIDE = "w-"
SYLLABLE_BREAK = re.compile(r"[-_\s\u2010-\u2015]+")
WRITTEN = re.compile(f"((?:qu|gi(?=[{VOWEL_LETTERS}])|[^{VOWEL_LETTERS}])*)([{VOWEL_LETTERS}]*)(.*)")
CONSONANT = re.compile("ngh?|[cgknpt]h|tr|gi|qu|.")
VOWELS = re.compile("(?P<glide>o(?=[aăeê])|u(?=[âeêơy])|y(?=[^ê]))?(?P<vowel>.+?)(?P<off_glide>[iyou])?")
PLAIN_ONSETS = {"c": ("k-",), "gh": ("g-",), "ngh": ("ng-",), "qu": ("k-", GLIDE)}


class WrittenSyllable(NamedTuple):
    onset: str
    vowels: str
    coda: str
    tone_mark: str


def split_tone(syllable: str) -> tuple[str, str]:
    """The letters without the tone mark, and the mark."""
    characters = unicodedata.normalize("NFD", syllable)
    letters = unicodedata.normalize("NFC", "".join(c for c in characters if c not in TONE_MARKS))
    return letters, next((c for c in characters if c in TONE_MARKS), "")


def read_syllables(respelling: str) -> list[WrittenSyllable]:
    syllables = []
    for written in filter(None, SYLLABLE_BREAK.split(respelling.lower())):
        letters, mark = split_tone(written)
        onset, vowels, coda = WRITTEN.findall(letters)[0]
        syllables.append(WrittenSyllable(onset, vowels, coda, mark))
    return syllables


def usual_tone_mark(coda: str) -> str:
    """Step 4 of Chen et al.: the rising tone after /p t k/, and the level tone elsewhere."""
    return ACUTE if coda in STOP_CODAS else ""


def to_parts(respelling: str) -> Parts:
    parts: list[str] = []
    for onset, vowels, coda, mark in read_syllables(respelling):
        # In "gin", one i serves both the onset and the vowel.
        onset += "i" * (onset.endswith("g") and vowels == "i")
        for consonant in CONSONANT.findall(onset):
            parts += PLAIN_ONSETS.get(consonant, [f"{consonant}-"])
        if match := VOWELS.fullmatch(vowels):
            glide, vowel, off_glide = match.groups("")
            parts += ["y-" if glide == "y" else GLIDE] * bool(glide)
            vowel += off_glide * bool(coda)
            parts.append(("i" if vowel == "y" else vowel) + mark * (mark != usual_tone_mark(coda)))
            parts += [f"-{coda or off_glide}"] * bool(coda or off_glide)
    return tuple(parts)


def is_onset(part: str) -> bool:
    return part.endswith("-")


def is_coda(part: str) -> bool:
    return part.startswith("-")


def is_vowel(part: str) -> bool:
    return bool(part) and "-" not in part


def to_respelling(parts: Iterable[str]) -> str:
    """Syllables joined by hyphens. Consonants that have no vowel to lean on are dropped."""
    syllables: list[tuple[list[str], str, str]] = []
    onsets: list[str] = []
    for part in parts:
        if is_onset(part):
            onsets.append(part[:-1])
        elif is_vowel(part):
            syllables.append((onsets, part, ""))
            onsets = []
        elif syllables and not onsets and not syllables[-1][2]:
            syllables[-1] = (*syllables[-1][:2], part[1:])
    return "-".join(_write(*syllable) for syllable in syllables)


def _write(onsets: list[str], vowel: str, coda: str) -> str:
    mark = vowel[-1] if vowel[-1] in TONE_MARKS else usual_tone_mark(coda)
    vowel, onset = vowel.removesuffix(mark), "".join(onsets)
    if onset.endswith("w"):
        glide = "u" if onset.endswith("kw") or vowel[0] not in "aăe" else "o"
        onset = re.sub("k$", "q", onset[:-1]) + glide * (vowel[0] != "u" or onset.endswith("kw"))
        vowel = re.sub("^i", "y", vowel)
    elif vowel[0] in "ieê":
        onset = re.sub("g$", "gh", onset)
        onset = onset.removesuffix("i") if vowel[0] == "i" else onset
    onset = re.sub("k(?!h)" if vowel[0] not in "ieêy" else "k(?=[^h])", "c", onset)
    # The mark goes on a diphthong's first letter in an open syllable, and otherwise on the last.
    place = 1 if vowel in ("ia", "ya", "ua", "ưa") and not coda else len(vowel)
    return unicodedata.normalize("NFC", onset + vowel[:place] + mark + vowel[place:] + coda)

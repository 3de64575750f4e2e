"""How Hanoi, Hue and Saigon pronounce a syllable.

Phones are X-SAMPA. `Nm` and `kp` are the velars that close with the lips after a rounded vowel.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, product
from typing import Literal, TypeAlias

from kws.corpus.vietnamese.spelling import Syllable, Tone, parse_syllable
from kws.formats.lexicon import Entry, Phone, Pronunciation
from kws.formats.text import normalize_word

DialectName: TypeAlias = Literal["northern", "central", "southern"]

# The rhyme rules name the nasal coda. The stop of the same place behaves alike.
STOP_OF = {"m": "p", "n": "t", "J": "c", "N": "k", "Nm": "kp"}
NASAL_OF = {stop: nasal for nasal, stop in STOP_OF.items()}


@dataclass(frozen=True)
class Dialect:
    """Sound changes, each from phonemes to phones. "|" parts free variants, the commonest first."""

    onsets: Mapping[str, str]
    rhymes: Mapping[str, str]
    backs_coronals: bool = False
    """Whether a final n or t that no rhyme rule covers becomes velar."""
    merges_hoi_and_nga: bool = False
    silent_before_glide: tuple[str, ...] = ()


ROUNDED_VELARS = {"O N": "a w Nm", "o N": "@ w Nm", "u N": "u w Nm", "O: N": "O N", "o: N": "o N"}
# In Hue and Saigon, close vowels glide off in an open syllable, and diphthongs flatten before a glide.
OFF_GLIDES = {"i": "i j", "e": "e j", "o": "o w", "u": "u w", "i@ w": "i w", "u@ j": "u j", "1@ j": "1 j"}

DIALECTS: dict[DialectName, Dialect] = {
    "northern": Dialect(
        onsets={"t`": "c", "s`": "s", "r": "z"},
        rhymes=ROUNDED_VELARS | {"a: J": "a j N", "e J": "@ j N", "i J": "i N", "1 w": "i w", "1@ w": "i@ w"},
    ),
    "central": Dialect(
        onsets={"z": "j", "r": "z`", "s`": "s`|s", "x": "x|k_h"},
        rhymes=ROUNDED_VELARS
        | OFF_GLIDES
        | {"a: J": "E J", "a: c": "a t", "e J": "e n", "i J": "1 n", "i k": "1 t"}
        | {"i n": "i n", "e n": "e n", "E t": "E t", "u n": "u n", "u t": "u k"}
        | {"O N": "a w Nm|O N", "O k": "a w kp", "O: N": "O Nm", "O: k": "O k"},
        backs_coronals=True,
        merges_hoi_and_nga=True,
    ),
    "southern": Dialect(
        onsets={"z": "j", "v": "j|v", "s`": "s`|s", "x": "x|k_h"},
        rhymes=ROUNDED_VELARS
        | OFF_GLIDES
        | {"a: J": "a n", "e J": "@: n", "e n": "@: n", "i J": "1 n", "i n": "1 n", "i k": "1 t"}
        | {"u n": "u w Nm", "u t": "u kp", "i@ m": "i m", "a w": "a: w", "a j": "a: j"},
        backs_coronals=True,
        merges_hoi_and_nga=True,
        silent_before_glide=("k", "h"),
    ),
}


def pronounce(word: str, dialect: DialectName) -> list[Entry]:
    """The word's pronunciations, the commonest first; none if it is not spelt as Vietnamese.

    Hyphens, underscores or spaces part the syllables. Each phone is tagged with its syllable's tone number.
    """
    word = normalize_word(word)
    syllables = []
    for written in re.split(r"[-_ ]+", word):
        if (syllable := parse_syllable(written)) is None:
            return []
        syllables.append(pronounce_syllable(syllable, dialect))
    return [Entry(word, tuple(chain(*parts)), tuple(map(len, parts))) for parts in product(*syllables)]


def pronounce_syllable(syllable: Syllable, dialect: DialectName) -> list[Pronunciation]:
    rules = DIALECTS[dialect]
    is_silent = syllable.glide and syllable.onset in rules.silent_before_glide
    onsets = "" if is_silent else rules.onsets.get(syllable.onset, syllable.onset)
    glide = "w" if syllable.glide else ""
    tone = Tone.HOI if syllable.tone == Tone.NGA and rules.merges_hoi_and_nga else syllable.tone
    return [
        tuple(Phone(base, (str(tone.value),)) for base in f"{onset} {glide} {rhyme}".split())
        for onset, rhyme in product(onsets.split("|"), _rhymes(syllable.nucleus, syllable.coda, rules))
    ]


def _rhymes(nucleus: str, coda: str, rules: Dialect) -> list[str]:
    if changed := rules.rhymes.get(f"{nucleus} {coda}".strip()):
        return changed.split("|")
    if coda in NASAL_OF:
        parts = (rhyme.rpartition(" ") for rhyme in _rhymes(nucleus, NASAL_OF[coda], rules))
        return [f"{vowels} {STOP_OF[nasal]}" for vowels, _, nasal in parts]
    return [f"{nucleus} {'N' if coda == 'n' and rules.backs_coronals else coda}"]

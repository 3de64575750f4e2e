"""Steps 2 and 3 of Chen et al.: from English phones to syllables, and to Vietnamese sounds.

The paper takes its mapping from a document of the language pack, and does not print it. This one follows
the usual adaptations: fricatives close a syllable as stops, /l/ as /n/, and a coda keeps one consonant.
"""

from collections.abc import Sequence
from itertools import pairwise

from kws.lang.transliteration.parts import Parts

ONSETS = {
    "B": "b", "CH": "ch", "D": "đ", "DH": "đ", "F": "ph", "G": "g", "HH": "h", "JH": "gi", "K": "k",
    "KH": "kh", "L": "l", "M": "m", "N": "n", "NG": "ng", "P": "p", "R": "r", "S": "x", "SH": "x", "T": "t",
    "TH": "th", "V": "v", "W": "w", "Y": "y", "Z": "z", "ZH": "gi",
}  # fmt: skip
CODAS = {
    "B": "p", "P": "p", "F": "p", "V": "p", "D": "t", "T": "t", "S": "t", "Z": "t", "SH": "t", "ZH": "t",
    "TH": "t", "DH": "t", "CH": "t", "JH": "t", "G": "c", "K": "c", "KH": "c", "L": "n", "M": "m", "N": "n",
    "NG": "ng",
}  # fmt: skip
# In an open syllable and in a closed one. A vowel that ends in a glide has no room for a coda.
VOWELS = {
    "AA": ("a", "a"), "AE": ("a", "a"), "AH": ("a", "ơ"), "AO": ("ô", "ô"), "AW": ("a -o", "a -o"),
    "AY": ("a -i", "a -i"), "EH": ("ê", "e"), "ER": ("ơ", "ơ"), "EY": ("ê", "ê"), "IH": ("i", "i"),
    "IY": ("i", "i"), "OW": ("ô", "ô"), "OY": ("ô -i", "ô -i"), "UH": ("u", "u"), "UW": ("u", "u"),
}  # fmt: skip
BEFORE_LIQUIDS = ("B", "P", "F", "G", "K")
BEFORE_R = ("D", "T", "TH")
BEFORE_GLIDE = ("K", "G", "HH")
PALATAL_CODAS = {("i", "c"): "ch", ("ê", "c"): "ch", ("i", "ng"): "nh", ("ê", "ng"): "nh"}


def adapt(phones: Sequence[str]) -> Parts:
    """A phone is ARPAbet, or else a Vietnamese vowel, written as parts with spaces between them."""
    parts: list[str] = []
    for onset, nucleus, coda in split_syllables(_link(phones)):
        parts += [f"{ONSETS[phone]}-" for phone in onset]
        parts += _rhyme(nucleus, coda)
    return tuple(parts)


def split_syllables(phones: Sequence[str]) -> list[tuple[Sequence[str], str, Sequence[str]]]:
    """Step 2. Each vowel is a nucleus (a); onsets take all that they can (b); the rest are codas (c)."""
    nuclei = [place for place, phone in enumerate(phones) if phone not in ONSETS]
    starts = [0, *(end - _onset_size(phones[start + 1 : end]) for start, end in pairwise(nuclei))]
    return [
        (phones[start:nucleus], phones[nucleus], phones[nucleus + 1 : end])
        for start, nucleus, end in zip(starts, nuclei, [*starts[1:], len(phones)], strict=False)
    ]


def _link(phones: Sequence[str]) -> list[str]:
    """Sound the r of "er" before a vowel, and make a vowel of a /j/ after a consonant."""
    linked: list[str] = []
    for phone in phones:
        previous = linked[-1] if linked else ""
        if previous == "ER" and phone not in ONSETS:
            linked.append("R")
        if previous == "IY" and phone == "UW":
            linked[-1] = "i -u"
        else:
            linked.append("IY" if phone == "Y" and previous in ONSETS else phone)
    return linked


def _onset_size(cluster: Sequence[str]) -> int:
    if not cluster or cluster[-1] == "NG":
        return 0
    first, last = ("", *cluster)[-2:]
    may_precede = {"L": BEFORE_LIQUIDS, "R": BEFORE_LIQUIDS + BEFORE_R, "W": BEFORE_GLIDE}
    return 2 if first in may_precede.get(last, ()) else 1


def _rhyme(nucleus: str, consonants: Sequence[str]) -> list[str]:
    """The Vietnamese vowel and coda for a nucleus and the consonants after it (step 3)."""
    codas = [phone for phone in consonants if phone in CODAS]
    # Before another consonant, /l/ is the one to go.
    codas = [phone for phone in codas if phone != "L"] or codas
    vowel, *glide = VOWELS.get(nucleus, (nucleus, nucleus))[bool(codas)].split()
    if glide or not codas:
        return [vowel, *glide]
    coda = CODAS[codas[0]]
    return [vowel, f"-{PALATAL_CODAS.get((vowel, coda), coda)}"]

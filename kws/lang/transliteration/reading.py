"""A better step 1: Vietnamese speakers take a foreign word's vowels from its spelling more than its sound.

A word of the English dictionary keeps its consonants, silent letters and long vowels. Any other is most
often a name from a third language, and its letters are given their Latin values.
"""

import re

from kws.lang.transliteration.english import English, Phones
from kws.lang.transliteration.rules import ONSETS, VOWELS

VOWEL, CONSONANT = "[aeiouy]", "[^aeiouy]"
WEAK_VOWEL = "â\u0300"
# At each place in the word, the first pattern that matches is read.
LATIN_VALUES = {
    "t?sch": "SH", "t?ch": "CH", "sh": "SH", "zh": "Z", "ph": "F", "th": "TH", "kh": "KH", "gh": "G",
    "ck": "K|K", "qu": "K|W", "tion": f"SH|{WEAK_VOWEL}|N", f"ng(?!{VOWEL})": "NG",
    "c(?=[eiy])": "S", "g(?=[ei])": "JH", "^x": "S", "x": "K|S", f"(?<={CONSONANT})h": "",
    "ll": "L", "rr": "R", f"^y(?={VOWEL})|(?<=[aeiou])y(?=[aeiou])": "Y", f"w(?={VOWEL}|h)": "W",
    "ee|ea(?!$)|ie$|ii|e?y$|i[iy]": "i", "oo|ou": "u", "ow": "ô", "ew": "i -u", "a[uw]": "a -u",
    "a[oi]$|ai": "a -i", "ay(?![aeiou])|ey(?![aeiou])": "â -y", "o[iy](?![aeiou])": "ô -i", "aa": "a",
    f"(?<=..)er(?!{VOWEL}|r)": "ơ", "(?<=..s)on$": "ơ|N", "(?<=...m)an+$": f"{WEAK_VOWEL}|N",
    f"(?<={CONSONANT})s$": "", "a": "a", "e": "ê", "[iy]": "i", "o": "ô", "[uw]": "u",
    "[cq]": "K", "h": "HH", "j": "JH",
}  # fmt: skip
LATIN = re.compile("|".join(f"({pattern})" for pattern in LATIN_VALUES) + "|(.)")
LETTER_VOWELS = {"a": "a", "e": "ê", "i": "i", "o": "ô", "u": "u", "y": "i"}
SHORT_VOWELS = ("AA", "AE", "AH", "AO", "EH", "IH")
# What follows a consonant that closes a syllable: the end, or a consonant that makes no onset with it.
CLOSED = r"(?:$|\|[B-DF-HJKMNPSTVZ])"
# Rewritings of a reading, whose phones are joined by "|".
HABITS = {
    "(?<=\u0300)[|]L$": "",
    rf"\ba(?=\|[KG]{CLOSED})": "ă",
    r"\ba\|R(?=\|[KLSZ]\b)": "a|K",
    rf"\bê(?=\|[NMLPBFVD]{CLOSED})": "e",
    r"\bô(?=\|R(?:$|\|[B-DF-HJ-NPSTVZ]))": "o",
    r"NG\|(?=G\b)": "N|",
}


def read_aloud(word: str, english: English) -> list[str]:
    """Phones for `kws.lang.transliteration.rules.adapt`."""
    if word in english.dictionary:
        by_letter = english.phones_by_letter(word)
        reading = "|".join(_colour_vowels(word, by_letter) if by_letter else english.phones(word))
    elif re.search(VOWEL, word):
        reading = "|".join(filter(None, map(_latin_value, LATIN.finditer(word))))
    else:
        reading = "|".join(phone for letter in word for phone in english.phones(letter))
    for pattern, replacement in HABITS.items():
        reading = re.sub(pattern, replacement, reading)
    return [phone for phone in reading.split("|") if phone]


def _latin_value(match: re.Match[str]) -> str:
    assert match.lastindex is not None
    return [*LATIN_VALUES.values(), match[0].upper()][match.lastindex - 1]


def _colour_vowels(word: str, by_letter: list[Phones]) -> list[str]:
    phones: list[str] = []
    for place, (letter, letter_phones) in enumerate(zip(word, by_letter, strict=True)):
        later = [phone for chunk in by_letter[place + 1 :] for phone in chunk]
        is_doubled = 2 * letter in word[max(place - 1, 0) : place + 2].replace("ck", "cc")
        for number, phone in enumerate(letter_phones):
            following, is_first = [*letter_phones[number + 1 :], *later], set(phones) <= ONSETS.keys()
            # The vowel of "tion" or "er" may be aligned with a consonant, after its silent letter.
            spelling = letter if letter in LETTER_VOWELS or by_letter[place - 1] else word[place - 1]
            if phone in VOWELS:
                phones += _vowel(phone, spelling, word[place:], following, is_first)
            elif phone != "Z" or letter != "s" or following:
                # A doubled letter closes one syllable and opens the next.
                phones += [phone] * (1 + (is_doubled and letter not in "lr"))
    return phones


def _vowel(phone: str, letter: str, rest: str, following: list[str], is_first: bool) -> list[str]:
    is_last = set(following) <= ONSETS.keys()
    if phone == "ER" and following and following[0] in VOWELS:
        return [LETTER_VOWELS.get(letter, "ơ"), "R"]
    if phone == "AH" and is_last and not is_first and following[:1] == ["N"]:
        return [WEAK_VOWEL]
    if phone == "AH" and rest.endswith("le") and following == ["L"]:
        return ["ơ\u0300"]
    if phone == "AH" and letter == "u" and is_first and following and set(following[:2]) <= ONSETS.keys():
        return ["ă"]
    return [LETTER_VOWELS.get(letter, phone) if phone in SHORT_VOWELS else phone]

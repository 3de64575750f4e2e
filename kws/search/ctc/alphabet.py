"""A CTC model's tokens in the form in which keywords are compared, and keywords spelt in them."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kws.formats.text import normalize_word
from kws.pretrained.whisper.tokens import APOSTROPHES, is_letter
from kws.search.whisper.written_forms import Words, is_unspaced
from kws.units import Floats

BLANK, SPACE = 0, 1
MAX_SPELLINGS = 3
# A keyword is not searched for if the model lacks more of its characters, as it does for another script.
MOST_LACKING = 0.3
_SPECIAL = re.compile(r"<.+>|\[.+\]")
_WORD_MARKS = str.maketrans(dict.fromkeys("▁Ġ-", " ") | dict.fromkeys(APOSTROPHES, "'"))
# A subword that begins a word also counts as a space, and by this many nats less so that it stays the best.
_IMPLIED_SPACE = 0.1


class Alphabet:
    """`symbols` begins with the blank and the space. Tokens that differ only in case are one symbol."""

    def __init__(self, symbols: Sequence[str]):
        self.symbols = list(symbols)
        self._ids = {symbol: number for number, symbol in enumerate(symbols)}

    def spellings(self, words: Words) -> list[tuple[int, ...]]:
        """The shortest sequences of symbols that write the words, with the spaces between and around them."""
        letters = [[self._writable(character) for character in word] for word in words]
        if sum(word.count("") for word in letters) > MOST_LACKING * sum(map(len, letters)):
            return []
        text = " ".join(["", *filter(None, map("".join, letters)), ""])
        text = "".join(
            character
            for place, character in enumerate(text)
            if character != " " or not any(map(is_unspaced, text[max(place - 1, 0) : place + 2]))
        )
        reaching: list[list[tuple[int, ...]]] = [[()]]
        for end in range(1, len(text) + 1):
            longer = (
                (*earlier, self._ids[text[start:end]])
                for start in range(max(end - self._longest, 0), end)
                if text[start:end] in self._ids
                for earlier in reaching[start]
            )
            reaching.append(sorted(longer, key=len)[:MAX_SPELLINGS])
        return reaching[-1]

    def _writable(self, character: str) -> str:
        """The character, or else its parts that the model has, such as the letter under an accent."""
        if character in self._characters:
            return character
        return "".join(part for part in unicodedata.normalize("NFD", character) if part in self._characters)

    @cached_property
    def _characters(self) -> frozenset[str]:
        return frozenset("".join(self.symbols))

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self.symbols))


class TokenMap:
    """From the outputs of a network to the symbols of its `alphabet`."""

    def __init__(self, tokens: Sequence[str], blank: int):
        texts = ["" if number == blank else _text_of(token) for number, token in enumerate(tokens)]
        self.alphabet = Alphabet(list(dict.fromkeys(["", " ", *texts])))
        ids = {symbol: number for number, symbol in enumerate(self.alphabet.symbols)}
        self._symbol_of = np.array([ids[text] for text in texts])
        self._begins_word = np.array([len(text) > 1 and text[0] == " " for text in texts])
        self._has_spaces = any(text.startswith(" ") for text in texts)

    def log_posteriors(self, of_tokens: Floats) -> Floats:
        """By frame and symbol."""
        posteriors = np.zeros((len(self.alphabet.symbols), len(of_tokens)))
        np.add.at(posteriors, self._symbol_of, np.exp(of_tokens.T, dtype=float))
        scores = np.log(posteriors.T + 1e-30)
        implied = of_tokens[:, self._begins_word].max(axis=1, initial=-np.inf) - _IMPLIED_SPACE
        # A model that writes no spaces may have one wherever it writes nothing.
        scores[:, SPACE] = (
            np.maximum(scores[:, SPACE], implied) if self._has_spaces else scores[:, BLANK] - _IMPLIED_SPACE
        )
        return scores


def _text_of(token: str) -> str:
    """Punctuation and special tokens write nothing, like the blank."""
    if _SPECIAL.fullmatch(token):
        return ""
    marked = unicodedata.normalize("NFKC", token).translate(_WORD_MARKS)
    letters = "".join(each for each in normalize_word(marked.strip()) if is_letter(each) or each == "'")
    return " " * marked.startswith(" ") + letters

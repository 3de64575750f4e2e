"""Languages written without spaces: telling them, and cutting their text into the lexicon's words."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from kws.formats.kwlist import Keyword, Kwlist
from kws.formats.prefilters import Prefilter

CHARACTER_SPLIT: tuple[Prefilter, ...] = ("charsplit",)
# NIST scores this language by characters, whatever script a pack is in.
CANTONESE = "babel101"
# Without a lexicon, a longer run of characters is taken for a phrase.
LONGEST_WORD = 4
# Where Thai and its neighbours are written with spaces between words, tokens are shorter on average.
UNSEGMENTED_LENGTH = 8

_HAN_OR_KANA = re.compile("[\u3005\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003134f]")
# Thai, Lao, Tibetan, Myanmar and Khmer.
_OTHER_UNSPACED = re.compile("[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff]")


def default_prefilters(language: str, tokens: Iterable[str]) -> tuple[Prefilter, ...]:
    """`charsplit` for Chinese and Japanese, and for other scripts without spaces where no words are marked.

    `tokens` are the running words of the training text.
    """
    words = [token for token in tokens if token[0] not in "<[("]
    han = sum(bool(_HAN_OR_KANA.search(word)) for word in words if not word.isascii())
    others = [len(word) for word in words if not word.isascii() and _OTHER_UNSPACED.search(word)]
    is_unsegmented = 2 * len(others) > len(words) and sum(others) > UNSEGMENTED_LENGTH * len(others)
    return CHARACTER_SPLIT if language == CANTONESE or 2 * han > len(words) or is_unsegmented else ()


class WordCutter:
    """Cuts text without spaces into as few of a vocabulary's words as it can, and single characters."""

    def __init__(self, vocabulary: Collection[str]):
        self._vocabulary = vocabulary

    def cut_keywords(self, kwlist: Kwlist) -> Kwlist:
        """Each keyword in words of the vocabulary, where it can be written so."""
        return replace(kwlist, keywords=tuple(map(self._in_known_words, kwlist.keywords)))

    def cut_all(self, tokens: Iterable[str]) -> list[str]:
        return [word for token in tokens for word in self.cut(token)]

    def cut(self, token: str) -> Sequence[str]:
        """Known words, tags, fragments and words of scripts that have spaces stay as they are."""
        is_unspaced = _HAN_OR_KANA.search(token) or _OTHER_UNSPACED.search(token)
        if token in self._vocabulary or not is_unspaced or token[0] in "<[(*-" or token[-1] == "-":
            return [token]
        characters = _characters(token)
        if not self._vocabulary and len(characters) <= LONGEST_WORD:
            return [token]
        # For each prefix: how many characters are outside the vocabulary, how many pieces, and the pieces.
        best: list[tuple[int, int, tuple[str, ...]]] = [(0, 0, ())]
        for end in range(1, len(characters) + 1):
            choices = []
            for start in range(max(end - self._longest, 0), end):
                piece, (unknown, count, pieces) = "".join(characters[start:end]), best[start]
                if (is_known := piece in self._vocabulary) or start == end - 1:
                    choices.append((unknown + (not is_known), count + 1, (*pieces, piece)))
            best.append(min(choices, key=lambda choice: choice[:2]))
        return best[-1][2]

    def _in_known_words(self, keyword: Keyword) -> Keyword:
        for words in (self.cut_all(keyword.words), self.cut("".join(keyword.words))):
            if all(word in self._vocabulary for word in words):
                return keyword if tuple(words) == keyword.words else replace(keyword, text=" ".join(words))
        return keyword

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self._vocabulary), default=1)


def _characters(token: str) -> list[str]:
    """Each letter with its marks. A run of ASCII, such as a loan word, counts as one."""
    characters: list[str] = []
    for letter in token:
        is_mark = unicodedata.category(letter).startswith("M")
        if characters and (is_mark or (letter.isascii() and characters[-1].isascii())):
            characters[-1] += letter
        else:
            characters.append(letter)
    return characters

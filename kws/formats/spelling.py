"""How a corpus's written tokens become words: its case rule, and which punctuation marks are letters."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from kws.formats.lexicon import Entry
from kws.formats.rttm import RttmRow
from kws.formats.text import Case, normalize_word

TAG = re.compile(r"<.+>|\[.+\]")
INITIALS = re.compile(r"(?:[^\W\d_]\.){2,}")
CLOSING_MARKS = ".,;:!?"
WORD_FINAL_LETTERS = "?:"
"""The glottal stop and the length mark. No transliteration ends words with the other closing marks."""

# Unicode calls these punctuation, but they belong to words: the okina, the middle dot, hyphens, primes,
# Hebrew's geresh, gershayim and maqaf, Armenian's apostrophe, Tibetan's tsheg and the katakana middle dot.
_PARTS_OF_WORDS = "\u2018\u00b7\u2010\u2011\u2032\u2033\u05f3\u05f4\u05be\u055a\u0f0b\u0f0c\u30fb"
# Armenian writes its question and exclamation marks over a vowel, inside the word.
_INTONATION = str.maketrans("", "", "\u055b\u055c\u055e")
_EN_DASH = "\u2013"
_QUOTES = {"'": "'", "\u2018": "'", '"': '"'}
_BREAK = re.compile(r"\.{2,}|(?<=\w)-{2,}(?=\w)|(?<=[^\W\d])[,;](?=[^\W\d])|[^\w\x00-\x7f]")


@dataclass(frozen=True)
class Spelling:
    """A word that the vocabulary has is always taken as it stands, so "mr." and "a." keep their dots."""

    case: Case = "lower"
    letters: str = ""
    """The punctuation marks that are letters here, as "?" is in SAMPA and "*" in Buckwalter's Arabic."""
    punctuated: bool = False
    """Whether the text is written as sentences, so that even a mark that is a letter may end one."""

    def words(self, tokens: Iterable[str], vocabulary: Container[str] = ()) -> list[str]:
        """The words of an utterance or a query, without sentence punctuation."""
        tokens = self._unquoted(list(tokens), vocabulary)
        return [word for token in tokens for word in self._words_of(token, vocabulary)]

    def word(self, token: str, vocabulary: Container[str] = ()) -> str:
        """The word of a token that must stay one, as in a lattice. It is empty for mere punctuation."""
        words = self._words_of(token, vocabulary)
        return self.fold(token) if len(words) > 1 else "".join(words)

    def fold(self, token: str) -> str:
        """The token under the case rule, with its punctuation. Tags are in lower case under every rule."""
        is_markup = self.case != "lower" and (self.is_tag(token) or token.upper() == "!SIL")
        return normalize_word(token, "lower" if is_markup else self.case)

    def is_tag(self, token: str) -> bool:
        """Whether it is markup such as <noise>, and no word that begins and ends with Buckwalter's alifs."""
        if "<" in self.letters and token.startswith("<"):
            return bool(re.fullmatch(r"<([a-z_-]{3,}|[A-Z_-]{3,}|/?s)>", token))
        return bool(TAG.fullmatch(token))

    def lexicon(self, entries: Iterable[Entry]) -> list[Entry]:
        """The entries in this spelling, less those that would hide a word at the end of a sentence."""
        folded = list(dict.fromkeys(entry._replace(word=self.fold(entry.word)) for entry in entries))
        if not self.punctuated:
            return folded
        words = {entry.word for entry in folded}
        # Abbreviations end in dots, but only a lexicon made from punctuated text has other marks there.
        is_made_from_text = any(
            self.word(word) != word and not word.endswith(".") for word in words if word[:1].isalpha()
        )
        kept = []
        for entry in folded:
            bare = self.word(entry.word)
            if bare == entry.word or (bare and bare not in words):
                kept.append(entry._replace(word=bare) if is_made_from_text else entry)
        return list(dict.fromkeys(kept))

    def reference(self, rows: Iterable[RttmRow], vocabulary: Container[str] = ()) -> list[RttmRow]:
        """The rows in this spelling. A word that the scorer would read alike stays as it is written."""
        respelt = []
        for row in rows:
            word = self.word(row.token, vocabulary) if row.type == "LEXEME" else None
            if word is None or word == normalize_word(row.token, "keep" if self.case == "keep" else "lower"):
                respelt.append(row)
            elif word:
                respelt.append(row._replace(token=word))
        return respelt

    def _words_of(self, token: str, vocabulary: Container[str]) -> list[str]:
        word = self.fold(token)
        if word.isalnum() or word in vocabulary:
            words = [word] if word else []
        else:
            pieces = (
                self._trimmed(piece, vocabulary) for piece in map(str.strip, _split(word, self.letters))
            )
            words = [self.fold(piece) for piece in pieces if piece]
        if self.case == "turkish" and "I" in token and not all(word in vocabulary for word in words):
            # Foreign names keep the dot of their I.
            foreign = Spelling("lower", self.letters, self.punctuated)._words_of(token, vocabulary)
            if all(word in vocabulary for word in foreign) or any(map(self.is_tag, foreign)):
                return foreign
        return words

    def _trimmed(self, word: str, vocabulary: Container[str]) -> str:
        """The longest form that the vocabulary has, or else the word without any punctuation around it."""
        final_letters = "".join(mark for mark in self.letters if mark in WORD_FINAL_LETTERS)
        if self.punctuated:
            letters, sure_letters = "".join(set(self.letters) - set(".,;!")), ""
        else:
            letters, sure_letters = self.letters, final_letters
        known = (form for form in _trimmings(word, sure_letters) if form in vocabulary)
        return next(known, None) or _trimmings(word, letters)[-1]

    def _unquoted(self, tokens: list[str], vocabulary: Container[str]) -> list[str]:
        """The tokens without those pairs of quotes that cannot be apostrophes or letters."""
        opened = None
        for number, token in enumerate(tokens):
            if len(token) > 1 and token[0] in _QUOTES and self.word(token, vocabulary) not in vocabulary:
                opened = number
            if opened is None:
                continue
            quote, written = tokens[opened][0], normalize_word(token, "keep")
            body = written.rstrip(CLOSING_MARKS)
            if len(body) < 2 + (opened == number) or body[-1] != _QUOTES[quote]:
                continue
            inner = [*tokens[opened:number], body[:-1] + written[len(body) :]]
            inner[0] = inner[0][1:]
            if (
                body[-2] in set(".,;!?") - set(self.letters)
                or (quote == "\u2018" and "\u2019" in token)
                or (self.punctuated and not self.letters and _is_quoted_speech(tokens, opened))
                or all(self.word(end, vocabulary) in vocabulary for end in (inner[0], inner[-1]))
            ):
                tokens[opened : number + 1] = inner
            opened = None
        return tokens


PLAIN = Spelling()


def is_punctuation(character: str) -> bool:
    """Whether it is a mark of sentences. Apostrophes, hyphens and the brackets of tags are not."""
    if character.isascii():
        return character in CLOSING_MARKS or character in '"()'
    return unicodedata.category(character).startswith("P") and character not in _PARTS_OF_WORDS


def _is_quoted_speech(tokens: list[str], opened: int) -> bool:
    """Whether a capital follows the quote in the middle of a sentence, as none does in "'tis"."""
    return opened > 0 and not tokens[opened - 1].endswith(tuple(".!?")) and tokens[opened][1].isupper()


def _split(word: str, letters: str) -> Iterator[str]:
    """Cut where a mark parts two words without a space, as dashes, ellipses and Chinese commas do."""
    if TAG.fullmatch(word):
        yield word
        return
    word, start = word.translate(_INTONATION), 0
    for found in _BREAK.finditer(word):
        mark = found[0][0]
        if (mark == "-" or is_punctuation(mark)) and mark not in letters + _EN_DASH:
            yield word[start : found.start()]
            start = found.end()
    yield word[start:]


@lru_cache(maxsize=1 << 16)
def _trimmings(word: str, letters: str) -> tuple[str, ...]:
    """The word, and what is left as one mark after another is taken from its ends."""
    forms = [word]
    while word and not INITIALS.fullmatch(word):
        first, last = word[0], word[-1]
        # Double brackets mark unclear speech, and brackets inside a word mark what was not said of it.
        has_markup = "((" in word or "))" in word
        opens = first == "(" and not has_markup and ")" not in word.rstrip(CLOSING_MARKS + '")')
        closes = last == ")" and not has_markup and "(" not in word
        if not word.strip("-") and "-" not in letters:
            word = ""
        elif opens or (first not in ".:!?()" + letters and is_punctuation(first)):
            # A mark that would end a sentence is a letter here: a click, a glottal stop or Velthuis's dot.
            word = word[1:]
        elif closes or (last not in "()" + letters and is_punctuation(last)) or word in ("(", ")"):
            word = word[:-1]
        else:
            break
        # French puts a no-break space between a word and its mark.
        forms.append(word := word.strip())
    return tuple(forms)

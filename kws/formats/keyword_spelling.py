"""Putting what users type into the spelling of a system's vocabulary."""

from collections.abc import Iterable
from dataclasses import replace

from kws.formats.kwlist import VERBATIM, Keyword, Kwlist
from kws.formats.spelling import Spelling
from kws.formats.spelling_evidence import spelling_of_vocabulary
from kws.formats.text import DOTLESS_I, normalize_word, split_fields


class KeywordSpeller:
    """Rewrites keywords so that capitals, punctuation and invisible marks do not hide their words."""

    def __init__(self, vocabulary: Iterable[str], spelling: Spelling | None = None):
        """Without a `spelling`, the vocabulary's words show it."""
        self._vocabulary = frozenset(vocabulary)
        self.spelling = spelling or spelling_of_vocabulary(self._vocabulary)
        # The first release stored words with their joiners, and with the dot of a Turkish capital I.
        self._stored_as = {
            plain: word
            for word in sorted(word for word in self._vocabulary if not word.isascii())
            if (plain := normalize_word(word, "keep").replace("i\u0307", "i")) not in self._vocabulary
        }
        self._known = self._vocabulary | self._stored_as.keys() if self._stored_as else self._vocabulary

    def __call__(self, kwlist: Kwlist) -> Kwlist:
        """The same keywords in the same order. One whose words are right already keeps its text."""
        if self.spelling.case == "keep":
            kwlist = kwlist.keeping_case()
        return replace(kwlist, keywords=tuple(map(self._respelt, kwlist.keywords)))

    def word(self, token: str) -> str:
        """The vocabulary's form of one token. Punctuation stays where the token is nothing else."""
        word = self._known_form(token, self.spelling.word(token, self._known) or self.spelling.fold(token))
        return self._stored_as.get(word, word)

    def words(self, tokens: list[str]) -> tuple[str, ...]:
        """The vocabulary's forms of a phrase's words, without its punctuation."""
        words = self.spelling.words(tokens, self._known)
        if len(words) == len(tokens):
            words = list(map(self._known_form, tokens, words))
        return tuple(self._stored_as.get(word, word) for word in words)

    def _respelt(self, keyword: Keyword) -> Keyword:
        stored = self.words(split_fields(keyword.text))
        if not stored or stored == keyword.words:
            return keyword
        respelt = replace(keyword, text=" ".join(stored))
        return respelt if respelt.words == stored else replace(respelt, info={**keyword.info, **VERBATIM})

    def _known_form(self, token: str, word: str) -> str:
        """A vocabulary with few Turkish words does not show its case rule, so both rules are tried."""
        if word in self._known or self.spelling.case != "lower":
            return word
        forms = (
            replace(self.spelling, case="turkish").word(token, self._known),
            word.replace(DOTLESS_I, "i"),
        )
        return next((form for form in forms if form in self._known), word)

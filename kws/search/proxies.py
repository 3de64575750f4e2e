"""Search a word index for unknown words, by the known words that a recogniser would hear instead."""

import heapq
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.confusions import Confusions
from kws.lang.pieces import Alphabet, phone_symbols
from kws.lang.pronouncer import Pronouncer, is_tag
from kws.lang.proxies import ProxyFinder
from kws.options import Options
from kws.search.forms import AnyIndex
from kws.search.keywords import spans_to_hits
from kws.search.lookup import find_hits, find_phrase
from kws.search.spans import SPAN, concatenate_rows, merge_overlaps

# A cost, and word ids.
Proxy: TypeAlias = tuple[float, tuple[int, ...]]

# Most of the states that a composition keeps are inside a word, and so end in no proxy.
STATES_PER_PROXY = 4
# Of a keyword's best match. A poor proxy may be a word that is said thousands of times.
MIN_SHARE = 1e-3
_WORDS_REMEMBERED = 4096


class ProxyOptions(Options):
    proxies: int = Field(default=50, ge=1, le=5000)
    """The most proxies of a keyword. Time and memory for each keyword are bounded in proportion."""
    proxy_beam: float = Field(default=8.0, gt=0)
    """A proxy is dropped if it costs this much more than the best."""
    word_cost: float = Field(default=2.0, ge=0)
    """What each further word of a proxy costs. Without it, strings of tiny words crowd out the rest."""
    absolute_cost: bool = False
    """A proxy pays all of its cost. Otherwise it pays what it costs over the keyword's best proxy, so that a
    poor best proxy, such as "care" for "careful", weighs like a homophone."""
    cost_weight: float = Field(default=1.0, gt=0, le=10)
    """A proxy's hits are multiplied by exp(-cost), raised to this power."""
    count_offset: float = Field(default=1.0, gt=0, le=1000)
    """A proxy's hits are divided by this plus its expected count in the speech, since a common word is mostly
    heard for its own sake. With a small offset, a faint hit counts if its proxy is heard nowhere else."""
    base_phones: bool = False
    """Compare phones without their tones and stresses, which would split the counts of their confusions."""

    @property
    def alphabet(self) -> Alphabet:
        return "bases" if self.base_phones else "phones"


class ProxySearcher:
    def __init__(
        self, words: Sequence[str], pronouncer: Pronouncer, confusions: Confusions, options: ProxyOptions
    ):
        """`words` are those of the indexes that it will search."""
        self.pronouncer, self.confusions, self.options = pronouncer, confusions, options
        self._ids = {word: number for number, word in enumerate(words) if number}
        self.proxies_of = lru_cache(_WORDS_REMEMBERED)(self._proxies_of)

    def search(self, index: AnyIndex, kwlist: Kwlist) -> Hits:
        """The hits of each keyword's proxies. A keyword of known words gets those of a plain search."""
        phrases = [keyword.words for keyword in kwlist.keywords]
        of_word = {word: self.proxies_of(word) for word in {word for words in phrases for word in words}}
        found, oov_counts = [], kwlist.oov_counts(self._ids)
        for words, oov_count in zip(phrases, oov_counts, strict=True):
            proxies: list[Proxy] = [(0.0, ())]
            for word in words:
                joined = (
                    (cost + more, head + tail) for cost, head in proxies for more, tail in of_word[word]
                )
                proxies = heapq.nsmallest(self.options.proxies, joined)
            found.append(
                merge_overlaps(_spans(index, proxies, self.options))
                if oov_count
                else find_hits(index, proxies[0][1])
            )
        return spans_to_hits(index.timeline, kwlist.kwids, found, oov_counts)

    def _proxies_of(self, word: str) -> list[Proxy]:
        if word in self._ids:
            return [(0.0, (self._ids[word],))]
        costs: dict[tuple[int, ...], float] = {}
        width = STATES_PER_PROXY * self.options.proxies
        for phones, weight in self.pronouncer.pronounce(word):
            for words, cost in self._finder.find(
                phone_symbols(phones, self.options.alphabet), width, self.options.proxy_beam
            ):
                costs[words] = min(costs.get(words, math.inf), cost - math.log(weight))
        return heapq.nsmallest(self.options.proxies, ((cost, words) for words, cost in costs.items()))

    @cached_property
    def _finder(self) -> ProxyFinder:
        lexicon = (
            (number, phone_symbols(phones, self.options.alphabet))
            for word, number in self._ids.items()
            if not is_tag(word)
            for phones in self.pronouncer.lexicon.get(word, ())
        )
        return ProxyFinder(lexicon, self.confusions, self.options.word_cost)


def _spans(index: AnyIndex, proxies: Sequence[Proxy], options: ProxyOptions) -> np.ndarray:
    """The proxies' spans. Each proxy's weight is shared by its spans, so a common word's count little."""
    found, least = [np.empty(0, SPAN)], 0.0
    free = 0.0 if options.absolute_cost or not proxies else proxies[0][0]
    for cost, words in proxies:
        if len(spans := find_phrase(index, words)):
            weight = math.exp(options.cost_weight * (free - cost))
            spans["posterior"] *= weight / (options.count_offset + spans["posterior"].sum())
            least = max(least, MIN_SHARE * spans["posterior"].max())
            found.append(spans.compress(spans["posterior"] >= least))
    spans = concatenate_rows(found)
    return spans.compress(spans["posterior"] >= least)

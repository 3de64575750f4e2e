"""The `proxies` kind of search."""

from pathlib import Path
from typing import ClassVar

from kws.kinds.searches.confusable import ConfusableSearch
from kws.kinds.searches.lattice import PartSearcher
from kws.lang.pieces import Alphabet
from kws.search.proxies import ProxyOptions, ProxySearcher


class ProxySearch(ConfusableSearch, ProxyOptions):
    """A word search in which an unknown word is sought as the known words that sound like it."""

    needs_words: ClassVar[bool] = True

    @property
    def confused_phones(self) -> Alphabet:
        return self.alphabet

    def searcher_for(self, words: tuple[str, ...], resources: dict[str, Path]) -> PartSearcher:
        return ProxySearcher(words, *self.load_models(resources), self).search

"""The `proxies` kind of search."""

from pathlib import Path
from typing import ClassVar

from kws.kinds.searches.confusable import ConfusableSearch
from kws.kinds.searches.search import Searcher
from kws.search.index import Index
from kws.search.proxies import ProxyOptions, ProxySearcher


class ProxySearch(ConfusableSearch, ProxyOptions):
    """A word search in which an unknown word is sought as the known words that sound like it."""

    needs_words: ClassVar[bool] = True

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        return ProxySearcher(Index.load(index), *self.load_models(resources), self).search

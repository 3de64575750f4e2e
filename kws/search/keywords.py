"""Search an index for a list of keywords."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.search.index import Index
from kws.search.lookup import find_hits
from kws.search.spans import SPAN, concatenate_rows

# Hits below this can never be said YES to, and there may be very many.
MIN_POSTERIOR = 1e-7
# Word arcs times keywords: about a second's search.
WORK_WORTH_THREADS = 10**10
MAX_THREADS = 8


def search_keywords(index: Index, kwlist: Kwlist) -> Hits:
    """Exact matches, scored by their posteriors. A keyword with a word outside the index gets none."""
    ids = index.word_ids
    phrases = [keyword.words for keyword in kwlist.keywords]

    def find(words: Sequence[str]) -> np.ndarray:
        is_known = all(word in ids for word in words)
        return find_hits(index, [ids[word] for word in words]) if is_known else np.empty(0, SPAN)

    threads = _allowed_threads() if len(index.occurrences) * len(phrases) > WORK_WORTH_THREADS else 1
    with ThreadPoolExecutor(threads) as pool:
        found = list((pool.map if threads > 1 else map)(find, phrases))
    return spans_to_hits(index, kwlist.kwids, found, kwlist.oov_counts(ids))


def _allowed_threads() -> int:
    """How many threads a search may use. Snakemake gives each job its share in OMP_NUM_THREADS."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(allowed), 1) if allowed.isdecimal() else min(os.cpu_count() or 1, MAX_THREADS)


def spans_to_hits(
    index: Index, kwids: Sequence[str], found: Sequence[np.ndarray], oov_counts: Sequence[int]
) -> Hits:
    """Turn each keyword's spans, in frames of utterances, into seconds of recordings."""
    found = [_likely(spans) for spans in found]
    spans = concatenate_rows([np.empty(0, SPAN), *found])
    keywords = np.repeat(np.arange(len(found), dtype=np.int32), list(map(len, found)))
    return index.timeline.hits(kwids, keywords, spans, spans["posterior"].copy(), oov_counts)


def _likely(spans: np.ndarray) -> np.ndarray:
    is_likely = spans["posterior"] >= MIN_POSTERIOR
    return spans if is_likely.all() else spans.compress(is_likely)

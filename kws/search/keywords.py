"""Search an index for a list of keywords."""

from collections.abc import Sequence

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.search.forms import AnyIndex
from kws.search.lookup import find_hits
from kws.search.places import Timeline
from kws.search.spans import SPAN, concatenate_rows

# Hits below this can never be said YES to, and there may be very many.
MIN_POSTERIOR = 1e-7


def search_keywords(index: AnyIndex, kwlist: Kwlist) -> Hits:
    """Exact matches, scored by their posteriors. A keyword with a word outside the index gets none."""
    ids = index.word_ids

    def find(words: Sequence[str]) -> np.ndarray:
        is_known = all(word in ids for word in words)
        return find_hits(index, [ids[word] for word in words]) if is_known else np.empty(0, SPAN)

    found = [find(keyword.words) for keyword in kwlist.keywords]
    return spans_to_hits(index.timeline, kwlist.kwids, found, kwlist.oov_counts(ids))


def spans_to_hits(
    timeline: Timeline, kwids: Sequence[str], found: Sequence[np.ndarray], oov_counts: Sequence[int]
) -> Hits:
    """Turn each keyword's spans, in frames of utterances, into seconds of recordings."""
    found = [_likely(spans) for spans in found]
    spans = concatenate_rows([np.empty(0, SPAN), *found])
    keywords = np.repeat(np.arange(len(found), dtype=np.int32), list(map(len, found)))
    return timeline.hits(kwids, keywords, spans, spans["posterior"].copy(), oov_counts)


def _likely(spans: np.ndarray) -> np.ndarray:
    is_likely = spans["posterior"] >= MIN_POSTERIOR
    return spans if is_likely.all() else spans.compress(is_likely)

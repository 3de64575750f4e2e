"""Search an index for a list of keywords."""

from collections.abc import Sequence

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.search.index import Index
from kws.search.lookup import find_hits
from kws.search.spans import SPAN, concatenate_rows

# Hits below this can never be said YES to, and there may be very many.
LEAST_POSTERIOR = 1e-7


def search_keywords(index: Index, kwlist: Kwlist) -> Hits:
    """Exact matches, scored by their posteriors. A keyword with a word outside the index gets none."""
    ids = index.word_ids
    found, oov_counts = [], []
    for keyword in kwlist.keywords:
        words = [ids[word] for word in keyword.words if word in ids]
        oov_counts.append(len(keyword.words) - len(words))
        found.append(np.empty(0, SPAN) if oov_counts[-1] else find_hits(index, words))
    return spans_to_hits(index, kwlist.kwids, found, oov_counts)


def spans_to_hits(
    index: Index, kwids: Sequence[str], found: Sequence[np.ndarray], oov_counts: Sequence[int]
) -> Hits:
    """Turn each keyword's spans, in frames of utterances, into seconds of recordings."""
    found = [_likely(own) for own in found]
    spans = concatenate_rows([np.empty(0, SPAN), *found])
    recordings, recording_of, offsets = index.timeline
    utterances = spans["utterance"].astype(np.intp)
    return Hits.from_columns(
        kwids,
        recordings,
        keyword=np.repeat(np.arange(len(found), dtype=np.int32), [len(own) for own in found]),
        recording=recording_of[utterances],
        start=offsets[utterances] + index.frame_shift * spans["start"],
        duration=index.frame_shift * (spans["end"] - spans["start"]),
        score=spans["posterior"].copy(),
        oov_count=oov_counts,
    )


def _likely(spans: np.ndarray) -> np.ndarray:
    is_likely = spans["posterior"] >= LEAST_POSTERIOR
    return spans if is_likely.all() else spans.compress(is_likely)

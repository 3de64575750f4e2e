"""Search an index for a list of keywords."""

from collections.abc import Sequence

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.search.index import Index
from kws.search.lookup import SPAN, find_phrase, merge_overlaps

# Hits below this can never be said YES to, and there may be very many.
LEAST_POSTERIOR = 1e-7


def search_keywords(index: Index, kwlist: Kwlist) -> Hits:
    """Exact matches, scored by their posteriors. A keyword with a word outside the index gets none."""
    ids = {word: number for number, word in enumerate(index.words) if number}
    found, oov_counts = [], []
    for keyword in kwlist.keywords:
        words = [ids[word] for word in keyword.words if word in ids]
        oov_counts.append(len(keyword.words) - len(words))
        found.append(np.empty(0, SPAN) if oov_counts[-1] else merge_overlaps(find_phrase(index, words)))
    return spans_to_hits(index, kwlist.kwids, found, oov_counts)


def spans_to_hits(
    index: Index, kwids: Sequence[str], found: Sequence[np.ndarray], oov_counts: Sequence[int]
) -> Hits:
    """Turn each keyword's spans, in frames of utterances, into seconds of recordings."""
    spans = np.concatenate(found)
    recordings: dict[tuple[str, int], int] = {}
    recording_of = [
        recordings.setdefault((place.file, place.channel), len(recordings)) for place in index.places
    ]
    offsets = np.array([place.start for place in index.places])
    hits = Hits.from_columns(
        kwids,
        recordings,
        keyword=np.repeat(np.arange(len(found)), [len(own) for own in found]),
        recording=np.array(recording_of)[spans["utterance"]],
        start=offsets[spans["utterance"]] + index.frame_shift * spans["start"],
        duration=index.frame_shift * (spans["end"] - spans["start"]),
        score=spans["posterior"],
        oov_count=oov_counts,
    )
    return hits.select(hits.score >= LEAST_POSTERIOR)

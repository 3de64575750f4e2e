"""Look a phrase, or any acceptor of words, up in the index."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import pywrapfst

from kws.formats.fst import FlatFst, build_fst, from_openfst
from kws.search.compact.words import CompactIndex
from kws.search.composition import BUFFER_FULL, MATCH, Query, compose
from kws.search.forms import AnyIndex
from kws.search.index import Index
from kws.search.seeds import acceptor_seeds, phrase_seeds
from kws.search.spans import SPAN, merge_overlaps
from kws.units import Bools, Ints


def phrase_query(words: Sequence[int]) -> FlatFst:
    """The acceptor of one sequence of word ids."""
    states = np.arange(len(words))
    return build_fst(states, states + 1, words, words, 0.0, [*[np.inf] * len(words), 0.0])


# The parts of an index are asked for the same phrases in turn.
_remembered_query = lru_cache(1024)(phrase_query)


def acceptor_query(acceptor: pywrapfst.Fst) -> FlatFst:
    """Prepare any acceptor over the index's word ids. Its costs count, and its paths are summed."""
    in_log = acceptor if acceptor.arc_type() == "log" else pywrapfst.arcmap(acceptor, map_type="to_log")
    return from_openfst(pywrapfst.convert(in_log, "vector").rmepsilon(delta=1e-7).arcsort("ilabel"))


def find_spans(index: Index, query: FlatFst, within: Bools | None = None, floor: float = 0.0) -> np.ndarray:
    """Each stretch of an utterance that matches, with the summed posterior of the paths on which it does.

    `within` marks the utterances to look in; by default, all. A partial match below `floor` is dropped.
    """
    if len(query.states) == 0:
        return np.empty(0, SPAN)
    within = np.ones(len(index.places), bool) if within is None else within
    flat, postings = Query.of_fst(query), index.postings
    acceptor = int(query.start), flat.first_arcs, flat.words, flat.targets, flat.final_weights
    seeds = acceptor_seeds(*acceptor, postings.runs, postings.run_starts, postings.followers, within)
    seeds = seeds[np.argsort(seeds[:, 0], kind="stable")]
    return _compose(index, flat, seeds[:, 1], seeds[:, 2].copy(), float(floor), merge=False)


def find_spellings(index: AnyIndex, query: FlatFst) -> np.ndarray:
    """The hits of a speller's query: an acceptor whose arcs lead to higher states."""
    if isinstance(index, CompactIndex):
        return index.find(query, merge=True)
    return merge_overlaps(find_spans(index, query))


def find_phrase(index: AnyIndex, words: Sequence[int]) -> np.ndarray:
    """The spans of one sequence of word ids, as `find_spans` would give them."""
    return _find_phrase(index, words, merge=False)


def find_hits(index: AnyIndex, words: Sequence[int]) -> np.ndarray:
    """The phrase's spans with those that overlap summed into hits. The result is not to be written to."""
    if len(words) == 1 and isinstance(index, Index):
        starts = index.postings.hit_starts
        return index.postings.hits[starts[words[0]] : starts[words[0] + 1]]
    return _find_phrase(index, words, merge=True)


def _find_phrase(index: AnyIndex, words: Sequence[int], merge: bool) -> np.ndarray:
    if not (len(words) and all(0 < word < len(index.words) for word in words)):
        return np.empty(0, SPAN)
    if isinstance(index, CompactIndex):
        return index.find(_remembered_query(tuple(words)), merge)
    ids, postings = np.array(words, np.int64), index.postings
    entries = phrase_seeds(ids, postings.runs, postings.run_starts, postings.followers)
    query = _linear_query(len(ids))._replace(words=ids)
    return _compose(index, query, entries, np.zeros(len(entries), np.int32), 0.0, merge)


@cache
def _linear_query(length: int) -> Query:
    """A query for a phrase of so many words, which are still to be filled in."""
    return Query.of_fst(phrase_query([0] * length))


def _compose(index: Index, query: Query, entries: Ints, steps: Ints, floor: float, merge: bool) -> np.ndarray:
    """The spans that begin with these entries. The kernel is run again until its buffers are large enough."""
    if not len(entries):
        return np.empty(0, SPAN)
    seeds, tables = index.fst.arcs.take(entries), (index.fst.states, index.fst.arcs, index.occurrences)
    room = 1024 + 2 * len(seeds)
    while True:
        spans = np.empty(room, SPAN)
        count = compose(*query, seeds, steps, *tables, floor, merge, np.empty(room, MATCH), spans)
        if count != BUFFER_FULL:
            spans.resize(count, refcheck=False)
            return spans
        room *= 8

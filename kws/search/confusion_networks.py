"""Indexes of confusion networks, and their two scores (Karakos et al., section 6.2 iii)."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from kws.formats.fst import FlatFst
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lattice.confusion_network import NETWORK_WEIGHTS, confusion_network
from kws.lattice.lattice import LatticeSet, Weights
from kws.search.index import Index, build_index, by_occurrence
from kws.search.keywords import spans_to_hits
from kws.search.lookup import find_spans
from kws.search.places import Place
from kws.search.spans import merge_overlaps
from kws.search.speller import Speller, WordSpeller
from kws.units import Seconds

Score = Literal["product", "geometric_mean"]
# Nearly any run of tokens is somewhere in a network, if slots that are all but sure may be skipped.
FLOOR = 1e-7


def build_network_index(
    lattices: LatticeSet,
    places: Mapping[str, Place],
    weights: Weights,
    min_posterior: float,
    fillers: Collection[str],
    max_gap: Seconds,
) -> Index:
    """An index in which a match weighs the product of its tokens' posteriors and of the slots it skips."""
    networks = {name: confusion_network(lattice, weights, min_posterior) for name, lattice in lattices}
    as_lattices = replace(lattices, lattices={name: network.lattice for name, network in networks.items()})
    index = build_index(as_lattices, places, NETWORK_WEIGHTS, fillers, max_gap)
    # A token's own times are truer than its slot's.
    spans = by_occurrence(
        as_lattices, fillers, [network.spans for network in networks.values()], np.zeros((1, 2), int)
    )
    index.occurrences["start"], index.occurrences["end"] = spans.T
    return index


def search_networks(
    index: Index,
    speller: Speller | WordSpeller,
    score: Score,
    kwlist: Kwlist,
) -> Hits:
    found = []
    for keyword in kwlist.keywords:
        query = speller.query(keyword.words)
        found.append(merge_overlaps(find_spans(index, query, floor=FLOOR)))
        if score == "geometric_mean":
            found[-1]["posterior"] **= 1 / fewest_tokens(query)
    return spans_to_hits(
        index.timeline, kwlist.kwids, found, [speller.oov_count(keyword.words) for keyword in kwlist.keywords]
    )


def fewest_tokens(query: FlatFst) -> float:
    """The length of the shortest path of a query whose arcs all lead to higher states."""
    lengths = [0.0, *[np.inf] * (len(query.states) - 1)]
    for source, target in zip(query.sources().tolist(), query.arcs["target"].tolist(), strict=True):
        lengths[target] = min(lengths[target], lengths[source] + 1)
    return max(lengths[-1], 1)

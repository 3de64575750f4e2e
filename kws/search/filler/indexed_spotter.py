"""The search of a compact index: scan it for each keyword, then detect and verify in the windows found."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.progress import track
from kws.search.filler.compact_index import CompactIndex
from kws.search.filler.confidence import aligned_pdfs, terms_of_frames
from kws.search.filler.detection import Detector
from kws.search.filler.network import NO_PARENT, Network, build_network
from kws.search.filler.posteriorgram import Pattern, merge_windows
from kws.search.filler.realignment import align_hypotheses
from kws.search.filler.sparse_scores import SparseCode
from kws.search.filler.spotter import CANDIDATE, Spotter
from kws.search.filler.windows import Selection, read_windows, select
from kws.units import Ints, Seconds

# How far a window reaches past what the scan found.
WINDOW_MARGIN: Seconds = 0.03
# And past another search's hit, whose times are rougher.
LEAD_MARGIN: Seconds = 0.12
# A short keyword matches by chance nearly everywhere, and a faint match counts only beside another search's.
# So where there are leads, the scan asks LENGTH_WEIGHT x log(USUAL_PHONES / n) more of n phones.
USUAL_PHONES, LENGTH_WEIGHT = 8, 5.0
# Windows are verified in batches of about so many scores, which stay in the processor's cache.
_SCORES_AT_ONCE = 2**17
_CACHED_KEYWORDS = 1024


class Query(NamedTuple):
    """A keyword, ready for any part of an index."""

    pattern: Pattern
    network: Network
    selection: Selection


class IndexedSpotter:
    """Gives what `Spotter.verify` does, in the places that pass the scan. Threads may share it."""

    def __init__(self, spotter: Spotter, code: SparseCode):
        self.spotter, self.code = spotter, code
        self._query = lru_cache(_CACHED_KEYWORDS)(self._make_query)

    def find(
        self, index: CompactIndex, kwlist: Kwlist, leads: Hits | None = None, scans: bool = True
    ) -> np.ndarray:
        """`leads` are other searches' hits, numbered as the index's recordings are. Their places are verified
        too, so the scan can be stricter, or be left out.
        """
        found, margin = [np.empty(0, CANDIDATE)], round(WINDOW_MARGIN / index.frame_shift)
        led = np.empty((3, 0), np.int64) if leads is None else index.windows_of(leads, LEAD_MARGIN)
        for number, keyword in enumerate(track(kwlist.keywords, "keywords", len(kwlist.keywords))):
            if (query := self._query(keyword.words, index.scale, leads is not None)) is None:
                continue
            windows = [
                led[1:, led[0] == number],
                *([index.posteriorgram.scan(query.pattern, margin)] if scans else []),
            ]
            starts, ends = merge_windows(*np.hstack(windows))
            batches = np.cumsum(ends - starts) * len(query.selection.senones) // _SCORES_AT_ONCE
            for rows in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(batches)) + 1):
                found.append(self._verify(index, query, starts[rows], ends[rows]))
                found[-1]["keyword"] = number
        return self.spotter.admissible(np.concatenate(found), index.timeline, index.frame_shift)

    def _make_query(self, words: tuple[str, ...], scale: float, is_led: bool) -> Query | None:
        if not (variants := self.spotter.variants(words)):
            return None
        network, options = build_network(self.code.loop, [variants]), self.spotter.options
        pattern = scan_pattern(
            network,
            self.code,
            scale,
            options.scan_margin - math.log(options.entry_weight),
            LENGTH_WEIGHT * is_led,
        )
        return Query(pattern, *select(network, self.code, scale))

    def _verify(self, index: CompactIndex, query: Query, starts: Ints, ends: Ints) -> np.ndarray:
        hmm, options, (_, network, selection) = self.code.loop.hmm, self.spotter.options, query
        if not len(starts):
            return np.empty(0, CANDIDATE)
        windows = read_windows(index, selection, starts, ends)
        detector = Detector(network, options.entry_weight, options.beam)
        hypotheses = detector.sweep(windows.entries, windows.enter, windows.stay, windows.after)
        if not len(hypotheses):
            return np.empty(0, CANDIDATE)

        states = hmm.states_per_phone
        filler = windows.filler(states, options.realignment_cost if options.realign else np.inf)
        runs, phone_counts = align_hypotheses(
            network, hypotheses, windows.enter, windows.stay, *filler, states
        )
        runs = runs._replace(senones=selection.senones[runs.senones])
        rows, pdfs = aligned_pdfs(hmm, runs)
        log_posteriors = windows.log_posteriors(rows, selection.pdf_columns[pdfs], index.scale)
        candidates = self.spotter.measure(terms_of_frames(hmm, log_posteriors, runs), runs, phone_counts)
        candidates["log_ratio"] = np.log(hypotheses["ratio"])

        owners = np.searchsorted(windows.firsts, candidates["start"], "right") - 1
        candidates["utterance"], offsets = index.locate(starts[owners])
        for edge in ("start", "end"):
            candidates[edge] += offsets - windows.firsts[owners]
        return candidates


def scan_pattern(
    network: Network, code: SparseCode, scale: float, least_log_ratio: float, length_weight: float
) -> Pattern:
    """One keyword's network with a state for all the contexts of each, so that it is a plain tree.

    A path enters each of its states once, so what that costs is asked of its tip, as is its variant's weight.
    """
    hmm = code.loop.hmm
    merged: dict[int, tuple[int, ...]] = {NO_PARENT: ()}
    members: dict[tuple[int, ...], list[int]] = {}
    places = hmm.monophone_states[network.senones].tolist()
    for node, (parent, senone) in enumerate(
        zip(network.parents.tolist(), network.senones.tolist(), strict=True)
    ):
        merged[node] = (*merged[parent], places[node])
        members.setdefault(merged[node], []).append(senone)
    states = {
        path: (
            tuple(sorted(set(hmm.entry_pdf[own].tolist()))),
            tuple(sorted(set(hmm.loop_pdf[own].tolist()))),
        )
        for path, own in members.items()
    }
    costs = {path: float(hmm.exit_cost[own].min()) - code.usual_loop_cost for path, own in members.items()}

    weights: dict[tuple[int, ...], float] = {}
    tips = np.repeat(np.arange(len(places)), np.diff(network.end_bounds))
    for tip, weight in zip(tips.tolist(), network.end_weights.tolist(), strict=True):
        weights[merged[tip]] = weights.get(merged[tip], 0) + weight
    variants = []
    for path, weight in weights.items():
        prefixes = [path[: length + 1] for length in range(len(path))]
        least = least_log_ratio - math.log(weight) + scale * sum(costs[each] for each in prefixes)
        shortness = math.log(USUAL_PHONES * hmm.states_per_phone / len(path))
        variants.append(([states[each] for each in prefixes], least + length_weight * max(shortness, 0)))
    return Pattern.of(variants)

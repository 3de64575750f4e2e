"""Finding keywords among Whisper's words: exactly, as near misses, and with their spaces moved."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lattice.overlaps import distinct_rows
from kws.pretrained.whisper.token_tree import FRAME_SHIFT
from kws.ragged import pairs_in_ranges
from kws.search.whisper.calibration import SHIPPED_WEIGHTS, Calibration
from kws.search.whisper.index import WordIndex
from kws.search.whisper.slots import MIN_POSTERIOR
from kws.search.whisper.written_forms import Words, letter_count, spoken_forms
from kws.units import Floats, Ints, Seconds

# A slot's evidence for a word: the posterior of the word, of words spelt like it, and of its beginnings.
EXACT, NEAR, BEGUN = range(3)
MAX_DISTANCE = 0.6
# A near miss counts as exp(-NEAR_DECAY x the share of its letters that differ).
NEAR_DECAY = 8.0
LEAST_NEAR_POSTERIOR = 0.01
# An unfinished word counts as exp(-BEGINNING_DECAY x the share of the letters that it lacks).
SHORTEST_BEGINNING = 2
BEGINNING_DECAY = 4.0
# Logarithms of evidence are floored, so that one word of a phrase may be missing.
FLOOR = 1e-4
MISSING = FLOOR / 10
# Of a single word; a phrase needs less.
LEAST_EVIDENCE = 3e-4
LEAST_RESPACED_POSTERIOR = 0.01
LONGEST_PAUSE: Seconds = 1.5
USUAL_LETTER: Seconds = 0.09

CANDIDATE = np.dtype(
    [
        ("keyword", "<i4"),
        ("first", "<i8"),
        ("last", "<i8"),
        ("evidence", "<f8"),
        ("is_speech", "<f8"),
        ("features", "<f8", len(SHIPPED_WEIGHTS)),
    ]
)


def least_evidence(word_count: int) -> float:
    return LEAST_EVIDENCE / 10.0 ** min(word_count - 1, 2)


class Spotter:
    def __init__(self, index: WordIndex):
        self.index, self._recordings = index, tuple(index.recordings)
        self._matches = lru_cache(maxsize=1024)(self._find_matches)

    def search(self, kwlist: Kwlist, calibration: Calibration) -> Hits:
        candidates = self.candidates(kwlist)
        return self.hits(kwlist, candidates, calibration.posteriors(candidates))

    def candidates(self, kwlist: Kwlist) -> np.ndarray:
        """The places where each keyword may be. Of those that overlap, the one with most evidence is kept."""
        found = [np.empty(0, CANDIDATE)]
        for number, keyword in enumerate(kwlist.keywords):
            for words, is_respaced in self._forms(" ".join(keyword.words)):
                found.append(self._candidates(words, is_respaced))
                found[-1]["keyword"] = number
        candidates = np.concatenate(found)
        hits = self.hits(kwlist, candidates, candidates["evidence"])
        posting_list = hits.keyword.astype(np.int64) * len(hits.recordings) + hits.recording
        return candidates[
            distinct_rows(
                posting_list, np.arange(len(hits)), hits.start, hits.duration, hits.score, FRAME_SHIFT
            )
        ]

    def hits(self, kwlist: Kwlist, candidates: np.ndarray, scores: Floats) -> Hits:
        slots, first = self.index.slots, candidates["first"]
        start = slots["start"][first]
        duration = np.maximum(slots["end"][candidates["last"]] - start, 0)
        columns = candidates["keyword"], slots["recording"][first], start, duration, scores
        return replace(Hits.from_columns(kwlist.kwids, (), *columns), recordings=self._recordings)

    def _forms(self, typed: str) -> Iterator[tuple[Words, bool]]:
        """Each reading of the keyword; and, marked True, those with a space less or more that Whisper has."""
        known = self._likely_words
        for words in spoken_forms(typed, self.index.languages):
            yield words, False
            for place, word in enumerate(words):
                if place and words[place - 1] + word in known:
                    yield (*words[: place - 1], words[place - 1] + word, *words[place + 1 :]), True
                for cut in range(1, len(word)):
                    if word[:cut] in known and word[cut:] in known:
                        yield (*words[:place], word[:cut], word[cut:], *words[place + 1 :]), True

    def _related(self, word: str) -> list[tuple[Ints, Floats]]:
        """For each kind of evidence, the ids of the words that give it, and their weights."""
        known, (likely, ids) = self.index.word_ids, self._likely_lists
        beginnings = {
            known[word[:length]]: np.exp(-BEGINNING_DECAY * (1 - length / len(word)))
            for length in range(SHORTEST_BEGINNING, len(word))
            if word[:length] in known
        }
        distances = cdist([word], likely, scorer=Levenshtein.normalized_distance)[0]
        near = np.flatnonzero((distances > 0) & (distances <= MAX_DISTANCE))
        same = np.array([known[word]] if word in known else [], np.intp)
        return [
            (same, np.ones(len(same))),
            (ids[near], np.exp(-NEAR_DECAY * distances[near])),
            (np.fromiter(beginnings, np.intp), np.fromiter(beginnings.values(), float)),
        ]

    def _find_matches(self, word: str) -> tuple[Ints, Floats]:
        """The slots with evidence for the word, in order, and that evidence by kind."""
        offsets, found = self.index.offsets, []
        for kind, (ids, weights) in enumerate(self._related(word)):
            owner, rows = pairs_in_ranges(offsets[ids], offsets[ids + 1])
            arcs = self.index.arcs[rows]
            shares = arcs["unfinished" if kind == BEGUN else "posterior"] * weights[owner]
            found.append((arcs["slot"][shares >= MIN_POSTERIOR], shares[shares >= MIN_POSTERIOR]))
        slots = np.unique(np.concatenate([places for places, _ in found]))
        sums = [np.bincount(np.searchsorted(slots, places), shares, len(slots)) for places, shares in found]
        return slots, np.column_stack(sums)

    def _highest_posteriors(self) -> Floats:
        return np.maximum.reduceat(self.index.arcs["posterior"], self.index.offsets[:-1])

    @cached_property
    def _likely_lists(self) -> tuple[list[str], Ints]:
        """The words that are somewhere likely enough to count as a near miss, and their ids."""
        ids = np.flatnonzero(self._highest_posteriors() >= LEAST_NEAR_POSTERIOR)
        return [self.index.words[number] for number in ids.tolist()], ids

    @cached_property
    def _likely_words(self) -> frozenset[str]:
        return frozenset(self._likely_lists[0])

    def _places(self, words: Words, is_respaced: bool) -> tuple[Ints, Floats]:
        """The first slot of each place with enough evidence, and that evidence by word and kind."""
        found, count = [self._matches(word) for word in words], len(words)
        firsts = np.unique(np.concatenate([slots - place for place, (slots, _) in enumerate(found)]))
        firsts = firsts[(firsts >= 0) & (firsts + count <= len(self.index.slots))]
        evidence = np.zeros((len(firsts), count, 3))
        for place, (slots, sums) in enumerate(found):
            _, rows, sources = np.intersect1d(firsts + place, slots, assume_unique=True, return_indices=True)
            evidence[rows, place] = sums[sources]
        kept = (_total(evidence) + MISSING).prod(axis=1) >= least_evidence(count)
        if is_respaced:
            kept &= (evidence[..., EXACT] >= LEAST_RESPACED_POSTERIOR).all(axis=1)
        return firsts[kept], evidence[kept]

    def _candidates(self, words: Words, is_respaced: bool) -> np.ndarray:
        slots, count = self.index.slots, len(words)
        firsts, evidence = self._places(words, is_respaced)
        if not len(firsts):
            return np.empty(0, CANDIDATE)
        pause = slots["pause"][firsts[:, None] + np.arange(1, count)].max(axis=1, initial=0)
        kept = pause <= LONGEST_PAUSE
        firsts, evidence, pause = firsts[kept], evidence[kept], pause[kept]
        spanned = slots.take(firsts[:, None] + np.arange(count))

        posterior, letters = np.minimum(evidence[..., EXACT].prod(axis=1), 1), letter_count(words)
        heard = self._spellings[spanned["best"]].sum(axis=1)
        distance = cdist(["".join(words)], heard.tolist(), scorer=Levenshtein.normalized_distance)[0]
        logs, total = np.log(evidence + FLOOR), np.log(_total(evidence) + FLOOR)
        duration = np.maximum(spanned["end"][:, -1] - spanned["start"][:, 0], 0)
        columns = {
            "bias": 1,
            "log_exact": logs[..., EXACT].sum(axis=1),
            "log_doubt": np.log(1 - posterior + 0.01),
            "log_near": logs[..., NEAR].mean(axis=1),
            "log_begun": logs[..., BEGUN].max(axis=1),
            "log_any": total.sum(axis=1),
            "least_any": total.min(axis=1),
            "is_best": distance == 0,
            "distance": distance,
            "confidence": spanned["confidence"].min(axis=1),
            "log_letters": np.log(letters),
            "words": count - 1,
            "respaced": is_respaced,
            "pause": pause,
            "crosses": spanned["begins_utterance"][:, 1:].any(axis=1),
            "odd_rate": np.abs(np.log((duration + FRAME_SHIFT) / (letters + 1) / USUAL_LETTER)),
            "context": self._confidence_beside(firsts, -1) + self._confidence_beside(firsts + count - 1, 1),
        }
        candidates = np.zeros(len(firsts), CANDIDATE)
        candidates["first"], candidates["last"] = firsts, firsts + count - 1
        candidates["evidence"], candidates["is_speech"] = (
            total.sum(axis=1) - is_respaced,
            spanned["is_speech"].min(axis=1),
        )
        for column, name in enumerate(SHIPPED_WEIGHTS):
            candidates["features"][:, column] = columns[name]
        return candidates

    def _confidence_beside(self, places: Ints, step: int) -> Floats:
        """That of the neighbouring slots. At the end of a recording, a slot is its own neighbour."""
        slots = self.index.slots
        beside = np.clip(places + step, 0, len(slots) - 1)
        is_joined = np.isfinite(slots["pause"][np.maximum(places, beside)])
        return slots["confidence"][np.where(is_joined, beside, places)]

    @cached_property
    def _spellings(self) -> np.ndarray:
        return np.array(self.index.words, object)


def _total(evidence: Floats) -> Floats:
    return np.minimum(evidence.sum(axis=-1), 1)

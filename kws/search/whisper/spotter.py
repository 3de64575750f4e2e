"""Finding keywords among Whisper's words: exactly, as near misses, and with their spaces moved."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import islice, product

import numpy as np
from numpy.typing import ArrayLike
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
from kws.search.whisper.written_forms import Words, readings, words_of
from kws.units import Floats, Ints, Seconds

# A slot's evidence for a word: the posterior of the word, of words spelt like it, and of its beginnings.
MATCH = np.dtype([("slot", "<i8"), ("exact", "<f8"), ("near", "<f8"), ("begun", "<f8")])
MAX_DISTANCE = 0.6
# A near miss counts as exp(-NEAR_DECAY x the share of its letters that differ).
NEAR_DECAY = 8.0
LEAST_NEAR_POSTERIOR = 0.01
# An unfinished word counts as exp(-BEGINNING_DECAY x the share of the letters that it lacks).
SHORTEST_BEGINNING = 2
BEGINNING_DECAY = 4.0
# Logarithms of evidence are floored, so that one word of a phrase may be missing.
FLOOR = 1e-4
# Of a single word; a phrase needs less.
LEAST_EVIDENCE = 3e-4
LEAST_RESPACED_POSTERIOR = 0.01
LONGEST_PAUSE: Seconds = 1.5
USUAL_LETTER: Seconds = 0.09
MAX_FORMS = 16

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


class Spotter:
    def __init__(self, index: WordIndex):
        self.index = index
        self._matches = lru_cache(maxsize=1024)(self._find_matches)

    def search(self, kwlist: Kwlist, calibration: Calibration) -> Hits:
        candidates = self.candidates(kwlist)
        return self.hits(kwlist, candidates, calibration.posteriors(candidates))

    def candidates(self, kwlist: Kwlist) -> np.ndarray:
        """The places where each keyword may be. Of those that overlap, the one with most evidence is kept."""
        found = [np.empty(0, CANDIDATE)]
        for number, keyword in enumerate(kwlist.keywords):
            for words, is_respaced in self._forms(words_of(" ".join(keyword.words))):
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
        first, last = self.index.slots[candidates["first"]], self.index.slots[candidates["last"]]
        return Hits.from_columns(
            kwlist.kwids,
            self.index.recordings,
            candidates["keyword"],
            first["recording"],
            first["start"],
            np.maximum(last["end"] - first["start"], 0),
            scores,
        )

    def _forms(self, typed: Words) -> Iterator[tuple[Words, bool]]:
        """Each reading of the keyword; and, marked True, those with a space less or more that Whisper has."""
        known = self._likely_words
        forms = dict.fromkeys(
            tuple(word for words in said for word in words)
            for language in self.index.languages
            for said in islice(product(*(readings(word, language) for word in typed)), MAX_FORMS)
        )
        for words in filter(None, forms):
            yield words, False
            for place, word in enumerate(words):
                if place and words[place - 1] + word in known:
                    yield (*words[: place - 1], words[place - 1] + word, *words[place + 1 :]), True
                for cut in range(1, len(word)):
                    if word[:cut] in known and word[cut:] in known:
                        yield (*words[:place], word[:cut], word[cut:], *words[place + 1 :]), True

    def _find_matches(self, word: str) -> np.ndarray:
        """The slots with evidence for the word, in order."""
        known = self.index.word_ids
        beginnings = {
            known[word[:length]]: np.exp(-BEGINNING_DECAY * (1 - length / len(word)))
            for length in range(SHORTEST_BEGINNING, len(word))
            if word[:length] in known
        }
        ids = np.fromiter(self._likely_words.values(), np.intp)
        distances = cdist([word], list(self._likely_words), scorer=Levenshtein.normalized_distance)[0]
        is_near = (distances > 0) & (distances <= MAX_DISTANCE)
        evidence = {
            "exact": self._weighed([known[word]] if word in known else [], 1, "posterior"),
            "near": self._weighed(ids[is_near], np.exp(-NEAR_DECAY * distances[is_near]), "posterior"),
            "begun": self._weighed(list(beginnings), list(beginnings.values()), "unfinished"),
        }
        slots = np.unique(np.concatenate([places for places, _ in evidence.values()]))
        matches = np.zeros(len(slots), MATCH)
        matches["slot"] = slots
        for name, (places, shares) in evidence.items():
            matches[name] = np.bincount(np.searchsorted(slots, places), shares, len(slots))
        return matches

    def _weighed(self, words: ArrayLike, weights: ArrayLike, column: str) -> tuple[Ints, Floats]:
        """The slots of the words' arcs, and that column of them times each word's weight."""
        ids, offsets = np.asarray(words, np.intp), self.index.offsets
        word, rows = pairs_in_ranges(offsets[ids], offsets[ids + 1])
        arcs = self.index.arcs[rows]
        shares = arcs[column] * np.broadcast_to(weights, ids.shape)[word]
        return arcs["slot"][shares >= MIN_POSTERIOR], shares[shares >= MIN_POSTERIOR]

    @cached_property
    def _likely_words(self) -> dict[str, int]:
        """The ids of the words that are somewhere likely enough to count as a near miss."""
        highest = np.maximum.reduceat(self.index.arcs["posterior"], self.index.offsets[:-1])
        return {self.index.words[n]: n for n in np.flatnonzero(highest >= LEAST_NEAR_POSTERIOR).tolist()}

    def _candidates(self, words: Words, is_respaced: bool) -> np.ndarray:
        slots, count = self.index.slots, len(words)
        found = [self._matches(word) for word in words]
        if is_respaced:
            found = [matches[matches["exact"] >= LEAST_RESPACED_POSTERIOR] for matches in found]
        firsts = np.unique(np.concatenate([matches["slot"] - place for place, matches in enumerate(found)]))
        firsts = firsts[(firsts >= 0) & (firsts + count <= len(slots))]
        matches = np.zeros((len(firsts), count), MATCH)
        for place, each in enumerate(found):
            _, rows, sources = np.intersect1d(
                firsts + place, each["slot"], assume_unique=True, return_indices=True
            )
            matches[rows, place] = each[sources]
        kept = (_total(matches) + FLOOR / 10).prod(axis=1) >= LEAST_EVIDENCE / 10 ** min(count - 1, 2)
        if is_respaced:
            kept &= (matches["exact"] > 0).all(axis=1)
        if not kept.any():
            return np.empty(0, CANDIDATE)
        firsts, matches = firsts[kept], matches[kept]
        spanned = slots[firsts[:, None] + np.arange(count)]
        pause = spanned["pause"][:, 1:].max(axis=1, initial=0)
        kept = pause <= LONGEST_PAUSE
        firsts, matches, spanned, pause = firsts[kept], matches[kept], spanned[kept], pause[kept]

        posterior, letters = np.minimum(matches["exact"].prod(axis=1), 1), "".join(words)
        heard = ["".join(self.index.words[word] for word in best) for best in spanned["best"].tolist()]
        distance = cdist([letters], heard, scorer=Levenshtein.normalized_distance)[0]
        total = np.log(_total(matches) + FLOOR)
        duration = np.maximum(spanned["end"][:, -1] - spanned["start"][:, 0], 0)
        columns = {
            "bias": 1,
            "log_exact": np.log(matches["exact"] + FLOOR).sum(axis=1),
            "log_doubt": np.log(1 - posterior + 0.01),
            "log_near": np.log(matches["near"] + FLOOR).mean(axis=1),
            "log_begun": np.log(matches["begun"] + FLOOR).max(axis=1),
            "log_any": total.sum(axis=1),
            "least_any": total.min(axis=1),
            "is_best": distance == 0,
            "distance": distance,
            "confidence": spanned["confidence"].min(axis=1),
            "log_letters": np.log(len(letters)),
            "words": count - 1,
            "respaced": is_respaced,
            "pause": pause,
            "crosses": spanned["begins_utterance"][:, 1:].any(axis=1),
            "odd_rate": np.abs(np.log((duration + FRAME_SHIFT) / (len(letters) + 1) / USUAL_LETTER)),
            "context": slots["confidence"][np.maximum(firsts - 1, 0)]
            + slots["confidence"][np.minimum(firsts + count, len(slots) - 1)],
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


def _total(matches: np.ndarray) -> Floats:
    return np.minimum(matches["exact"] + matches["near"] + matches["begun"], 1)

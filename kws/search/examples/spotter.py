"""Finding the stretches of an index that sound like some examples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numba import njit

from kws.formats.hits import Hits
from kws.logistic import sigmoid
from kws.search.examples.frames import SCALE, WALL, FrameIndex
from kws.search.examples.warping import best_path, path_sums, peaks
from kws.search.examples.whitening import FRAME_SHIFT, unit_length
from kws.search.places import Timeline
from kws.search.spans import SPAN
from kws.units import Floats, Ints

# In standard deviations above the mean of the query's scores.
LEAST_SCORE = 2.0
MOST_HITS = 10_000
# The log odds that a hit is right: a bias, and a weight for its score. scripts/tables/examples.py fitted them
# on the dev set of Mboshi.
LOG_ODDS = (-10.8, 1.46)
MERGING_PASSES = 2
# So many frames' similarities stay in the processor's cache.
_BLOCK = 2048
_BARRED = -1e4


def merge_examples(examples: Sequence[Floats]) -> Floats:
    """One template: the mean of the examples, once each is warped onto the one of median length."""
    template = sorted(examples, key=len)[len(examples) // 2]
    for _ in range(MERGING_PASSES * (len(examples) > 1)):
        template = unit_length(np.sum([_warped(example, template) for example in examples], axis=0))
    return template


def find_template(parts: Sequence[FrameIndex], template: Floats, kwid: str) -> Hits:
    """Scores are normalised for the query, by the mean and the deviation of its matches in all the parts."""
    template = np.ascontiguousarray(template / (SCALE * len(template)), np.float32)
    matches = [_end_scores(part, template) for part in parts]
    possible = np.concatenate([np.empty(0, np.float32), *(each[each > _BARRED / 2] for each in matches)])
    if len(possible) < 2:
        return replace(Hits.from_columns([kwid], ()), probability=np.empty(0))
    mean, deviation = float(possible.mean()), float(possible.std()) + 1e-9
    # In little speech the true matches are much of the deviation, and no score stands far out.
    least = min(mean + LEAST_SCORE * deviation, float(possible.max()) - deviation / 2)
    ends = [peaks(each, max(2 * len(template) // 3, 1), least) for each in matches]
    heights = np.concatenate([each[own] for each, own in zip(matches, ends, strict=True)])
    least = np.sort(heights)[-MOST_HITS:][0]
    lists = []
    for part, scores, own in zip(parts, matches, ends, strict=True):
        spans = _spans(part, template, own := own[scores[own] >= least])
        normalized, timeline = (scores[own] - mean) / deviation, Timeline(part.places, FRAME_SHIFT)
        lists.append(timeline.hits([kwid], np.zeros(len(own), int), spans, normalized, [0]))
    hits, (bias, weight) = Hits.concatenate(lists), LOG_ODDS
    probability = sigmoid(bias + weight * hits.score)
    return replace(hits, probability=probability, decision=probability >= 0.5)


def _warped(example: Floats, template: Floats) -> Floats:
    # Stretched evenly first, so that the limits on warping hold whatever their lengths.
    example = example[np.linspace(0, len(example) - 1, len(template)).round().astype(int)]
    similarities = (template @ example.T).astype(np.float32)
    return example[best_path(similarities, int(path_sums(similarities)[-1].argmax()))]


def _end_scores(part: FrameIndex, template: Floats) -> Floats:
    """For each frame, the mean cosine of the best match that ends there."""
    scores, reach = np.empty(len(part.frames), np.float32), 2 * len(template)
    is_wall = np.zeros(len(scores), bool)
    is_wall[part.bounds[1:, None] - np.arange(1, WALL + 1)] = True
    for start in range(0, len(scores), _BLOCK):
        block = slice(max(start - reach, 0), start + _BLOCK)
        similarities = template @ part.frames[block].astype(np.float32).T
        similarities[:, is_wall[block]] = _BARRED
        scores[start : block.stop] = path_sums(similarities)[-1, start - block.start :]
    return scores


def _spans(part: FrameIndex, template: Floats, ends: Ints) -> np.ndarray:
    spans = np.zeros(len(ends), SPAN)
    spans["utterance"] = np.searchsorted(part.bounds, ends, "right") - 1
    firsts = part.bounds[spans["utterance"]]
    starts = _starts(part.frames, template, np.maximum(ends - 2 * len(template), firsts), ends)
    spans["start"], spans["end"] = starts - firsts, ends + 1 - firsts
    return spans


@njit(cache=True, nogil=True, fastmath=True)
def _starts(frames: np.ndarray, template: Floats, earliest: Ints, ends: Ints) -> Ints:
    starts = np.empty(len(ends), np.int64)
    for hit in range(len(ends)):
        heard = frames[earliest[hit] : ends[hit] + 1].astype(np.float32)
        similarities = np.empty((len(template), len(heard)), np.float32)
        for row in range(len(template)):
            for column in range(len(heard)):
                total = np.float32(0)
                for place in range(template.shape[1]):
                    total += template[row, place] * heard[column, place]
                similarities[row, column] = total
        starts[hit] = earliest[hit] + best_path(similarities, len(heard) - 1)[0]
    return starts

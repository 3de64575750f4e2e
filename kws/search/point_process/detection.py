"""The detection function of equation 4, computed event by event (Kintzley et al., 2012)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincinv

from kws.search.point_process.detection_kernels import DETECTION, scan, spread_over_lags, unbeaten
from kws.search.point_process.index import EventIndex
from kws.search.point_process.models import ModelBuilder, WordModel
from kws.search.point_process.statistics import Gamma, Phones
from kws.search.spans import concatenate_rows
from kws.units import Floats, Ints, Seconds


def candidate_durations(duration: Gamma, count: int, time_step: Seconds) -> Ints:
    """So many durations in steps, at even quantiles of the distribution."""
    seconds = duration.scale * gammaincinv(duration.shape, (np.arange(count) + 0.5) / count)
    return np.maximum(np.rint(seconds / time_step), 1).astype(np.int64)


def detect(
    index: EventIndex, model: WordModel, background: Floats, durations: Ints, threshold: float
) -> np.ndarray:
    """A DETECTION for each start time at which d(t) reaches the threshold, with the duration that does it.

    The log of equation 4's ratio is a term for the duration T, and one for each event in the window:

        log P(T) - sum(lambda) / D + T sum(mu)   +   sum over events of log(lambda[p, d] / (T mu[p]))

    An event lies in the middle of its step, and its term is multiplied by its weight. A window may end
    after its utterance, where there are no events.
    """
    seconds = durations * index.frame_shift
    empty_scores = (
        model.duration.log_density(seconds) - model.rates.mean(axis=1).sum() + seconds * background.sum()
    )
    log_ratios = np.log((model.rates / background[:, None]).astype(np.float32))
    table = spread_over_lags(log_ratios, durations, np.log(seconds))
    events = index.steps, index.units, index.weights, index.offsets, index.lengths
    return scan(events, table, empty_scores, durations, float(threshold))


def detect_phones(
    index: EventIndex,
    builder: ModelBuilder,
    words: Sequence[Phones],
    threshold: float,
    log_prior: float = 0.0,
) -> np.ndarray:
    """The detections of one pronunciation, with its `log_prior` added to their scores."""
    model = builder.model(words)
    durations = candidate_durations(model.duration, builder.options.durations, index.frame_shift)
    found = detect(index, model, builder.statistics.background, durations, threshold - log_prior)
    found["score"] += log_prior
    return found


def peaks(*detections: np.ndarray) -> np.ndarray:
    """The detections of a keyword's pronunciations that no better one overlaps."""
    joined = concatenate_rows([np.empty(0, DETECTION), *detections])
    if len(detections) > 1:
        # On one key, the stable sort only has to merge the sorted runs.
        times = joined["utterance"].astype(np.int64) << 32 | joined["start"]
        joined = joined.take(np.argsort(times, kind="stable"))
    return joined.compress(unbeaten(joined))

import numpy as np
import pytest
from scipy import stats

from kws.search.point_process.calibration import UNFITTED, Calibration, evidence
from kws.search.point_process.detection import candidate_durations, detect, peaks
from kws.search.point_process.detection_kernels import BLOCK, DETECTION, best_for_their_events
from kws.search.point_process.models import WordModel
from kws.search.point_process.statistics import Gamma
from tests.search.point_process.conftest import STEP, events_of, index_of, random_events


def equation_4(events, start, steps, model, background):
    """The ratio for one window, from the counts of equations 2 and 3."""
    duration, divisions = steps * STEP, model.rates.shape[1]
    counts = np.zeros(model.rates.shape)
    for step, unit, weight in zip(events.steps, events.units, events.weights, strict=True):
        if start <= step < start + steps:
            counts[unit, int((step + 0.5 - start) * divisions / steps)] += weight
    word = np.prod(model.rates**counts * np.exp(-model.rates / divisions))
    rival = np.prod(background ** counts.sum(axis=1) * np.exp(-background * duration))
    prior = stats.gamma.pdf(duration, model.duration.shape, scale=model.duration.scale)
    return np.log(word * prior / (duration ** counts.sum() * rival))


@pytest.mark.parametrize("seed", range(6))
def test_the_fast_detection_function_equals_equation_4(seed):
    random = np.random.default_rng(seed)
    sizes = [(40, 15), (3, 2), (9, 0)] + [(BLOCK + 30, 90)] * (seed == 0)
    utterances = [random_events(random, length, count, 4) for length, count in sizes]
    model = WordModel(random.uniform(0.1, 5, (4, random.integers(1, 12))), Gamma(0.25, 0.01))
    background, durations = random.uniform(1, 4, 4), candidate_durations(model.duration, 3 + seed, STEP)
    ratios = {
        (number, start): [equation_4(own, start, steps, model, background) for steps in durations]
        for number, own in enumerate(utterances)
        for start in range(own.length)
    }
    found = detect(index_of(*utterances), model, background, durations, -1e6)
    assert found[["utterance", "start"]].tolist() == list(ratios)
    np.testing.assert_allclose(found["score"], np.max(list(ratios.values()), axis=1), atol=1e-4)
    np.testing.assert_array_equal(
        found["end"] - found["start"], durations[np.argmax(list(ratios.values()), 1)]
    )
    threshold = float(found["score"].mean())
    above = detect(index_of(*utterances), model, background, durations, threshold)
    assert above.tolist() == found[found["score"] >= threshold].tolist()


def test_any_number_of_detections_is_returned():
    model, index = WordModel(np.ones((1, 1)), Gamma(0.1, 0.01)), index_of(events_of([], [], 20 * BLOCK))
    assert detect(index, model, np.ones(1), np.array([5]), -100)["start"].tolist() == list(range(20 * BLOCK))


def test_candidate_durations_are_quantiles():
    expected = stats.gamma.ppf([0.125, 0.375, 0.625, 0.875], 4, scale=0.25) / 0.01
    assert candidate_durations(Gamma(1.0, 0.25), 4, 0.01).tolist() == expected.round().tolist()


def test_peaks_keep_the_best_of_overlapping_pronunciations_and_a_repeated_word():
    one = np.array([(0, 0, 10, 1), (0, 9, 19, 2), (1, 2, 12, 1)], DETECTION)
    other = np.array([(0, 1, 10, 3), (0, 10, 20, 2)], DETECTION)
    assert peaks(one, other).tolist() == [(0, 1, 10, 3), (0, 9, 19, 2), (1, 2, 12, 1)]


def test_one_window_is_kept_for_each_run_of_events():
    index = index_of(events_of([3, 8], [0, 0], 20), events_of([3], [0], 20))
    rows = [(0, 0, 5, 1), (0, 1, 6, 2), (0, 2, 7, 1), (0, 3, 9, 0), (0, 9, 15, 9), (1, 0, 5, 0)]
    kept = best_for_their_events(np.array(rows, DETECTION), index.steps, index.offsets)
    assert np.flatnonzero(kept).tolist() == [1, 3, 5]


def test_calibration_recovers_the_weights_behind_its_labels(caplog):
    random, true = np.random.default_rng(0), Calibration(np.array([-3, 0.2, 0.5, -0.5, 0.3]))
    rows = evidence(
        random.uniform(0, 15, 20000), random.integers(1, 20, 20000), random.integers(0, 50, 20000)
    )
    is_true, equal = random.random(20000) < true.posteriors(rows), np.ones(20000)
    fitted = Calibration.fit(rows, is_true, equal)
    np.testing.assert_allclose(fitted.posteriors(rows), true.posteriors(rows), atol=0.04)
    assert fitted.posteriors(evidence(np.array([fitted.score_for(0.2, 7, 3)]), 7, 3)) == pytest.approx(0.2)
    assert tuple(Calibration.fit(rows, is_true & False, equal).weights) == UNFITTED
    assert "unfitted" in caplog.text

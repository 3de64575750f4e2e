from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from kws.errors import InputError
from kws.lang.phones import ALONE, END, SILENCE_PHONE
from kws.lang.transcript import PAUSE
from kws.lattice.alignment import Alignment
from kws.search.point_process.events import EventUnits, find_events, matched_filters
from kws.search.point_process.index import EventIndex
from kws.search.point_process.models import ModelBuilder, Timing, map_update
from kws.search.point_process.options import EventOptions, WordModelOptions
from kws.search.point_process.statistics import EventStatistics, Examples, estimate_statistics
from tests.search.point_process.conftest import events_of, index_of, random_events
from tests.toy import DICTIONARY, random_hmm

HMM = random_hmm(DICTIONARY.phones, states=2)
MONOPHONES, SENONES = (EventUnits(HMM, EventOptions(units=units)) for units in ("monophone", "senone"))
KA, KI, KUMI = (DICTIONARY.variants(word)[0] for word in ("ka", "ki", "kumi"))
K, A, I = DICTIONARY.phones.base_ids[[*KA, KI[1]]]  # noqa: E741


def aligned(*words):
    """Between two silences; every phone lasts ten frames of 10 ms."""
    phones = np.array([SILENCE_PHONE, *(phone for word in words for phone in word), SILENCE_PHONE])
    tokens = [PAUSE, *(place for place, word in enumerate(words) for _ in word), PAUSE]
    contexts = np.column_stack([np.roll(phones, 1), phones, np.roll(phones, -1)])
    return Alignment(contexts, np.full((len(phones), 2), 5), np.array(tokens))


@pytest.fixture(scope="module")
def statistics():
    """Of 400 times "ka". A quarter of its vowels are heard as i, and its k comes late, in the vowel."""
    heard = [events_of([2, 10, 12], [0, K, A if number % 4 else I], 20) for number in range(400)]
    index = index_of(*heard)
    return estimate_statistics(index, dict.fromkeys(index.utterances, aligned(KA)), 0.01, MONOPHONES)


def test_the_matched_filter_of_a_constant_duration_is_a_box():
    box = np.concatenate([np.zeros(10), [0.5], np.ones(9), [0.5], np.zeros(10)]) / 10
    np.testing.assert_allclose(
        matched_filters(MONOPHONES, [aligned(KA)], 0.01)[[K, I]], [box, box], atol=1e-6
    )


@pytest.mark.parametrize("subsampling", [1, 3])
def test_events_are_the_peaks_that_scipy_finds(subsampling):
    random = np.random.default_rng(0)
    posteriors = random.uniform(0.01, 0.4, (60, 3)).astype(np.float32)
    posteriors[:, 1] = 0.01
    filters = np.array([signal.windows.gaussian(31, width) for width in (2, 3, 4)], np.float32)
    filters /= filters.sum(axis=1, keepdims=True)
    expected = []
    for unit in range(3):
        filtered = np.convolve(posteriors[:, unit].repeat(subsampling), filters[unit], "same")
        times = signal.find_peaks(filtered, 0.2)[0]
        expected += [(time, unit, 2 * filtered[time]) for time in times]
    times, units, weights = zip(*sorted(expected), strict=True)
    found = find_events(posteriors, 0.01 * subsampling, filters, EventOptions(threshold=0.2, height_power=1))
    assert found.steps.tolist() == [time // 2 for time in times] and found.units.tolist() == list(units)
    np.testing.assert_allclose(found.weights, weights, rtol=1e-4)
    assert found.length == 30 * subsampling


def test_the_index_takes_five_bytes_an_event_and_is_read_back(tmp_path):
    index = index_of(random_events(np.random.default_rng(0), 30000, 10000, 200), events_of([], [], 5))
    index.save(tmp_path)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 52000
    loaded = EventIndex.load(tmp_path)
    for name in ("steps", "units", "weights", "offsets", "lengths"):
        np.testing.assert_allclose(getattr(loaded, name), getattr(index, name), rtol=1e-3)
    assert loaded.places == index.places


def test_statistics_count_confusions_but_forgive_a_late_event(statistics, tmp_path):
    statistics.save(tmp_path)
    loaded = EventStatistics.load(tmp_path)
    np.testing.assert_allclose(loaded.confusions[[K, A, A, A], [K, K, A, I]], [1, 0, 0.75, 0.25], atol=1e-3)
    np.testing.assert_allclose(loaded.background[[K, I]], [1 / 0.4, 0.25 / 0.4], rtol=0.02)
    assert loaded.silence[0] == pytest.approx(1 / 0.2, rel=0.02) and loaded.silence[K] == 0
    assert list(loaded.examples) == [KA]
    np.testing.assert_allclose(loaded.examples[KA].times[:2], [0.55, 0.75])


def test_speech_without_events_is_refused():
    with pytest.raises(InputError, match=r"lower events\.threshold"):
        estimate_statistics(index_of(events_of([], [], 20)), {"u0": aligned(KA)}, 0.01, MONOPHONES)


def test_a_dictionary_model_is_smeared_and_examples_move_it(statistics):
    plain, adapted = (
        ModelBuilder(MONOPHONES, statistics, WordModelOptions(floor=1e-6, prior_examples=prior)).model([KA])
        for prior in (None, 5)
    )
    np.testing.assert_allclose(plain.rates.mean(axis=1)[[K, A, I]], [1, 0.75, 0.25], atol=1e-3)
    assert plain.duration.mean == pytest.approx(0.2)
    assert plain.rates[[K, A]].argmax(axis=1).tolist() == [1, 4] and adapted.rates[K].argmax() == 3


def test_a_phrase_lays_its_words_end_to_end_with_a_pause(statistics):
    paused = replace(statistics, pause=np.array([0.2, 0.01]))
    model = ModelBuilder(MONOPHONES, paused, WordModelOptions(floor=1e-6, prior_examples=None)).model(
        [KI, KA]
    )
    assert model.duration.mean == pytest.approx(0.6) and model.duration.variance > 0.01
    assert model.rates[K].mean() == pytest.approx(
        2 + 0.25, abs=0.01
    )  # an unheard phone gives the mean events
    assert model.rates[A].argmax() >= 10 and model.rates[:, 5:7].sum() < 0.1 * model.rates.sum()


def test_an_unknown_context_is_averaged_over_the_phones_that_can_stand_there(statistics):
    count = SENONES.count
    exact = replace(statistics, confusions=np.eye(count), unit_durations=np.ones(count), examples={})
    builder = ModelBuilder(SENONES, exact, WordModelOptions())
    lasts = [number for number, phone in enumerate(HMM.phones.phones) if phone.position in (END, ALONE)]
    blurred = 0
    for word, *_ in DICTIONARY.pronunciations[4:]:
        known = np.mean([builder.timing(word, left).weights for left in lasts], axis=0)
        np.testing.assert_allclose(builder.timing(word).weights, known)
        blurred += known[:2].max(axis=1).min() < 1
    assert blurred
    inner = HMM.tree.senones(aligned(KUMI).contexts[2:4]).ravel()
    np.testing.assert_array_equal(builder.timing(KUMI).weights[2:6], np.eye(count)[inner])


def test_map_is_the_estimate_from_the_examples_pooled_with_the_priors_own():
    prior = Timing(np.array([0.5]), np.array([0.1]), np.array([[0.9, 0.1]]), 0.3)
    times = np.array([0.6, 0.7, 0.75])
    examples = Examples(np.array([0.4, 0.5, 0.6]), times, np.array([0, 1, 1]), np.ones(3))
    updated, pooled = map_update(prior, examples, 2, np.zeros(2)), np.append(times, [0.4, 0.6])
    assert (updated.means[0], updated.deviations[0]) == pytest.approx((pooled.mean(), pooled.std()))
    assert updated.weights[0] == pytest.approx([2.8 / 5, 2.2 / 5]) and updated.duration == pytest.approx(0.42)

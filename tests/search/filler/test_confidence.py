from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit, log_softmax

from kws.lang.phones import SILENCE_PHONE
from kws.lattice.alignment import Alignment
from kws.search.filler import confidence
from kws.search.filler.calibration import PRIOR_WEIGHTS, fit_calibration
from kws.search.filler.state_weights import (
    PhoneTrials,
    StateWeightOptions,
    area_under_curve,
    phone_trials,
    smoothed_auc,
    train_state_weights,
)
from kws.search.filler.states import StateRuns
from tests.search.filler.conftest import contexts_of, phones_of, spoken_scores


@pytest.mark.parametrize("own_entry_pdfs", [False, True])
def test_confidences_follow_the_papers_equations_frame_by_frame(loop, own_entry_pdfs):
    random, hmm = np.random.default_rng(0), loop.hmm
    hmm = replace(hmm, loop_pdf=hmm.loop_pdf + own_entry_pdfs * hmm.pdf_count)
    contexts = contexts_of(phones_of("asu", "ka"))
    durations = random.integers(1, 5, (5, hmm.states_per_phone))
    runs = StateRuns(hmm.tree.senones(contexts), durations.cumsum().reshape(5, -1) - durations, durations)
    log_likelihoods = 5 * random.normal(size=(durations.sum(), hmm.pdf_count)) - 900
    pdfs = Alignment(contexts, durations, None).pdfs(hmm)
    frames = log_softmax(log_likelihoods, axis=1)[np.arange(len(pdfs)), pdfs]
    columns = np.repeat(np.tile(np.arange(hmm.states_per_phone), 5), durations.ravel())
    columns += hmm.states_per_phone * (pdfs >= loop.hmm.pdf_count)

    terms = confidence.state_terms(hmm, confidence.frame_confidence(log_likelihoods), runs)
    for weights in (np.ones(columns.max() + 1), random.uniform(0.5, 2, columns.max() + 1)):
        expected = [each.mean() for each in np.split(frames * weights[columns], runs.starts[1:, 0])]
        phones = confidence.phone_confidence(terms, weights)
        assert phones == pytest.approx(expected)
    words = confidence.word_confidence(phones, np.array([0, 0, 0, 1, 1]))
    assert words == pytest.approx([np.mean(expected[:3]), np.mean(expected[3:])])


def test_a_recognised_phone_is_a_hit_only_where_it_was_said(loop):
    heard, said = ((SILENCE_PHONE, *phones_of("ka", word, "su")) for word in ("mi", "ki"))
    unknown = 1
    contexts = contexts_of([*said[:-1], unknown])
    alignment = Alignment(contexts, np.full((7, loop.hmm.states_per_phone), 6), None)
    trials = phone_trials(loop, [(spoken_scores(loop, heard, clarity=15), alignment)], subsampling=2)
    assert trials.phones.tolist() == loop.hmm.phones.base_ids[list(heard[1:-1])].tolist()
    assert trials.is_hit.tolist() == [True, True, False, True, True]


def test_the_gradient_of_the_smoothed_auc_matches_finite_differences():
    random = np.random.default_rng(0)
    logits, differences = random.normal(size=3), random.normal(size=(50, 3))
    numerical = approx_fprime(logits, lambda point: smoothed_auc(point, differences)[0], 1e-7)
    assert smoothed_auc(logits, differences)[1] == pytest.approx(numerical, abs=1e-6)


def test_the_auc_counts_pairs_and_is_the_limit_of_the_smoothed_one():
    random = np.random.default_rng(0)
    scores, is_hit = random.integers(6, size=60).astype(float), random.random(60) < 0.4
    differences = np.subtract.outer(scores[is_hit], scores[~is_hit]).reshape(-1, 1)
    assert area_under_curve(scores, is_hit) == pytest.approx(np.mean((np.sign(differences) + 1) / 2))
    assert area_under_curve(scores, is_hit) == pytest.approx(smoothed_auc(np.zeros(1), 100 * differences)[0])


def test_descent_favours_the_state_that_tells_hits_from_false_alarms():
    random = np.random.default_rng(0)
    phones, is_hit = np.repeat([0, 1, 2], [600, 600, 8]), random.random(1208) < 0.5
    terms = random.normal(size=(1208, 3)) + 1.5 * is_hit[:, None] * np.eye(3)[phones]
    weights = train_state_weights(PhoneTrials(phones, terms, is_hit), 3, StateWeightOptions())
    assert weights[:2].argmax(axis=1).tolist() == [0, 1]
    assert weights.mean(axis=1) == pytest.approx(1)
    assert weights[2].tolist() == [1, 1, 1]
    before, after = (area_under_curve((terms * each).sum(axis=1), is_hit) for each in (1, weights[phones]))
    assert after > before + 0.08


def test_calibration_recovers_true_weights_and_without_examples_keeps_its_prior():
    random, prior = np.random.default_rng(0), np.array(list(PRIOR_WEIGHTS.values()))
    rows, truth = random.normal(size=(20000, len(prior))), random.normal(size=len(prior)) / 2
    assert fit_calibration(rows, random.random(20000) < expit(rows @ truth)) == pytest.approx(truth, abs=0.06)
    assert fit_calibration(rows[:0], np.zeros(0, bool)) == pytest.approx(prior)

from itertools import product

import numpy as np
import pytest

from kws.acoustic.neural.lfmmi import Denominator, lfmmi

SENONES, FRAMES = 3, 5
# The first chunk begins inside a phone and repeats a senone; the second has a bigram that was never seen.
ALIGNED = np.array([[0, 0, 1, 1, 1], [2, 1, 1, 0, 2]])
STARTS = np.array([[0, 0, 1, 0, 1], [1, 1, 0, 1, 1]], bool)
DENOMINATOR = Denominator.estimate([np.array([0, 1, 1, 2, 0, 2]), np.array([1, 0, 1])], SENONES, leak=0.1)


def scores_of(seed, spread=1.0):
    return np.random.default_rng(seed).normal(0, spread, (FRAMES, 2 * SENONES, len(ALIGNED)))


def run(scores, tolerance):
    return lfmmi(np.exp(scores).astype(np.float32), ALIGNED, STARTS, DENOMINATOR, tolerance)


def weight(pdfs, scores):
    senones = [pdf // 2 for pdf in pdfs]
    total = DENOMINATOR.unigram[senones[0]] * np.exp(scores[np.arange(FRAMES), pdfs].sum())
    for before, senone, pdf in zip(senones, senones[1:], pdfs[1:], strict=False):
        stays = pdf % 2
        total *= (
            before == senone
            if stays
            else DENOMINATOR.bigram[before, senone] + 0.1 * DENOMINATOR.unigram[senone]
        )
    return total


def reference_paths(chunk, tolerance):
    aligned = np.concatenate([[0], STARTS[chunk, 1:].cumsum()])
    for first, moves in product(range(FRAMES), product([0, 1], repeat=FRAMES)):
        phones = first + np.cumsum([0, *moves[1:]])
        if all(
            phone in aligned[max(0, at - tolerance) : at + tolerance + 1] for at, phone in enumerate(phones)
        ):
            senones = ALIGNED[chunk, np.searchsorted(aligned, phones)]
            yield 2 * senones + 1 - np.array(moves)


def enumerated(scores, tolerance):
    """The objective and its gradient, path by path."""
    objective, gradient = 0.0, np.zeros_like(scores)
    everything = np.array(list(product(range(2 * SENONES), repeat=FRAMES)))
    possible = everything[((everything[:, 1:] % 2 == 0) | (np.diff(everything // 2) == 0)).all(axis=1)]
    for chunk in range(len(ALIGNED)):
        for sign, paths in (1, list(reference_paths(chunk, tolerance))), (-1, possible):
            weights = np.array([weight(path, scores[:, :, chunk]) for path in paths])
            objective += sign * np.log(weights.sum())
            np.add.at(gradient, (np.arange(FRAMES), paths, chunk), sign * weights[:, None] / weights.sum())
    return objective, gradient


@pytest.mark.parametrize(("tolerance", "spread"), [(0, 1), (1, 1), (2, 7)])
def test_agrees_with_every_path_written_out(tolerance, spread):
    scores = scores_of(tolerance, spread)
    (objective, gradient), (true_objective, true_gradient) = (
        run(scores, tolerance),
        enumerated(scores, tolerance),
    )
    assert objective == pytest.approx(true_objective, abs=1e-4)
    np.testing.assert_allclose(gradient, true_gradient, atol=1e-5)


def test_gradient_agrees_with_finite_differences():
    scores, step = scores_of(3), 0.02
    gradient = run(scores, 1)[1]
    for cell in np.ndindex(scores.shape):
        nudge = np.zeros_like(scores)
        nudge[cell] = step
        slope = (run(scores + nudge, 1)[0] - run(scores - nudge, 1)[0]) / (2 * step)
        assert gradient[cell] == pytest.approx(slope, abs=1e-3)


def test_long_chunks_of_extreme_scores_stay_finite():
    random = np.random.default_rng(0)
    likelihoods = np.exp(random.choice([-20, 20], (300, 2 * SENONES, 2))).astype(np.float32)
    objective, gradient = lfmmi(likelihoods, np.tile(ALIGNED, 60), np.tile(STARTS, 60), DENOMINATOR, 2)
    assert -np.inf < objective < 0
    np.testing.assert_allclose(gradient.sum(axis=1), 0, atol=1e-4)

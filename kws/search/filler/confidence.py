"""Confidence at the level of frames, phones and words (section 2.2), with weighted states (section 4)."""

import numpy as np

from kws.lang.hmm import Hmm
from kws.search.filler.states import StateRuns
from kws.units import Floats, Ints


def frame_confidence(log_likelihoods: Floats) -> Floats:
    """Equation 1, in logs: each state's posterior at each frame, under equal priors."""
    relative = log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)
    # The floor avoids denormal numbers, which are slow.
    return relative - np.log(np.exp(np.maximum(relative, -50)).sum(axis=1, keepdims=True))


def weights_per_phone(hmm: Hmm) -> int:
    """The number of state weights. Where a state scores its first frame by another pdf, it has two."""
    return hmm.states_per_phone * (1 if np.array_equal(hmm.entry_pdf, hmm.loop_pdf) else 2)


def state_terms(hmm: Hmm, log_posteriors: Floats, runs: StateRuns) -> Floats:
    """CM(s) T(s) / T(ph) for each state of each phone (eq. 8). A row adds up to CM(ph) (eqs. 2 and 7)."""
    return terms_of_frames(hmm, log_posteriors[aligned_pdfs(hmm, runs)], runs)


def aligned_pdfs(hmm: Hmm, runs: StateRuns) -> tuple[Ints, Ints]:
    """The frames of all the runs in a row, and the pdf that scores each."""
    senones, starts, durations = (each.ravel() for each in runs)
    firsts = durations.cumsum() - durations
    pdfs = hmm.loop_pdf[senones].repeat(durations)
    pdfs[firsts] = hmm.entry_pdf[senones]
    return np.arange(len(pdfs)) + (starts - firsts).repeat(durations), pdfs


def terms_of_frames(hmm: Hmm, log_posteriors: Floats, runs: StateRuns) -> Floats:
    """`state_terms`, from just the log posteriors of the `aligned_pdfs`."""
    ends = runs.durations.cumsum().reshape(runs.durations.shape)
    firsts, running = ends - runs.durations, np.cumsum(log_posteriors, dtype=float)
    first, later = log_posteriors[firsts], running[ends - 1] - running[firsts]
    sums = first + later if weights_per_phone(hmm) == hmm.states_per_phone else np.hstack([first, later])
    return sums / runs.durations.sum(axis=1, keepdims=True)


def phone_confidence(terms: Floats, weights: Floats) -> Floats:
    """Each phone's confidence: the weighted sum of its states' terms (eq. 9; eq. 2 with weights of 1)."""
    return (terms * weights).sum(axis=1)


def word_confidence(phone_confidences: Floats, words: Ints) -> Floats:
    """Each word's confidence: the mean of its phones' (eq. 3). `words` has the word of each phone."""
    return np.bincount(words, phone_confidences) / np.bincount(words)

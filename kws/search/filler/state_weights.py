"""Each phone's state weights, by gradient descent on the smoothed AUC of phone verification (section 4)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from pydantic import Field

from kws.corpus.tokens import UNKNOWN
from kws.lang.hmm import CENTRE
from kws.lang.phones import NON_SPEECH
from kws.lattice.alignment import Alignment
from kws.logistic import sigmoid
from kws.options import Options
from kws.search.filler.confidence import frame_confidence, state_terms
from kws.search.filler.index import Scores
from kws.search.filler.loop import PhoneLoop
from kws.units import Bools, Floats, Ints

# Pairs of a hit and a false alarm that one step of the descent looks at.
BATCH_PAIRS = 2048


class StateWeightOptions(Options):
    hours: float = Field(default=1.0, gt=0)
    """How much of the training speech to recognise for examples."""
    steps: int = Field(default=200, ge=1)
    """Steps of gradient descent for each phone."""
    learning_rate: float = Field(default=0.5, gt=0)
    """The first step's size. It falls straight to zero."""
    slope: float = Field(default=4.0, gt=0)
    """The sigmoid's slope, per standard deviation of the phone's confidence."""
    min_examples: int = Field(default=10, ge=1)
    """A phone with fewer hits or fewer false alarms keeps weights of 1."""


class PhoneTrials(NamedTuple):
    """Recognised phones: which base phone, its `state_terms`, and whether it was said."""

    phones: Ints
    terms: Floats
    is_hit: Bools


def phone_trials(
    loop: PhoneLoop, utterances: Iterable[tuple[Scores, Alignment]], subsampling: float
) -> PhoneTrials:
    """The phones that the loop recognises, each marked as a hit or a false alarm.

    A hit spans the midpoint of the same phone in the alignment, which has `subsampling` frames to its one.
    Non-speech is left out, as is whatever falls in a word of unknown pronunciation.
    """
    hmm, bases, parts = loop.hmm, loop.hmm.base_phones, []
    for scores, alignment in utterances:
        runs = loop.recognize(scores.enter, scores.stay)
        phones, starts = bases[runs.senones[:, 0]], subsampling * runs.starts[:, :1]
        ends = starts + subsampling * runs.durations.sum(axis=1, keepdims=True)
        said, lengths = hmm.phones.base_ids[alignment.contexts[:, CENTRE]], alignment.durations.sum(axis=1)
        said_ends = lengths.cumsum()
        midpoints = said_ends - lengths / 2
        is_hit = ((phones[:, None] == said) & (starts <= midpoints) & (midpoints <= ends)).any(axis=1)
        in_unknown = (said == NON_SPEECH.index(UNKNOWN)) & (starts < said_ends) & (said_ends - lengths < ends)
        kept = (phones >= len(NON_SPEECH)) & ~in_unknown.any(axis=1)
        terms = state_terms(hmm, frame_confidence(scores.log_likelihoods), runs)
        parts.append((phones[kept], terms[kept], is_hit[kept]))
    return PhoneTrials(*map(np.concatenate, zip(*parts, strict=True)))


def weights_of(logits: Floats) -> Floats:
    """State weights with a mean of 1. The AUC ignores their scale, but a word's confidence does not."""
    odds = np.exp(logits - logits.max())
    return len(logits) * (odds / odds.sum())


def smoothed_auc(logits: Floats, differences: Floats) -> tuple[float, Floats]:
    """Equation 10 and its gradient. A row of `differences` is a hit's terms less a false alarm's.

    The phone's recall, by which the paper multiplies it, does not depend on the weights.
    """
    weights = weights_of(logits)
    wins = sigmoid(differences @ weights)
    by_weight = (wins * (1 - wins)) @ differences / len(wins)
    return float(wins.mean()), weights * (by_weight - by_weight @ weights / len(weights))


def train_state_weights(trials: PhoneTrials, phone_count: int, options: StateWeightOptions) -> Floats:
    """The weights (base phones, states), by stochastic gradient ascent on pairs drawn at each step."""
    weights, random = np.ones((phone_count, trials.terms.shape[1])), np.random.default_rng(0)
    for phone in range(phone_count):
        terms, is_hit = trials.terms[trials.phones == phone], trials.is_hit[trials.phones == phone]
        if min(is_hit.sum(), (~is_hit).sum()) < options.min_examples:
            continue
        terms = terms * options.slope / (terms.sum(axis=1).std() or 1)
        hits, false_alarms, logits = terms[is_hit], terms[~is_hit], np.zeros(terms.shape[1])
        for rate in np.linspace(options.learning_rate, 0, options.steps, endpoint=False):
            differences = random.choice(hits, BATCH_PAIRS) - random.choice(false_alarms, BATCH_PAIRS)
            logits += rate * smoothed_auc(logits, differences)[1]
        weights[phone] = weights_of(logits)
    return weights


def area_under_curve(confidences: Floats, is_hit: Bools) -> float:
    """The share of pairs in which the hit outscores the false alarm; a tie counts half."""
    hits, false_alarms = confidences[is_hit], np.sort(confidences[~is_hit])
    beaten = np.searchsorted(false_alarms, hits, "left") + np.searchsorted(false_alarms, hits, "right")
    return float(beaten.mean() / (2 * len(false_alarms)))

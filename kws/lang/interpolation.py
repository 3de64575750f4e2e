"""Linear interpolation of n-gram models, with the weights that give a text its lowest perplexity."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from kws.formats.arpa import LOG_ZERO, SENTENCE_END, SENTENCE_START, UNKNOWN_WORD, Ngram, NgramModel
from kws.lang.vocabulary import fit_backoff
from kws.units import Floats

EM_ITERATIONS = 100
# Or the words that only one model has could never be recognised.
MIN_WEIGHT = 0.01


def best_weights(models: Sequence[NgramModel], sentences: Iterable[Sequence[str]]) -> Floats:
    """By expectation-maximisation. Words that no model has are not scored."""
    rows, order = [], max(model.order for model in models)
    for sentence in sentences:
        tokens = [SENTENCE_START, *sentence, SENTENCE_END]
        for place, word in enumerate(tokens[1:], 1):
            history = tokens[max(0, place - order + 1) : place]
            row = [10 ** model.log10_probability(word, history) for model in models]
            rows += [row] * (word != UNKNOWN_WORD and any(row))
    weights, probabilities = np.full(len(models), 1 / len(models)), np.array(rows)
    for _ in range(EM_ITERATIONS if rows else 0):
        shares = probabilities * weights
        weights = (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)
    weights = np.maximum(weights, MIN_WEIGHT)
    return weights / weights.sum()


def interpolate(models: Sequence[NgramModel], weights: Floats) -> NgramModel:
    """One back-off model with every model's n-grams, at their mixed probabilities.

    As in SRILM, an n-gram that no model lists backs off, which only approximates the mixture.
    """
    mixed = NgramModel(max(model.order for model in models), {(SENTENCE_START,): (LOG_ZERO, 0.0)})
    followers: dict[Ngram, list[str]] = defaultdict(list)
    for ngram in dict.fromkeys(ngram for model in models for ngram in model.entries):
        *history, word = ngram
        if word != SENTENCE_START:
            each = (10 ** model.log10_probability(word, history) for model in models)
            probability = math.fsum(weight * share for weight, share in zip(weights, each, strict=True))
            mixed.entries[ngram] = (math.log10(probability), 0.0)
            followers[ngram[:-1]].append(word)
    # Shorter histories first: what a longer one backs off to is worked out from theirs.
    for context in sorted(filter(None, followers), key=len):
        fit_backoff(mixed, context, followers[context])
    return mixed

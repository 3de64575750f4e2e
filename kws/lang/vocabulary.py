"""Adding words and phrases to a trained language model."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from kws.formats.arpa import LOG_ZERO, Ngram, NgramModel

MAX_NEW_SHARE = 0.5


def with_words(model: NgramModel, words: Collection[str], weight: float) -> NgramModel:
    """Each new word is a unigram, `weight` times as likely as the average. Histories still sum to 1."""
    new = [(word,) for word in words if (word,) not in model.entries]
    share = min(weight * len(new) / (len(model.words) + weight * len(new)), MAX_NEW_SHARE)
    return with_phrases(model, new, share)


def with_phrases(model: NgramModel, phrases: Iterable[Sequence[str]], share: float) -> NgramModel:
    """Give the phrases' words a `share` of the unigram, evenly; and after each history inside a phrase, give
    that share to the words that go on with one. Histories still sum to 1.
    """
    boosted: dict[Ngram, set[str]] = defaultdict(set)
    for phrase in phrases:
        for end, word in enumerate(phrase):
            for start in range(max(0, end - model.order + 1), end + 1):
                boosted[tuple(phrase[start:end])].add(word)
    followers: dict[Ngram, set[str]] = defaultdict(set)
    for ngram, (probability, _) in model.entries.items():
        if probability > LOG_ZERO:
            followers[ngram[:-1]].add(ngram[-1])
    extended = NgramModel(model.order, dict(model.entries))
    entries = extended.entries
    # Shorter histories first: what a longer one backs off to is worked out from theirs.
    for history in sorted(followers.keys() | boosted.keys(), key=len):
        if history:
            fit_backoff(extended, history, followers[history])
        if wanted := boosted.get(history):
            for word in followers[history] | wanted:
                probability = (1 - share) * 10 ** extended.log10_probability(word, history)
                backoff = entries.get((*history, word), (0.0, 0.0))[1]
                entries[*history, word] = (
                    math.log10(probability + share * (word in wanted) / len(wanted)),
                    backoff,
                )
            if history:
                fit_backoff(extended, history, followers[history] | wanted)
    return extended


def fit_backoff(model: NgramModel, history: Ngram, followers: Collection[str]) -> None:
    spare, lower_spare = (
        1 - math.fsum(10 ** model.log10_probability(word, context) for word in followers)
        for context in (history, history[1:])
    )
    if spare > 0 and lower_spare > 0 and history in model.entries:
        model.entries[history] = (model.entries[history][0], math.log10(spare / lower_spare))

"""Adding words to a trained language model."""

import math
from collections import defaultdict
from collections.abc import Collection

from kws.formats.arpa import LOG_ZERO, Ngram, NgramModel

LARGEST_NEW_SHARE = 0.5


def with_words(model: NgramModel, words: Collection[str], weight: float) -> NgramModel:
    """Each new word is a unigram, `weight` times as likely as the average. Histories still sum to 1."""
    new = [word for word in words if (word,) not in model.entries]
    if not new:
        return model
    share = min(weight * len(new) / (len(model.words) + weight * len(new)), LARGEST_NEW_SHARE)
    entries = dict(model.entries)
    followers: dict[Ngram, list[str]] = defaultdict(list)
    for ngram, (probability, backoff) in model.entries.items():
        if len(ngram) > 1:
            followers[ngram[:-1]].append(ngram[-1])
        elif probability > LOG_ZERO:
            entries[ngram] = (probability + math.log10(1 - share), backoff)
    entries |= {(word,): (math.log10(share / len(new)), 0.0) for word in new}
    extended = NgramModel(model.order, entries)
    # Shorter histories first: the back-off weight of a longer one is worked out from theirs.
    for history in sorted(followers, key=len):
        spare, lower_spare = (
            1 - math.fsum(10 ** extended.log10_probability(word, own) for word in followers[history])
            for own in (history, history[1:])
        )
        if spare > 0 and lower_spare > 0:
            entries[history] = (entries[history][0], math.log10(spare / lower_spare))
    return extended

"""N-gram training: interpolated modified Kneser-Ney, and Katz back-off with Good-Turing discounts."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Literal

from pydantic import Field

from kws.errors import InputError
from kws.formats.arpa import LOG_ZERO, SENTENCE_END, SENTENCE_START, UNKNOWN_WORD, Ngram, NgramModel
from kws.options import Options

# For counts of 1, 2, and 3 or more, where the text is too small or too regular to estimate them.
FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
MAX_DISCOUNTED_COUNT = 7

Discount = Callable[[int], float]


class NgramOptions(Options):
    order: int = Field(default=3, ge=1, le=9)
    """Length of the longest n-gram."""
    smoothing: Literal["kneser_ney", "good_turing"] = "kneser_ney"
    """Interpolated modified Kneser-Ney, or Katz back-off with Good-Turing discounts."""


def train_ngram(
    sentences: Iterable[Sequence[str]], vocabulary: Iterable[str], options: NgramOptions
) -> NgramModel:
    """A model in which every word of the vocabulary is possible after every history.

    Other words of the text count as <unk> if the vocabulary has it; if not, their n-grams are left out.
    """
    words = sorted({*vocabulary, SENTENCE_END} - {SENTENCE_START})
    known = {*words, SENTENCE_START}
    counts = _count_ngrams(sentences, known, options.order)
    interpolated = options.smoothing == "kneser_ney"
    if interpolated:
        counts = _continuation_counts(counts)
    probabilities: dict[Ngram, float] = {}
    backoffs: dict[Ngram, float] = {}
    for counts_of_order in counts:
        followers: dict[Ngram, dict[str, int]] = defaultdict(dict)
        for ngram, count in counts_of_order.items():
            if known.issuperset(ngram):
                followers[ngram[:-1]][ngram[-1]] = count
        counts_of_counts = Counter(count for seen in followers.values() for count in seen.values())
        discount = (kneser_ney_discount if interpolated else good_turing_discount)(counts_of_counts)
        for history, seen in followers.items():
            kept, spare = _discounted(seen, discount)
            if not history:
                probabilities.update({(word,): kept.get(word, 0.0) + spare / len(words) for word in words})
                continue
            lower = {word: probabilities[(*history[1:], word)] for word in seen}
            # Katz gives the spare mass to unseen words alone, so long as there are any.
            if interpolated or len(seen) == len(words):
                kept = {word: kept[word] + spare * lower[word] for word in seen}
                backoffs[history] = spare
            else:
                backoffs[history] = spare / (1 - math.fsum(lower.values()))
            probabilities.update({(*history, word): kept[word] for word in seen})
    if not probabilities:
        raise InputError("there is no text to train a language model on; check the training transcripts")
    entries = {(SENTENCE_START,): LOG_ZERO} | {ngram: math.log10(p) for ngram, p in probabilities.items()}
    return NgramModel(
        options.order, {ngram: (entries[ngram], math.log10(backoffs.get(ngram, 1.0))) for ngram in entries}
    )


def perplexity(model: NgramModel, sentences: Iterable[Sequence[str]]) -> float:
    """Per word and sentence end. Words outside the vocabulary are not scored, as in SRILM."""
    scores = []
    for sentence in sentences:
        tokens = _tokens(sentence, lambda word: (word,) in model.entries)
        for position, word in enumerate(tokens[1:], 1):
            if word != UNKNOWN_WORD:
                scores.append(
                    model.log10_probability(word, tokens[max(0, position - model.order) : position])
                )
    return 10 ** (-math.fsum(scores) / len(scores)) if scores else math.nan


def kneser_ney_discount(counts_of_counts: Counter[int]) -> Discount:
    """What to take from a count: D(r) = r - (r + 1) Y n[r + 1] / n[r], for r of 1, 2, and 3 or more."""
    n = counts_of_counts
    discounts: Sequence[float] = FALLBACK_DISCOUNTS
    if all(n[count] for count in (1, 2, 3, 4)):
        y = n[1] / (n[1] + 2 * n[2])
        estimates = [count - (count + 1) * y * n[count + 1] / n[count] for count in (1, 2, 3)]
        if min(estimates) > 0:
            discounts = estimates
    return lambda count: discounts[min(count, 3) - 1]


def good_turing_discount(counts_of_counts: Counter[int]) -> Discount:
    """What to take from a count r up to k: (r - r*) / (1 - (k + 1) n[k + 1] / n[1]), after Katz (1987).

    Here r* = (r + 1) n[r + 1] / n[r], and k is the largest limit that keeps every discount within (0, r).
    """
    n = counts_of_counts
    for limit in range(MAX_DISCOUNTED_COUNT, 1, -1):
        counts = range(1, limit + 1)
        if not all(n[count] for count in counts) or (limit + 1) * n[limit + 1] >= n[1]:
            continue
        scale = 1 - (limit + 1) * n[limit + 1] / n[1]
        discounts = {count: (count - (count + 1) * n[count + 1] / n[count]) / scale for count in counts}
        if all(0 < discounts[count] < count for count in counts):
            return lambda count: discounts.get(count, 0.0)
    absolute = n[1] / (n[1] + 2 * n[2]) if n[1] and n[2] else FALLBACK_DISCOUNTS[0]
    return lambda count: absolute


def _discounted(seen: dict[str, int], discount: Discount) -> tuple[dict[str, float], float]:
    """The probability that each seen word keeps, and the mass that is left for the lower order."""
    # Where nothing is discounted, one unseen event is assumed, so that other words stay possible.
    taken = math.fsum(map(discount, seen.values()))
    total = sum(seen.values()) + (taken == 0)
    return {word: (count - discount(count)) / total for word, count in seen.items()}, (taken or 1) / total


def _tokens(sentence: Sequence[str], is_known: Callable[[str], bool]) -> Ngram:
    words = (word for word in sentence if word not in (SENTENCE_START, SENTENCE_END))
    return (SENTENCE_START, *(word if is_known(word) else UNKNOWN_WORD for word in words), SENTENCE_END)


def _count_ngrams(sentences: Iterable[Sequence[str]], known: set[str], order: int) -> list[Counter[Ngram]]:
    counts: list[Counter[Ngram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        tokens = _tokens(sentence, known.__contains__)
        for length, counter in enumerate(counts, 1):
            counter.update(tokens[start : start + length] for start in range(len(tokens) - length + 1))
    del counts[0][(SENTENCE_START,)]
    return counts


def _continuation_counts(counts: list[Counter[Ngram]]) -> list[Counter[Ngram]]:
    """Below the top order, count the distinct words before an n-gram. Nothing can come before <s>."""
    adjusted = []
    for shorter, longer in pairwise(counts):
        starts = Counter({ngram: count for ngram, count in shorter.items() if ngram[0] == SENTENCE_START})
        adjusted.append(starts + Counter(ngram[1:] for ngram in longer))
    return [*adjusted, counts[-1]]

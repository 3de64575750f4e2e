"""Word error rate."""

from collections.abc import Hashable, Mapping, Sequence

from rapidfuzz.distance import Levenshtein


def word_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> int:
    """The fewest substitutions, deletions and insertions. Words may be strings or ids."""
    # rapidfuzz compares hashes, under which "a" equals 97, so the words are numbered first.
    number: dict[Hashable, int] = {}
    numbered = [[number.setdefault(word, len(number)) for word in words] for words in (reference, hypothesis)]
    return Levenshtein.distance(*numbered)


def word_error_rate(
    references: Mapping[str, Sequence[Hashable]], hypotheses: Mapping[str, Sequence[Hashable]]
) -> float | None:
    """Percent over a corpus, joined by utterance id; None without any reference word.

    An utterance without a hypothesis is all deletions. One without a reference is not scored.
    """
    length = sum(len(words) for words in references.values())
    errors = sum(word_errors(words, hypotheses.get(utterance, ())) for utterance, words in references.items())
    return 100 * errors / length if length else None

"""Drawing keywords from transcripts, for a set that comes without a list."""

import random
from collections import Counter
from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import replace

from kws.corpus.tokens import ReferenceToken
from kws.formats.kwlist import VOCABULARY_ATTRIBUTE, Kwlist

# As in Babel's lists, most keywords are single words, and the rest short phrases.
SHARE_BY_LENGTH = {1: 0.6, 2: 0.3, 3: 0.1}
# Nobody searches for function words, or for a word so short that it hides in many others.
MAX_SHARE_OF_WORDS = 0.005
ALWAYS_RARE_COUNT = 5
MIN_LETTERS = 3
# Where scoring is by characters, most words have two.
MIN_CHARACTERS = 2


def sample_keywords(
    transcripts: Iterable[Sequence[ReferenceToken]], count: int, seed: int, prefilters: Collection[str] = ()
) -> list[str]:
    """Up to `count` distinct words and phrases, each of which was said."""
    phrases: Counter[tuple[str, ...]] = Counter()
    for tokens in transcripts:
        words = [token.token if token.subtype == "lex" else "" for token in tokens]
        for length in SHARE_BY_LENGTH:
            windows = (tuple(words[first : first + length]) for first in range(len(words) - length + 1))
            phrases.update(window for window in windows if all(window))
    word_count = sum(times for phrase, times in phrases.items() if len(phrase) == 1)
    most_times = max(MAX_SHARE_OF_WORDS * word_count, ALWAYS_RARE_COUNT)
    shortest = MIN_CHARACTERS if "charsplit" in prefilters else MIN_LETTERS
    candidates = sorted(
        phrase
        for phrase, times in phrases.items()
        if times <= most_times and len("".join(phrase)) >= shortest
    ) or sorted(phrases)
    random.Random(seed).shuffle(candidates)
    # Ranking by place in the queue of each length keeps the shares, until a length runs out.
    taken: Counter[int] = Counter()
    rank = {}
    for phrase in candidates:
        taken[len(phrase)] += 1
        rank[phrase] = taken[len(phrase)] / SHARE_BY_LENGTH[len(phrase)]
    return sorted(" ".join(phrase) for phrase in sorted(candidates, key=rank.__getitem__)[:count])


def marked_kwlist(phrases: Iterable[str], vocabulary: Container[str], language: str) -> Kwlist:
    """A list whose keywords say whether the lexicon has all their words."""
    kwlist, keywords = Kwlist.from_prepared(phrases, language), []
    for keyword in kwlist.keywords:
        value = "IV" if all(word in vocabulary for word in keyword.words) else "OOV"
        keywords.append(replace(keyword, info={**keyword.info, VOCABULARY_ATTRIBUTE: value}))
    return replace(kwlist, keywords=tuple(keywords))

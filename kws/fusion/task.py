"""What a normaliser or combiner may know of a set, besides its hits."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, TypeAlias

import numpy as np

from kws.formats.ecf import Ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.units import Bools, Floats

# What a method learnt on dev, as JSON values.
Parameters: TypeAlias = dict[str, Any]
Vocabulary: TypeAlias = Literal["all", "iv", "oov"]
# Follows each utterance among the numbers of words.
_END = -1


@dataclass(frozen=True, eq=False)
class Task:
    """A set's audio and keywords. It holds nothing of the set's own reference, unless the set is dev."""

    ecf: Ecf
    kwlist: Kwlist
    # How often each keyword, and each of its words, occurs in the training text.
    training_counts: Mapping[tuple[str, ...], int] | None = None
    # This set's keywords, wrongly found in the dev audio.
    dev_false_alarms: Hits | None = None
    is_dev: bool = False
    # In a compact index: for each keyword, the estimated sum of the scores of the hits that its list lacks.
    lacking: Floats | None = None
    # The same for a combiner, with a column for each of its systems.
    lacking_in_systems: Floats | None = None


def of_vocabulary(hits: Hits, vocabulary: Vocabulary) -> Bools:
    """Which hits are of that kind of keyword. One whose OOV count is unknown counts as in the vocabulary."""
    is_oov = (hits.oov_count > 0)[hits.keyword]
    return {"all": np.ones(len(hits), bool), "iv": ~is_oov, "oov": is_oov}[vocabulary]


class TrainingText:
    """Utterances of normalised words, in which a query can count its keywords at once."""

    def __init__(self, transcripts: Iterable[Sequence[str]]):
        self._ids: dict[str, int] = {}
        numbers = (
            [*(self._ids.setdefault(word, len(self._ids)) for word in words), _END] for words in transcripts
        )
        self._words = np.fromiter(chain.from_iterable(numbers), np.int32)
        self._order = np.argsort(self._words, kind="stable")
        self._firsts = np.searchsorted(self._words[self._order], np.arange(len(self._ids) + 1))

    def counts(self, kwlist: Kwlist) -> Counter[tuple[str, ...]]:
        """How often each keyword, and each of its words, occurs."""
        wanted = {keyword.words for keyword in kwlist.keywords}
        wanted |= {(word,) for words in wanted for word in words}
        return +Counter({phrase: self._count(phrase) for phrase in wanted})

    def _count(self, phrase: Sequence[str]) -> int:
        if not phrase or not all(word in self._ids for word in phrase):
            return 0
        first, *rest = (self._ids[word] for word in phrase)
        places = self._order[self._firsts[first] : self._firsts[first + 1]]
        for word in rest:
            places = places[self._words[places + 1] == word] + 1
        return len(places)


def count_in_training(kwlist: Kwlist, transcripts: Iterable[Sequence[str]]) -> Counter[tuple[str, ...]]:
    return TrainingText(transcripts).counts(kwlist)


def false_alarms(hits: Hits, reference: Reference) -> Hits:
    """The hits that match no occurrence in the reference."""
    alignment = align(hits, reference)
    return alignment.hits.select(~alignment.is_true)

"""What a normaliser or combiner may know of a set, besides its hits."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from kws.formats.ecf import Ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.scoring.alignment import align
from kws.scoring.reference import Reference
from kws.units import Bools

# What a method learnt on dev, as JSON values.
Parameters: TypeAlias = dict[str, Any]
Vocabulary: TypeAlias = Literal["all", "iv", "oov"]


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


def of_vocabulary(hits: Hits, vocabulary: Vocabulary) -> Bools:
    """Which hits are of that kind of keyword. One whose OOV count is unknown counts as in the vocabulary."""
    is_oov = (hits.oov_count > 0)[hits.keyword]
    return {"all": np.ones(len(hits), bool), "iv": ~is_oov, "oov": is_oov}[vocabulary]


def count_in_training(kwlist: Kwlist, transcripts: Iterable[Sequence[str]]) -> Counter[tuple[str, ...]]:
    """How often each keyword, and each of its words, occurs in these utterances of normalised words."""
    wanted = {keyword.words for keyword in kwlist.keywords}
    wanted |= {(word,) for words in wanted for word in words}
    lengths = {len(words) for words in wanted}
    return Counter(
        phrase
        for words in transcripts
        for length in lengths
        for start in range(len(words) - length + 1)
        if (phrase := tuple(words[start : start + length])) in wanted
    )


def false_alarms(hits: Hits, reference: Reference) -> Hits:
    """The hits that match no occurrence in the reference."""
    alignment = align(hits, reference)
    return alignment.hits.select(~alignment.is_true)

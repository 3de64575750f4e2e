"""Which phone, and which of its states, each frame belongs to."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.formats.store import StoreFormat
from kws.lang.hmm import CENTRE, Hmm
from kws.lang.transcript import PAUSE
from kws.units import Ints

ALIGNMENTS_FORMAT = StoreFormat("alignments", 1)


class Alignment(NamedTuple):
    """A row per phone spoken. It names no senone, so it serves any tree over the same phones."""

    contexts: Ints  # (phones, 3): left, centre and right phone
    durations: Ints  # (phones, states), in frames
    tokens: Ints  # the place of the phone's word in the transcript, or PAUSE

    def phones(self) -> Ints:
        """The phone of each frame."""
        return np.repeat(self.contexts[:, CENTRE], self.durations.sum(axis=1))

    def pdfs(self, hmm: Hmm) -> Ints:
        """The density that scores each frame."""
        senones, durations = hmm.tree.senones(self.contexts).ravel(), self.durations.ravel()
        pdfs = np.repeat(hmm.loop_pdf[senones], durations)
        pdfs[np.cumsum(durations) - durations] = hmm.entry_pdf[senones]
        return pdfs

    def word_spans(self) -> dict[int, tuple[int, int]]:
        """For each place in the transcript, the word's first frame and the frame after its last."""
        lengths = self.durations.sum(axis=1)
        spans: dict[int, tuple[int, int]] = {}
        for token, end, length in zip(self.tokens.tolist(), lengths.cumsum(), lengths, strict=True):
            if token != PAUSE:
                spans[token] = (spans[token][0] if token in spans else int(end - length), int(end))
        return spans


def join_alignments(alignments: Mapping[str, Alignment]) -> Alignment:
    """All the utterances, one after another."""
    return Alignment(*map(np.concatenate, zip(*alignments.values(), strict=True)))


def save_alignments(folder: Path, alignments: Mapping[str, Alignment]) -> None:
    ends = np.cumsum([len(alignment.tokens) for alignment in alignments.values()])
    ALIGNMENTS_FORMAT.write(
        folder, join_alignments(alignments)._asdict() | {"ends": ends}, ids=list(alignments)
    )


def load_alignments(folder: Path) -> dict[str, Alignment]:
    arrays, header = ALIGNMENTS_FORMAT.read(folder)
    columns = (np.split(arrays[name], arrays["ends"][:-1]) for name in Alignment._fields)
    return {utterance: Alignment(*parts) for utterance, *parts in zip(header["ids"], *columns, strict=True)}

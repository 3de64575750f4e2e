"""How much each frame counts in training, where some transcripts were made by a recogniser."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kws.formats.store import StoreFormat
from kws.lang.transcript import PAUSE
from kws.lattice.alignment import Alignment
from kws.units import Floats

CONFIDENCES_FORMAT = StoreFormat("word confidences", 1)


@dataclass(frozen=True)
class Confidences:
    """By utterance, a weight for each token of its transcript. An utterance that is not listed weighs 1."""

    of_tokens: Mapping[str, Floats] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.of_tokens)

    def of_phones(self, utterance: str, alignment: Alignment) -> Floats:
        """A pause weighs as much as its utterance's average word."""
        if (weights := self.of_tokens.get(utterance)) is None:
            return np.ones(len(alignment.tokens), np.float32)
        return np.where(alignment.tokens == PAUSE, weights.mean(), weights[alignment.tokens])

    def of_frames(self, alignments: Mapping[str, Alignment]) -> Floats:
        """For all the utterances, one after another."""
        return np.concatenate(
            [
                np.repeat(self.of_phones(utterance, alignment), alignment.durations.sum(axis=1))
                for utterance, alignment in alignments.items()
            ]
        )

    def save(self, folder: Path) -> None:
        rows = list(self.of_tokens.values())
        arrays: dict[str, np.ndarray | list[np.ndarray]] = {
            "weights": [np.empty(0, np.float32), *rows],
            "ends": np.cumsum(list(map(len, rows)), dtype=int),
        }
        CONFIDENCES_FORMAT.write(folder, arrays, ids=list(self.of_tokens))

    @classmethod
    def load(cls, folder: Path | None) -> "Confidences":
        """With no folder, every transcript is trusted in full."""
        if folder is None:
            return cls()
        arrays, header = CONFIDENCES_FORMAT.read(folder)
        return cls(dict(zip(header["ids"], np.split(arrays["weights"], arrays["ends"]), strict=False)))

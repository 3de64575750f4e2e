"""Grapheme-to-phoneme conversion by a joint-sequence model (Bisani and Ney, 2008)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Generic

import numpy as np
from pydantic import Field

from kws.errors import InputError
from kws.formats.lexicon import Phone
from kws.formats.store import StoreFormat
from kws.lang.g2p_alignment import LetterAligner, Symbol
from kws.lang.g2p_ngram import END, FIRST_TOKEN, TokenNgram
from kws.options import Options

ALIGNABLE_SHARE = 0.99
G2P_FORMAT = StoreFormat("g2p", 1)


class G2pOptions(Options):
    order: int = Field(default=6, ge=1, le=12)
    """Length of the longest n-gram of graphones."""
    max_chunk: int | None = Field(default=None, ge=1, le=8)
    """The most phones that a letter stands for. By default 2, or what 99% of the lexicon needs."""
    beam: int = Field(default=20, ge=1)
    """How many partial pronunciations are kept after each letter."""


def aligner_for(
    pairs: Sequence[tuple[str, Sequence[Symbol]]], max_chunk: int | None = None
) -> LetterAligner[Symbol]:
    needed = np.quantile([len(symbols) / len(word) for word, symbols in pairs], ALIGNABLE_SHARE)
    return LetterAligner(pairs, max_chunk or max(2, math.ceil(needed)))


class G2p(Generic[Symbol]):
    """An n-gram model of graphones. A symbol is anything hashable: a string, or a `Phone` with its tags."""

    def __init__(self, pairs: Iterable[tuple[str, Sequence[Symbol]]], options: G2pOptions | None = None):
        """Train on (word, pronunciation) pairs. A word may come several times."""
        self._options = options = options or G2pOptions()
        usable = [(word, symbols) for word, symbols in pairs if word and symbols]
        if not usable:
            raise InputError("there are no pronunciations to learn from; give a lexicon with some words")
        self.aligner = aligner_for(usable, options.max_chunk)
        numbers: dict[tuple[str, tuple[Symbol, ...]], int] = defaultdict(lambda: FIRST_TOKEN + len(numbers))
        sequences = [
            [numbers[graphone] for graphone in zip(word, chunks, strict=True)]
            for (word, _), chunks in zip(usable, self.aligner.align(usable), strict=True)
            if chunks
        ]
        if not sequences:
            raise InputError("every word has too many phones for its letters; raise max_chunk")
        self.ngram = TokenNgram(sequences, FIRST_TOKEN + len(numbers), options.order)
        self.graphones: dict[str, dict[int, tuple[Symbol, ...]]] = {}
        """For each letter, its chunks by their tokens in `ngram`."""
        for (letter, chunk), number in numbers.items():
            self.graphones.setdefault(letter, {})[number] = chunk

    def pronounce(self, word: str, count: int = 1) -> list[tuple[tuple[Symbol, ...], float]]:
        """The likeliest pronunciations, each with its posterior: the sum over its alignments in the beam.

        Letters that training never saw are passed over, so the list is empty for a word in another script.
        """
        width = max(self._options.beam, 4 * count)
        states, weights = self.ngram.start(), np.ones(1)
        paths: list[tuple[tuple[Symbol, ...], ...]] = [()]
        for choices in filter(None, map(self.graphones.get, word)):
            chunks = list(choices.values())
            probabilities, following = self.ngram.advance(states, np.array(list(choices)))
            joint = weights[:, None] * probabilities
            rows, columns = np.divmod(np.argsort(-joint, axis=None, kind="stable")[:width], len(chunks))
            states, weights = following[rows, columns], joint[rows, columns] / joint.max()
            steps = zip(rows.tolist(), columns.tolist(), strict=True)
            paths = [(*paths[row], chunks[column]) for row, column in steps]
        weights = weights * self.ngram.advance(states, np.array([END]))[0][:, 0]
        totals: dict[tuple[Symbol, ...], float] = defaultdict(float)
        for path, weight in zip(paths, weights.tolist(), strict=True):
            totals[tuple(chain(*path))] += weight
        totals.pop((), None)
        ranked = sorted(totals.items(), key=lambda item: -item[1])[:count]
        return [(symbols, weight / sum(totals.values())) for symbols, weight in ranked]


def save_g2p(folder: Path, g2p: G2p[Phone]) -> None:
    graphones = {letter: list(chunks.items()) for letter, chunks in g2p.graphones.items()}
    G2P_FORMAT.write(folder, g2p.ngram.to_arrays(), graphones=graphones)


def load_g2p(folder: Path, options: G2pOptions) -> G2p[Phone]:
    """It pronounces as the saved one did, and has no `aligner`."""
    (arrays, header), g2p = G2P_FORMAT.read(folder), G2p.__new__(G2p)
    g2p._options = options
    g2p.graphones = {
        letter: {token: tuple(Phone(base, tuple(tags)) for base, tags in chunk) for token, chunk in chunks}
        for letter, chunks in header["graphones"].items()
    }
    g2p.ngram = TokenNgram.from_arrays(arrays, FIRST_TOKEN + sum(map(len, g2p.graphones.values())))
    return g2p

"""The best words of lattices, and the weights that give them the lowest WER."""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np

from kws.corpus.dataset import read_scored_transcripts
from kws.corpus.tokens import HESITATION, SPECIAL_TOKENS
from kws.lattice.lattice import LatticeSet, Weights
from kws.lattice.paths import best_path
from kws.scoring.wer import word_error_rate

# As multiples of the weight that the lattices were decoded with.
LM_WEIGHT_FACTORS = (0.5, 0.6, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.7, 2.0, 2.4)
INSERTION_PENALTIES = (-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
UNSCORED_WORDS = frozenset({*SPECIAL_TOKENS, HESITATION})


def weights_for_wer(decoded: LatticeSet, text: Path) -> tuple[Weights, float]:
    """Grid search. Each point's WER is averaged with its neighbours', as a short set's best is luck."""
    references = scored_transcripts(text)
    grid = [
        Weights(round(factor * decoded.weights.lm_weight, 3), penalty)
        for factor, penalty in product(LM_WEIGHT_FACTORS, INSERTION_PENALTIES)
    ]
    rates = [word_error_rate(references, best_transcripts(decoded, weights)) or 0.0 for weights in grid]
    padded = np.pad(np.reshape(rates, (len(LM_WEIGHT_FACTORS), -1)), 1, mode="edge")
    smoothed = (
        2 * padded[1:-1, 1:-1] + padded[2:, 1:-1] + padded[:-2, 1:-1] + padded[1:-1, 2:] + padded[1:-1, :-2]
    )
    # Among equals, stay near the weights of decoding.
    distances = [
        abs(np.log(weights.lm_weight / decoded.weights.lm_weight)) + abs(weights[1]) for weights in grid
    ]
    best = np.lexsort((distances, smoothed.ravel()))[0]
    return grid[best], float(smoothed.flat[best] / 6)


def best_transcripts(lattices: LatticeSet, weights: Weights) -> dict[str, list[str]]:
    return {
        utterance: _scored(lattices.words[word] for word in best_path(lattice, weights)["word"].tolist())
        for utterance, lattice in lattices
    }


def scored_transcripts(text: Path) -> dict[str, list[str]]:
    return {utterance: _scored(words) for utterance, words in read_scored_transcripts(text).items()}


def _scored(words: Iterable[str]) -> list[str]:
    return [word for word in words if word not in UNSCORED_WORDS]

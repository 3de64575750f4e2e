"""Jobs that tune the lattices' weights for WER on dev, and count word and character errors."""

import json
import logging
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np

from kws.corpus.dataset import read_scored_transcripts
from kws.corpus.tokens import HESITATION, SPECIAL_TOKENS
from kws.formats.prefilters import apply_prefilters
from kws.kinds.searches.weights import load_weights, save_weights
from kws.lattice.lattice import LatticeSet, Weights
from kws.lattice.paths import best_path
from kws.scoring.wer import word_error_rate

logger = logging.getLogger(__name__)


WER = "wer.json"
CER = "cer.json"
HYPOTHESES = "text"

# As multiples of the weight that the lattices were decoded with.
LM_WEIGHT_FACTORS = (0.5, 0.6, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.7, 2.0, 2.4)
INSERTION_PENALTIES = (-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)
UNSCORED_WORDS = frozenset({*SPECIAL_TOKENS, HESITATION})


def tune_for_wer(out: Path, lattices: Path, text: Path) -> None:
    """Grid search. Each point is averaged with its neighbours, as a short set's best point is mostly luck."""
    decoded, references = LatticeSet.load(lattices), _scored_transcripts(text)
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
    logger.info("LM weight %g and insertion penalty %g give %.1f%% WER on dev", *grid[best][:2], rates[best])
    save_weights(out, grid[best])


def count_word_errors(out: Path, lattices: Path, weights: Path, text: Path) -> None:
    hypotheses = best_transcripts(LatticeSet.load(lattices), load_weights(weights))
    lines = (" ".join([utterance, *words]) + "\n" for utterance, words in hypotheses.items())
    (out / HYPOTHESES).write_text("".join(lines), encoding="utf-8")
    rate = word_error_rate(_scored_transcripts(text), hypotheses)
    (out / WER).write_text(json.dumps({"wer": rate}), encoding="utf-8")


def count_character_errors(out: Path, word_errors: Path, text: Path, prefilters: tuple[str, ...]) -> None:
    """Score the words that lie beside the file `word_errors`. The rate is null if the search left none."""
    rate = None
    if (decoded := word_errors.with_name(HYPOTHESES)).exists():
        references, hypotheses = (
            {key: apply_prefilters(" ".join(words), prefilters) for key, words in transcripts.items()}
            for transcripts in map(_scored_transcripts, (text, decoded))
        )
        rate = word_error_rate(references, hypotheses)
    (out / CER).write_text(json.dumps({"cer": rate}), encoding="utf-8")


def best_transcripts(lattices: LatticeSet, weights: Weights) -> dict[str, list[str]]:
    return {
        utterance: _scored(lattices.words[word] for word in best_path(lattice, weights)["word"].tolist())
        for utterance, lattice in lattices
    }


def _scored_transcripts(text: Path) -> dict[str, list[str]]:
    return {utterance: _scored(words) for utterance, words in read_scored_transcripts(text).items()}


def _scored(words: Iterable[str]) -> list[str]:
    return [word for word in words if word not in UNSCORED_WORDS]

"""Jobs that tune the lattices' weights for WER on dev, and count word and character errors."""

import json
import logging
from pathlib import Path

from kws.formats.prefilters import apply_prefilters
from kws.kinds.weights import load_weights, save_weights
from kws.kinds.wer_tuning import best_transcripts, scored_transcripts, weights_for_wer
from kws.lattice.lattice import LatticeSet
from kws.scoring.wer import word_error_rate

logger = logging.getLogger(__name__)


WER = "wer.json"
CER = "cer.json"
HYPOTHESES = "text"


def tune_for_wer(out: Path, lattices: Path, text: Path) -> None:
    weights, rate = weights_for_wer(LatticeSet.load(lattices), text)
    logger.info("LM weight %g and insertion penalty %g give about %.1f%% WER on dev", *weights[:2], rate)
    save_weights(out, weights)


def count_word_errors(out: Path, lattices: Path, weights: Path, text: Path) -> None:
    hypotheses = best_transcripts(LatticeSet.load(lattices), load_weights(weights))
    lines = (" ".join([utterance, *words]) + "\n" for utterance, words in hypotheses.items())
    (out / HYPOTHESES).write_text("".join(lines), encoding="utf-8")
    rate = word_error_rate(scored_transcripts(text), hypotheses)
    (out / WER).write_text(json.dumps({"wer": rate}), encoding="utf-8")


def count_character_errors(out: Path, word_errors: Path, text: Path, prefilters: tuple[str, ...]) -> None:
    """Score the words that lie beside the file `word_errors`. The rate is null if the search left none."""
    rate = None
    if (decoded := word_errors.with_name(HYPOTHESES)).exists():
        references, hypotheses = (
            {key: apply_prefilters(" ".join(words), prefilters) for key, words in transcripts.items()}
            for transcripts in map(scored_transcripts, (text, decoded))
        )
        rate = word_error_rate(references, hypotheses)
    (out / CER).write_text(json.dumps({"cer": rate}), encoding="utf-8")

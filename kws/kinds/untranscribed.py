"""Semi-supervised training: the option that names untranscribed sets, and the jobs that transcribe them."""

import logging
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.acoustic.confidences import Confidences
from kws.corpus.sources import UNTRANSCRIBED
from kws.errors import InputError
from kws.formats.datadir import write_table
from kws.kinds.training_sets import TEXT, SetNames
from kws.kinds.weights import load_weights
from kws.lattice.confusion_network import NETWORK_WEIGHTS, confusion_network
from kws.lattice.lattice import LatticeSet
from kws.lattice.paths import best_path
from kws.options import Options, StageName

# Beside TEXT, in the folder of `transcribe_for_training`.
CONFIDENCES = "confidences"

logger = logging.getLogger(__name__)


class UntranscribedOptions(Options):
    decoded_by: StageName
    """The search whose word lattices give the transcripts, and the confidence in each word."""
    sets: SetNames = (UNTRANSCRIBED,)
    """The set or sets to decode, which are then not searched. Any transcripts that they have are not read. In
    a Babel pack, `untranscribed` is untranscribed-training, with the training audio that the limited
    condition leaves out."""
    min_confidence: float = Field(default=0.3, ge=0, le=1)
    """The frames of a less likely word do not count. Those of any other count by its posterior."""
    weight: float = Field(default=1.0, gt=0, le=1)
    """What a frame of a certain word counts, beside a transcribed frame."""


def transcribe_for_training(out: Path, lattices: Path, weights: Path) -> None:
    """The consensus of each lattice, and the posterior of each of its words."""
    decoded, tuned = LatticeSet.load(lattices), load_weights(weights)
    text, posteriors = {}, {}
    for utterance, lattice in decoded:
        path = best_path(confusion_network(lattice, tuned).lattice, NETWORK_WEIGHTS)
        if len(path):
            text[utterance] = [decoded.words[word] for word in path["word"].tolist()]
            posteriors[utterance] = np.exp(-path["graph_cost"])
    if not text:
        raise InputError("no word was recognised in the untranscribed speech; check its audio", lattices)
    write_table(out / TEXT, text)
    Confidences(posteriors).save(out / CONFIDENCES)
    every = np.concatenate(list(posteriors.values()))
    logger.info(
        "%d words in %d utterances, with a mean posterior of %.2f", len(every), len(text), every.mean()
    )


def weigh_words(out: Path, parts: list[Path], min_confidence: float, weight: float) -> None:
    weights = {
        utterance: weight * np.where(posteriors >= min_confidence, posteriors, 0)
        for part in parts
        for utterance, posteriors in Confidences.load(part).of_tokens.items()
    }
    Confidences(weights).save(out)

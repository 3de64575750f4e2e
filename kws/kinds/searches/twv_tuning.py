"""The job that tunes the weights behind an index's posteriors for TWV on dev."""

import logging
from pathlib import Path

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.fusion.lattice_weights import tune_lattice_weights
from kws.kinds.searches.dev_truth import DevTruth
from kws.kinds.searches.indexing import FILLERS, utterance_places
from kws.kinds.searches.tokens import load_speller
from kws.kinds.weights import save_weights
from kws.lattice.lattice import LatticeSet, Weights
from kws.search.index import build_index
from kws.search.keywords import search_keywords
from kws.search.speller import search_pieces
from kws.units import Seconds

logger = logging.getLogger(__name__)

TUNING_KEYWORDS = 2000
MIN_UNKNOWN_KEYWORDS = 100
TUNING_SEARCHES = 12
# Tuning starts from posteriors flatter than the decoder's, which are too sure of themselves.
FIRST_SCALE = 0.6


def tune_for_twv(
    out: Path,
    lattices: Path,
    speech: Path,
    truth: DevTruth,
    max_gap: Seconds,
    spelling: dict[str, Path] | None = None,
) -> None:
    """Store the weights that give dev its best TWV: on OOV keywords, if a `spelling` marks subword units."""
    decoded, places = LatticeSet.load(lattices), utterance_places(speech)
    drawn = truth.draw(TUNING_KEYWORDS)
    speller = load_speller(decoded.words, spelling) if spelling else None
    if speller:
        unknown = [phrase for phrase in drawn if speller.oov_count(phrase.split())]
        drawn = unknown if len(unknown) >= MIN_UNKNOWN_KEYWORDS else drawn
        drawn = list(filter(speller.pronouncer.can_say, drawn))
    kwlist = Kwlist.from_prepared(drawn)

    def as_weights(acoustic_weight: float, lm_weight: float) -> Weights:
        return Weights(lm_weight / acoustic_weight, scale=lm_weight)

    def search(acoustic_weight: float, lm_weight: float) -> Hits:
        index = build_index(decoded, places, as_weights(acoustic_weight, lm_weight), FILLERS, max_gap)
        return search_pieces(index, speller, kwlist) if speller else search_keywords(index, kwlist)

    weights = FIRST_SCALE / decoded.weights.lm_weight, FIRST_SCALE
    if drawn:
        reference = truth.reference(kwlist)
        weights = tune_lattice_weights(search, reference, *weights, max_searches=TUNING_SEARCHES)
    logger.info("acoustic weight %.4f, LM weight %.3f", *weights)
    save_weights(out, as_weights(*weights))

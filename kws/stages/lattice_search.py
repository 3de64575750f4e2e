"""Search of a lattice index: decode, tune, index, look up."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.formats.ecf import read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.formats.rttm import read_rttm
from kws.fusion.lattice_weights import tune_lattice_weights
from kws.lang.pronouncer import Pronouncer, PronunciationOptions
from kws.lattice.decoder import BeamOptions
from kws.lattice.lattice import LatticeSet, Weights
from kws.options import StageName
from kws.scoring.reference import Reference
from kws.search.index import MAX_GAP, Index, build_index
from kws.search.keywords import search_keywords
from kws.search.speller import Speller, search_pieces
from kws.stages.decoding import WER, count_word_errors, save_weights, tune_for_wer
from kws.stages.indexing import FILLERS, plan_lattice_index, utterance_places
from kws.stages.plan import Artefact
from kws.stages.searches import Search, Searcher
from kws.stages.units import PIECES, read_alphabet
from kws.units import Seconds

if TYPE_CHECKING:
    from kws.stages.planner import Planner

TUNING_KEYWORDS = 2000
FEWEST_UNKNOWN_KEYWORDS = 100
TUNING_SEARCHES = 12
# Tuning starts from posteriors flatter than the decoder's, which are too sure of themselves.
FIRST_SCALE = 0.6

logger = logging.getLogger(__name__)


class LatticeSearch(Search):
    """Decode to lattices, index them as a timed factor transducer, and look keywords up in it."""

    needs_words: ClassVar[bool] = False

    model: StageName
    """The acoustic model."""
    units: StageName = "word"
    """The vocabulary and language model."""
    decoding: BeamOptions = Field(default_factory=BeamOptions)
    """The decoder's beams. Wider ones find more keywords, slowly."""
    tune: Literal["twv", "wer"] = "twv"
    """What the weights behind the index's posteriors are tuned for on dev. `twv` is Wegmann et al.'s
    Nelder-Mead search, on keywords drawn from dev's transcripts, so the index depends on no keyword list."""
    max_gap: Seconds = Field(default=MAX_GAP, ge=0, le=10)
    """A longer silence, in seconds, ends a phrase."""
    pronunciations: PronunciationOptions = PronunciationOptions()
    """How a keyword's unknown words are pronounced, where the search goes by sound."""

    def plan_index(self, planner: "Planner", name: str, set_name: str) -> Artefact:
        lattices, weights = self.plan_lattices(planner, set_name), self.plan_weights(planner, name)
        return plan_lattice_index(planner, name, set_name, lattices, weights, self.max_gap)

    def plan_resources(self, planner: "Planner", name: str) -> dict[str, Artefact]:
        return self._plan_spelling(planner)

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        loaded = Index.load(index)
        if "pieces" in resources:
            return partial(search_pieces, loaded, self.speller(loaded, resources))
        return partial(search_keywords, loaded)

    def speller(self, index: Index, resources: dict[str, Path]) -> Speller:
        return _speller(index.words, resources, self.pronunciations)

    def plan_word_error_rate(self, planner: "Planner", name: str, set_name: str) -> Artefact | None:
        text = planner.corpus.text(set_name)
        if text is None or not planner.experiment.units[self.units].are_words:
            return None
        lattices, weights = self.plan_lattices(planner, set_name), self.plan_weights_for_wer(planner, name)
        title = f"word errors of {name} on {set_name}"
        job = planner.plan.add(
            "score", count_word_errors, title, lattices=lattices, weights=weights, text=text
        )
        return job.part(WER)

    def plan_lattices(self, planner: "Planner", set_name: str) -> Artefact:
        beam = self.decoding.beam + planner.experiment.units[self.units].extra_beam
        return planner.lattices(
            self.model, self.units, set_name, self.decoding.model_copy(update={"beam": beam})
        )

    def plan_weights(self, planner: "Planner", name: str) -> Artefact:
        """The weights behind the index's posteriors."""
        if not planner.experiment.units[self.units].are_words and (self.needs_words or self.tune == "wer"):
            what = f"kind '{self.kind}'" if self.needs_words else "'tune: wer'"
            raise InputError(
                f"searches.{name}: {what} needs units that are whole words, unlike '{self.units}'"
            )
        return (self._weights_for_twv if self.tune == "twv" else self.plan_weights_for_wer)(planner, name)

    def plan_weights_for_wer(self, planner: "Planner", name: str) -> Artefact:
        lattices, text = self.plan_lattices(planner, DEV), planner.corpus.text(DEV)
        return planner.plan.add("tune", tune_for_wer, f"tune {name} for WER", lattices=lattices, text=text)

    def _plan_spelling(self, planner: "Planner") -> dict[str, Artefact]:
        if planner.experiment.units[self.units].are_words:
            return {}
        return {"lexicon": planner.corpus.lexicon, "pieces": planner.units(self.units).part(PIECES)}

    def _weights_for_twv(self, planner: "Planner", name: str) -> Artefact:
        spelling = self._plan_spelling(planner)
        for_pieces: dict[str, Any] = {"spelling": spelling} if spelling else {}
        return planner.plan.add(
            "tune",
            tune_for_twv,
            f"tune {name} for TWV",
            lattices=self.plan_lattices(planner, DEV),
            speech=planner.corpus.speech(DEV),
            ecf=planner.corpus.ecf(DEV),
            rttm=planner.reference(DEV),
            tokens=planner.corpus.tokens(DEV),
            max_gap=self.max_gap,
            **for_pieces,
        )


def _speller(
    names: Sequence[str], spelling: dict[str, Path], options: PronunciationOptions | None = None
) -> Speller:
    return Speller(names, read_alphabet(spelling["pieces"]), Pronouncer.load(spelling["lexicon"], options))


def tune_for_twv(
    out: Path,
    lattices: Path,
    speech: Path,
    ecf: Path,
    rttm: Path,
    tokens: Path,
    max_gap: Seconds,
    spelling: dict[str, Path] | None = None,
) -> None:
    """With a `spelling` the lattices are of pieces, and are tuned for the keywords that words cannot find."""
    decoded, places = LatticeSet.load(lattices), utterance_places(speech)
    drawn = sample_keywords(read_reference_tokens(tokens).values(), TUNING_KEYWORDS, seed=0)
    speller = _speller(decoded.words, spelling) if spelling else None
    if speller:
        unknown = [phrase for phrase in drawn if speller.oov_count(phrase.split())]
        drawn = unknown if len(unknown) >= FEWEST_UNKNOWN_KEYWORDS else drawn
        drawn = list(filter(speller.pronouncer.can_say, drawn))
    kwlist = Kwlist.from_phrases(drawn)

    def as_weights(acoustic_weight: float, lm_weight: float) -> Weights:
        return Weights(lm_weight / acoustic_weight, scale=lm_weight)

    def search(acoustic_weight: float, lm_weight: float) -> Hits:
        index = build_index(decoded, places, as_weights(acoustic_weight, lm_weight), FILLERS, max_gap)
        return search_pieces(index, speller, kwlist) if speller else search_keywords(index, kwlist)

    weights = FIRST_SCALE / decoded.weights.lm_weight, FIRST_SCALE
    if drawn:
        reference = Reference.build(read_ecf(ecf), read_rttm(rttm), kwlist)
        weights = tune_lattice_weights(search, reference, *weights, max_searches=TUNING_SEARCHES)
    logger.info("acoustic weight %.4f, LM weight %.3f", *weights)
    save_weights(out, as_weights(*weights))

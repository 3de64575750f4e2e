"""The searches that allow for misheard phones: by proxy words, and fuzzily in phone lattices."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import Field

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV
from kws.formats.lexicon import read_prepared_lexicon
from kws.lang.confusions import Confusions
from kws.lang.pieces import Piece, phone_pieces, phone_symbols_of
from kws.lang.pronouncer import Pronouncer, PronunciationOptions, is_tag
from kws.lattice.lattice import LatticeSet
from kws.search.fuzzy import FuzzyOptions, FuzzySearcher, PhoneIndex
from kws.search.index import Index
from kws.search.proxies import ProxyOptions, ProxySearcher
from kws.stages.decoding import best_transcripts, load_weights
from kws.stages.indexing import FILLERS, load_shard, utterance_places
from kws.stages.lattice_search import LatticeSearch
from kws.stages.plan import Artefact
from kws.stages.respelling import phone_spellings, respeller_to
from kws.stages.searches import Searcher
from kws.stages.shards import WHOLE, Shard
from kws.units import Seconds

if TYPE_CHECKING:
    from kws.stages.planner import Planner

logger = logging.getLogger(__name__)


class ConfusableSearch(LatticeSearch):
    """The base of searches with a model of phone confusions, learnt from their own lattices of dev."""

    def plan_resources(self, planner: "Planner", name: str) -> dict[str, Artefact]:
        confusions = planner.plan.add(
            "tune",
            learn_confusions,
            f"learn the phone confusions of {name}",
            lattices=self.plan_lattices(planner, DEV),
            units=planner.units(self.units),
            lexicon=planner.corpus.lexicon,
            text=planner.corpus.text(DEV),
        )
        return {"lexicon": planner.corpus.lexicon, "confusions": confusions}

    def load_models(self, resources: dict[str, Path]) -> tuple[Pronouncer, Confusions]:
        """Without learnt confusions, as for lattices from elsewhere, they are guessed."""
        pronouncer = Pronouncer.load(resources["lexicon"], self.pronunciations)
        if "confusions" in resources:
            return pronouncer, Confusions.load(resources["confusions"])
        return pronouncer, Confusions.guess(phone_symbols_of(pronouncer.lexicon))


class ProxySearch(ConfusableSearch, ProxyOptions):
    """A word search in which an unknown word is sought as the known words that sound like it."""

    needs_words: ClassVar[bool] = True

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        return ProxySearcher(Index.load(index), *self.load_models(resources), self).search


class FuzzySearch(ConfusableSearch, FuzzyOptions):
    """Spell the lattices, of any units, in phones; and find each keyword in them, allowing for confusions."""

    least_posterior: float = Field(default=1e-3, ge=0, lt=1)
    """Less likely arcs of the lattices are left out of the index."""

    def plan_index(self, planner: "Planner", name: str, set_name: str) -> Artefact:
        index = planner.plan.add(
            "index",
            index_phones,
            f"index the phones of {set_name} for {name}",
            lattices=self.plan_lattices(planner, set_name),
            units=planner.units(self.units),
            speech=planner.corpus.speech(set_name),
            weights=self.plan_weights(planner, name),
            least_posterior=self.least_posterior,
            max_gap=self.max_gap,
        )
        return planner.plan.scatter(index, index_phones, join_phone_shards)

    def open(self, index: Path, resources: dict[str, Path]) -> Searcher:
        return FuzzySearcher(PhoneIndex.load(index), *self.load_models(resources), self).search


def learn_confusions(out: Path, lattices: Path, units: Path, lexicon: Path, text: Path) -> None:
    """Only counts of phone pairs are kept: no word of the text enters a lexicon or a language model."""
    decoded, spellings = LatticeSet.load(lattices), phone_spellings(units)
    pronouncer = Pronouncer(read_prepared_lexicon(lexicon), PronunciationOptions(count=1))
    hypotheses = best_transcripts(decoded, decoded.weights)
    pairs = []
    for utterance, words in read_transcripts(text).items():
        variants = [pronouncer.pronounce(word, warn=False) for word in words if not is_tag(word)]
        if utterance in hypotheses and all(variants):
            said = [piece for own in variants for piece in phone_pieces(own[0].phones)]
            heard = [
                Piece.named(name) for unit in hypotheses[utterance] for name in spellings.get(unit, [()])[0]
            ]
            pairs.append((said, heard))
    confusions = Confusions.learn(phone_symbols_of(pronouncer.lexicon), pairs)
    logger.info("a phone is heard right %.0f%% of the time", 100 * np.diag(confusions.edits)[1:].mean())
    confusions.save(out)


def index_phones(
    out: Path,
    lattices: Path,
    units: Path,
    speech: Path,
    weights: Path,
    least_posterior: float,
    max_gap: Seconds,
    shard: Shard = WHOLE,
) -> None:
    decoded = load_shard(lattices, shard)
    phones = respeller_to("phones", decoded.words, units).respell_all(
        decoded, load_weights(weights), least_posterior
    )
    PhoneIndex.of_lattices(phones, utterance_places(speech), FILLERS, max_gap).save(out)


def join_phone_shards(out: Path, parts: list[Path]) -> None:
    PhoneIndex.join(parts, out)

"""Search of confusion networks, and consensus decoding."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from kws.errors import InputError
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.searches.indexing import FILLERS, join_index_shards, load_shard, utterance_places
from kws.kinds.searches.lattice import LatticeSearch, PartSearcher
from kws.kinds.searches.search import Search
from kws.kinds.searches.tokens import ALPHABETS, splitter_to
from kws.kinds.searches.word_errors import WER, count_word_errors
from kws.kinds.stage_planner import StagePlanner, Stages
from kws.kinds.weights import load_weights, save_weights
from kws.lang.pronouncer import Pronouncer
from kws.lattice.confusion_network import NETWORK_WEIGHTS, confusion_network
from kws.lattice.lattice import LatticeSet
from kws.search.confusion_networks import Score, build_network_index, search_networks
from kws.search.speller import Speller, WordSpeller
from kws.units import Seconds
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

NetworkTokens = Literal["words", "phones", "syllables", "characters"]


class ConfusionNetworkSearch(LatticeSearch):
    """Collapse lattices into confusion networks, and search those. Its WER is that of consensus decoding."""

    matches_exactly: ClassVar[bool] = True

    tokens: NetworkTokens = "words"
    """What competes in the slots: the lattices' `words` or pieces, or their `phones`, `syllables` or
    `characters`. All but words can spell a keyword that the recogniser lacks."""
    score: Score = "product"
    """A hit scores the `product` of its tokens' posteriors, or their `geometric_mean`."""
    min_posterior: float = Field(default=1e-4, ge=0, lt=1)
    """Less likely tokens are left out."""

    def finds_only_known_words(self, experiment: Stages) -> bool:
        return self.tokens == "words" and super().finds_only_known_words(experiment)

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        if self.tokens in ("syllables", "characters") and not planner.experiment.units[self.units].are_words:
            raise InputError(
                f"searches.{name}.tokens: {self.tokens} are made from whole words; use such units"
            )
        index = planner.plan.add(
            "index",
            index_networks,
            f"index the confusion networks of {set_name} for {name}",
            lattices=self.plan_lattices(planner, set_name),
            units=planner.units(self.units),
            speech=planner.corpus.speech(set_name),
            weights=self.plan_weights(planner, name),
            tokens=self.tokens,
            min_posterior=self.min_posterior,
            max_gap=self.max_gap,
        )
        return planner.plan.scatter(index, index_networks, join_index_shards)

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        spelling = super().plan_resources(planner, name)
        return spelling if self.tokens == "words" else plan_pronouncer(planner, self.pronunciations)

    def searcher_for(self, words: tuple[str, ...], resources: dict[str, Path]) -> PartSearcher:
        speller: Speller | WordSpeller
        if self.tokens != "words":
            pronouncer = Pronouncer.of_resources(resources, self.pronunciations)
            speller = Speller(words, ALPHABETS[self.tokens], pronouncer)
        elif resources:
            speller = self.speller(words, resources)
        else:
            speller = WordSpeller({word: number for number, word in enumerate(words) if number})
        return lambda networks, kwlist: search_networks(networks, speller, self.score, kwlist)

    @property
    def compaction(self) -> None:
        """A token's times are its own and not its slot's, which the compact form cannot hold."""
        return None

    def plan_word_error_rate(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        if self.tokens != "words" or not planner.experiment.units[self.units].are_words:
            return None
        return plan_consensus_errors(self, planner, name, set_name)


def plan_consensus_errors(search: Search, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
    if (text := planner.corpus.text(set_name)) is None:
        return None
    return planner.plan.add(
        "score",
        count_consensus_errors,
        f"word errors of {name} on {set_name}",
        lattices=search.plan_lattices(planner, set_name),
        weights=search.plan_weights_for_wer(planner, name),
        text=text,
    ).part(WER)


def index_networks(
    out: Path,
    lattices: Path,
    units: Path,
    speech: Path,
    weights: Path,
    tokens: NetworkTokens,
    min_posterior: float,
    max_gap: Seconds,
    shard: Shard = WHOLE,
) -> None:
    decoded = replace(load_shard(lattices, shard), weights=load_weights(weights))
    if tokens != "words":
        # Many unlikely words can add up to one likely token.
        decoded = splitter_to(tokens, decoded.words, units).split_all(
            decoded, decoded.weights, min_posterior / 10
        )
    places = utterance_places(speech)
    build_network_index(decoded, places, decoded.weights, min_posterior, FILLERS, max_gap).save(out)


def count_consensus_errors(out: Path, lattices: Path, weights: Path, text: Path) -> None:
    """The consensus is the likeliest token of each slot (Mangu, Brill and Stolcke, 2000)."""
    decoded, tuned = LatticeSet.load(lattices), load_weights(weights)
    networks = {name: confusion_network(lattice, tuned).lattice for name, lattice in decoded}
    replace(decoded, lattices=networks, weights=NETWORK_WEIGHTS).save(out / "networks")
    save_weights(out / "weights", NETWORK_WEIGHTS)
    count_word_errors(out, out / "networks", out / "weights", text)

"""Search of a lattice index: decode, tune, index, look up."""

from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeAlias

from pydantic import Field

from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.searches.dev_truth import DevTruth
from kws.kinds.searches.indexing import plan_lattice_index
from kws.kinds.searches.search import Search, Searcher
from kws.kinds.searches.tokens import load_speller
from kws.kinds.searches.transcripts import plan_best_words
from kws.kinds.searches.twv_tuning import tune_for_twv
from kws.kinds.searches.word_errors import WER, count_word_errors, tune_for_wer
from kws.kinds.stage_planner import StagePlanner, Stages
from kws.kinds.units.units import PIECES
from kws.lang.pronouncer import PronunciationOptions
from kws.lattice.decoder import BeamOptions
from kws.options import StageName
from kws.search.characters import CharacterSpeller
from kws.search.compact.words import CompactIndex
from kws.search.forms import join_either, load_index
from kws.search.index import MAX_GAP, Index
from kws.search.keywords import search_keywords
from kws.search.speller import Speller, WordSpeller, search_pieces
from kws.units import Seconds
from kws.workflow.plan import Artefact

# From what `load_part` gives, and keywords, to hits with raw scores.
PartSearcher: TypeAlias = Callable[[Any, Kwlist], Hits]


class LatticeSearch(Search):
    """Decode to lattices, index them as a timed factor transducer, and look keywords up in it."""

    makes_lattices: ClassVar[bool] = True
    needs_words: ClassVar[bool] = False
    # Its queries match the lattices' symbols letter for letter. A subclass may not, so it must say so anew.
    matches_exactly: ClassVar[bool] = True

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

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls.matches_exactly = vars(cls).get("matches_exactly", False)

    def finds_only_known_words(self, experiment: Stages) -> bool:
        return self.matches_exactly and experiment.units[self.units].are_words

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        lattices, weights = self.plan_lattices(planner, set_name), self.plan_weights(planner, name)
        return plan_lattice_index(planner, name, set_name, lattices, weights, self.max_gap)

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        by_characters = planner.corpus.character_split
        return self._plan_spelling(planner) or ({"prefilters": by_characters} if by_characters else {})

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        # Parts share all that follows from their words, and it is not made before the first query.
        searcher_for = cache(partial(self.searcher_for, resources=resources))

        def open_part(part: Path) -> Searcher:
            index = self.load_part(part)
            return lambda kwlist: searcher_for(index.words)(index, kwlist)

        return open_part

    def load_part(self, part: Path) -> Any:
        """The index in this folder, of either form. It has `words`."""
        return load_index(part)

    def searcher_for(self, words: tuple[str, ...], resources: dict[str, Path]) -> PartSearcher:
        """What searches any part that has these words."""
        if not resources.keys() & {"pieces", "prefilters"}:
            return search_keywords
        speller = self.speller(words, resources)
        return lambda index, kwlist: search_pieces(index, speller, kwlist)

    def speller(self, words: Sequence[str], resources: dict[str, Path]) -> Speller | WordSpeller:
        if "prefilters" in resources:
            return CharacterSpeller.load(words, resources["prefilters"])
        return load_speller(words, resources, self.pronunciations)

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        # An unknown word lies in the unlikely arcs of a lattice of pieces, and spans many of them.
        CompactIndex.of_index(Index.load(index), prune="pieces" not in resources).save(out)

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        join_either(parts, out, without)

    def plan_word_error_rate(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        text = planner.corpus.text(set_name)
        if text is None or not planner.experiment.units[self.units].are_words:
            return None
        lattices, weights = self.plan_lattices(planner, set_name), self.plan_weights_for_wer(planner, name)
        title = f"word errors of {name} on {set_name}"
        job = planner.plan.add(
            "score", count_word_errors, title, lattices=lattices, weights=weights, text=text
        )
        return job.part(WER)

    def plan_transcript(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        if not planner.experiment.units[self.units].are_words:
            return None
        weights = self.plan_weights_for_wer(planner, name)
        return plan_best_words(planner, set_name, self.plan_lattices(planner, set_name), weights)

    def plan_lattices(self, planner: StagePlanner, set_name: str) -> Artefact:
        beam = self.decoding.beam + planner.experiment.units[self.units].extra_beam
        return planner.lattices(
            self.model, self.units, set_name, self.decoding.model_copy(update={"beam": beam})
        )

    def plan_weights(self, planner: StagePlanner, name: str) -> Artefact:
        """The weights behind the index's posteriors."""
        if not planner.experiment.units[self.units].are_words and (self.needs_words or self.tune == "wer"):
            what = f"kind '{self.kind}'" if self.needs_words else "'tune: wer'"
            raise InputError(
                f"searches.{name}: {what} needs units that are whole words, unlike '{self.units}'"
            )
        return (self._weights_for_twv if self.tune == "twv" else self.plan_weights_for_wer)(planner, name)

    def plan_weights_for_wer(self, planner: StagePlanner, name: str) -> Artefact:
        lattices, text = self.plan_lattices(planner, DEV), planner.corpus.text(DEV)
        return planner.plan.add("tune", tune_for_wer, f"tune {name} for WER", lattices=lattices, text=text)

    def _plan_spelling(self, planner: StagePlanner) -> dict[str, Artefact]:
        if planner.experiment.units[self.units].are_words:
            return {}
        return plan_pronouncer(planner, self.pronunciations) | {
            "pieces": planner.units(self.units).part(PIECES)
        }

    def _weights_for_twv(self, planner: StagePlanner, name: str) -> Artefact:
        spelling = self._plan_spelling(planner)
        for_pieces: dict[str, Any] = {"spelling": spelling} if spelling else {}
        return planner.plan.add(
            "tune",
            tune_for_twv,
            f"tune {name} for TWV",
            lattices=self.plan_lattices(planner, DEV),
            speech=planner.corpus.speech(DEV),
            truth=DevTruth.plan(planner),
            max_gap=self.max_gap,
            **for_pieces,
        )

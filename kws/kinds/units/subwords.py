"""The kinds of `units` that are smaller than words."""

import logging
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from kws.corpus.dataset import read_transcripts
from kws.formats.lexicon import read_prepared_entries, write_prepared_lexicon
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.units.units import LEXICON, PIECES, PIECES_FORMAT, TrainableUnits, write_language_model
from kws.lang.pieces import Alphabet
from kws.lang.subwords import Method, segment
from kws.workflow.plan import Artefact

logger = logging.getLogger(__name__)


class Subwords(TrainableUnits):
    """The base of units that spell any word. Each piece knows whether it opens or closes one."""

    are_words: ClassVar[bool] = False
    method: ClassVar[Method]

    def recipe(self) -> tuple[Alphabet, int]:
        """What the pieces are made of, and how many may be learnt."""
        return "phones", 0

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        return planner.plan.add(
            "language",
            train_pieces,
            f"pieces and language model of {name}",
            units=self.without("silence_probability"),
            lexicon=planner.corpus.lexicon,
            text=self.plan_text(planner),
        )


class Bpe(Subwords):
    """Pieces that sentencepiece finds by byte-pair encoding, in the lexicon's words."""

    method: ClassVar[Method] = "bpe"

    size: int = Field(default=300, ge=1, le=100_000)
    """The most pieces of several symbols. Each may stand in four places of a word."""
    alphabet: Alphabet = "phones"
    """Pieces are runs of `phones`, of `bases` (phones without tone or stress), or of `letters`. Letters need
    no G2P for a keyword: each piece has the pronunciations that it has in the lexicon."""

    def recipe(self) -> tuple[Alphabet, int]:
        return self.alphabet, self.size


class Unigram(Bpe):
    """Pieces that sentencepiece finds with its unigram model, in the lexicon's words."""

    method: ClassVar[Method] = "unigram"


class Syllables(Subwords):
    """The lexicon's syllables, or else guessed ones. A syllable that it lacks is spelt in phones."""

    method: ClassVar[Method] = "syllable"


class Characters(Subwords):
    """Letters, each with the sounds that it has in the lexicon. A silent one joins its neighbour."""

    method: ClassVar[Method] = "character"

    order: int = Field(default=4, ge=1, le=9)
    """Length of the longest n-gram."""

    def recipe(self) -> tuple[Alphabet, int]:
        return "letters", 0


class Phones(Subwords):
    """Single phones."""

    method: ClassVar[Method] = "phone"

    order: int = Field(default=4, ge=1, le=9)
    """Length of the longest n-gram."""


def train_pieces(out: Path, units: Subwords, lexicon: Path, text: Path) -> None:
    alphabet, size = units.recipe()
    pieces = segment(read_prepared_entries(lexicon), units.method, alphabet, size)
    write_prepared_lexicon(out / LEXICON, pieces.lexicon)
    names = {entry.word for entry in pieces.lexicon}
    write_language_model(out, list(pieces.cut_text(read_transcripts(text).values())), names, units)
    PIECES_FORMAT.write(out / PIECES, {}, alphabet=alphabet)
    logger.info("%d pieces", len(names))

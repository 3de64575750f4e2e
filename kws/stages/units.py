"""The config's `units:` section: what lattices are made of, with its lexicon and language model."""

import hashlib
import logging
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import TRAIN
from kws.corpus.tokens import SILENCE, UNKNOWN
from kws.errors import InputError
from kws.formats.arpa import NgramModel, read_arpa, write_arpa
from kws.formats.lexicon import read_prepared_lexicon
from kws.formats.text import normalize_word
from kws.lang.dictionary import Dictionary
from kws.lang.grammar import grammar_fst
from kws.lang.hclg import compile_graph
from kws.lang.hmm import Hmm
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.phones import NON_SPEECH
from kws.options import Kind
from kws.stages.plan import Artefact

if TYPE_CHECKING:
    from kws.stages.planner import Planner

LEXICON = "lexicon.tsv"
LANGUAGE_MODEL = "lm.arpa"

logger = logging.getLogger(__name__)


class Units(Kind):
    """A recogniser's vocabulary."""

    kinds: ClassVar[dict[str, str]] = {
        "word": "kws.stages.units:WordUnits",
        "known_loan_words": "kws.stages.loan_words:KnownLoanWords",
    }
    default_kind: ClassVar[str | None] = "word"

    silence_probability: float = Field(default=0.5, gt=0, lt=1)
    """Probability of a silence after each word."""

    def plan(self, planner: "Planner", name: str) -> Artefact:
        """A folder with `lexicon.tsv` and `lm.arpa`."""
        raise NotImplementedError


class WordUnits(Units, NgramOptions):
    """The lexicon's words, under an n-gram model of the training text."""

    arpa: Path | None = None
    """A language model to use instead of training one. The path is relative to the config."""

    def plan(self, planner: "Planner", name: str) -> Artefact:
        title, lexicon = f"language model of {name}", planner.corpus.lexicon
        if self.arpa is None:
            options = self.without("silence_probability")
            text = planner.corpus.text(TRAIN)
            return planner.plan.add(
                "language", train_language, title, options=options, lexicon=lexicon, text=text
            )
        if not self.arpa.is_file():
            raise InputError(f"no such file; correct units.{name}.arpa", self.arpa)
        with self.arpa.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest()
        return planner.plan.add(
            "language", import_language, title, arpa=self.arpa, content=content, lexicon=lexicon
        )


def train_language(out: Path, options: WordUnits, lexicon: Path, text: Path) -> None:
    sentences = [[word for word in words if word != SILENCE] for words in read_transcripts(text).values()]
    # A noise that training never heard has no model worth decoding with.
    noises = set(NON_SPEECH) & {word for words in sentences for word in words}
    vocabulary = sorted({*read_prepared_lexicon(lexicon), *noises, UNKNOWN})
    write_arpa(out / LANGUAGE_MODEL, train_ngram(sentences, vocabulary, options))
    shutil.copyfile(lexicon, out / LEXICON)


def import_language(out: Path, arpa: Path, content: str, lexicon: Path) -> None:
    """The digest of the file's `content` is here to name the job."""
    model = read_arpa(arpa)
    # Where two spellings become one, the likelier n-gram is written last and stays.
    by_probability = sorted(model.entries.items(), key=lambda item: item[1][0])
    entries = {tuple(map(normalize_word, ngram)): entry for ngram, entry in by_probability}
    words = read_prepared_lexicon(lexicon)
    missing = [word for word in words if (word,) not in entries]
    if len(missing) == len(words):
        raise InputError(
            "this language model has no word of the lexicon; give one of the same language", arpa
        )
    if missing:
        logger.warning("%s lacks %d words of the lexicon, which cannot be found", arpa, len(missing))
    write_arpa(out / LANGUAGE_MODEL, NgramModel(model.order, entries))
    shutil.copyfile(lexicon, out / LEXICON)


def make_graph(out: Path, hmm: Path, units: Path, silence_probability: float) -> None:
    topology = Hmm.load(hmm)
    dictionary = Dictionary.of_lexicon(read_prepared_lexicon(units / LEXICON), topology.phones)
    grammar = grammar_fst(read_arpa(units / LANGUAGE_MODEL), dictionary)
    graph = compile_graph(topology, dictionary, grammar, silence_probability)
    graph.save(out)
    logger.debug("%d states, %d arcs", len(graph.states), len(graph.arcs))

"""The config's `units:` section: what lattices are made of, with its lexicon and language model."""

import logging
import shutil
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import Field

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV, TRAIN
from kws.corpus.tokens import SILENCE, UNKNOWN
from kws.errors import InputError
from kws.formats.arpa import NgramModel, read_arpa, write_arpa
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.lexicon import read_prepared_lexicon
from kws.formats.store import StoreFormat
from kws.kinds.capabilities import UnitCapabilities
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.training_sets import SetNames, pool_of
from kws.kinds.units.extra_text import ExtraTextOptions, add_text
from kws.kinds.units.folder import LANGUAGE_MODEL as LANGUAGE_MODEL
from kws.kinds.units.folder import LEXICON as LEXICON
from kws.kinds.units.probabilities import ProbabilityOptions
from kws.lang.dictionary import Dictionary
from kws.lang.grammar import grammar_fst
from kws.lang.hclg import compile_graph
from kws.lang.hmm import Hmm
from kws.lang.ngram import NgramOptions, train_ngram
from kws.lang.phones import NON_SPEECH
from kws.lang.piece_graph import compile_piece_graph
from kws.lang.pieces import Alphabet
from kws.lang.pronunciation_model import PronunciationModel
from kws.lang.white_list import with_head_start
from kws.options import NAMES_NO_JOB
from kws.workflow.plan import Artefact

# In their folders, subword units have the first of these, and units that know the keywords the second.
PIECES, PIECES_FORMAT = "pieces", StoreFormat("pieces", 1)
WHITE_LIST, WHITE_LIST_FORMAT = "white_list", StoreFormat("white list", 1)

logger = logging.getLogger(__name__)


class Units(UnitCapabilities):
    """A recogniser's vocabulary."""

    kinds: ClassVar[dict[str, str]] = {
        "word": "kws.kinds.units.units:WordUnits",
        "known_loan_words": "kws.kinds.units.loan_words:KnownLoanWords",
        "known_keywords": "kws.kinds.units.known_keywords:KnownKeywords",
        "bpe": "kws.kinds.units.subwords:Bpe",
        "unigram": "kws.kinds.units.subwords:Unigram",
        "syllable": "kws.kinds.units.subwords:Syllables",
        "character": "kws.kinds.units.subwords:Characters",
        "phone": "kws.kinds.units.subwords:Phones",
    }
    default_kind: ClassVar[str | None] = "word"

    silence_probability: float = Field(default=0.5, gt=0, lt=1)
    """Probability of a silence after each word."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        """A folder with `lexicon.tsv` and `lm.arpa`."""
        raise NotImplementedError

    def plan_probabilities(self, planner: StagePlanner, name: str) -> Artefact | None:
        """A `PronunciationModel`, if its graphs weigh pronunciations and silences word by word."""
        return None


class TrainableUnits(Units, NgramOptions):
    """Units under an n-gram model that is trained on transcripts."""

    train_on: SetNames = None
    """The set or sets whose transcripts train the language model, and which are then not searched; by
    default `train`."""

    @property
    def training_sets(self) -> tuple[str, ...] | None:
        return self.train_on

    def plan_text(self, planner: StagePlanner) -> Artefact | None:
        return planner.text(pool_of(self.train_on or [TRAIN]))


class WordUnits(TrainableUnits):
    """The lexicon's words, under an n-gram model of the training text."""

    arpa: Path | None = None
    """A language model to use instead of training one. The path is relative to the config."""
    extra_text: Annotated[ExtraTextOptions | None, NAMES_NO_JOB] = None
    """Text from outside the corpus, for the language model and the vocabulary. It is interpolated with the
    weights that give dev its lowest perplexity. Results mark the systems that use it."""
    probabilities: Annotated[ProbabilityOptions | None, NAMES_NO_JOB] = None
    """Where the probabilities of pronunciations and silences come from. By default all are alike."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        words, extra = self._plan_own_model(planner, name), self.extra_text
        if extra is None:
            return words
        if (dev_text := planner.corpus.text(DEV)) is None:
            raise InputError(f"units.{name}.extra_text: dev has no transcripts to weigh it by; add them")
        return planner.plan.add(
            "language",
            add_text,
            f"add the extra text to {name}",
            words=words,
            options=extra,
            contents=list(map(planner.file_digest, extra.files)),
            ngrams=NgramOptions(order=self.order, smoothing=self.smoothing),
            dev_text=dev_text,
            dictionary=plan_pronouncer(planner, extra.pronunciations).get("dictionary"),
            unspaced=planner.corpus.character_split is not None,
        )

    def plan_probabilities(self, planner: StagePlanner, name: str) -> Artefact | None:
        return self.probabilities.plan(planner, name) if self.probabilities else None

    def _plan_own_model(self, planner: StagePlanner, name: str) -> Artefact:
        title, lexicon = f"language model of {name}", planner.corpus.lexicon
        if self.arpa is None:
            options = self.without("silence_probability")
            text = self.plan_text(planner)
            return planner.plan.add(
                "language", train_language, title, options=options, lexicon=lexicon, text=text
            )
        if not self.arpa.is_file():
            raise InputError(f"no such file; correct units.{name}.arpa", self.arpa)
        content = planner.file_digest(self.arpa)
        return planner.plan.add(
            "language", import_language, title, arpa=self.arpa, content=content, lexicon=lexicon
        )

    def plan_words(self, planner: StagePlanner, name: str) -> Artefact:
        """The plain words, for a subclass that adds to them."""
        return WordUnits(**{field: value for field, value in self if field in WordUnits.model_fields}).plan(
            planner, name
        )


def train_language(out: Path, options: WordUnits, lexicon: Path, text: Path) -> None:
    write_language_model(out, read_transcripts(text).values(), read_prepared_lexicon(lexicon), options)
    shutil.copyfile(lexicon, out / LEXICON)


def write_language_model(
    out: Path, text: Iterable[Sequence[str]], names: Iterable[str], options: NgramOptions
) -> None:
    sentences = [[word for word in words if word != SILENCE] for words in text]
    # A noise that training never heard has no model worth decoding with.
    noises = set(NON_SPEECH) & {word for words in sentences for word in words}
    vocabulary = sorted({*names, *noises, UNKNOWN})
    write_arpa(out / LANGUAGE_MODEL, train_ngram(sentences, vocabulary, options))


def import_language(out: Path, arpa: Path, content: str, lexicon: Path) -> None:
    """The digest of the file's `content` is here to name the job."""
    model = read_arpa(arpa)
    # Where two spellings become one, the likelier n-gram is written last and stays.
    by_probability = sorted(model.entries.items(), key=lambda item: item[1][0])
    words = read_prepared_lexicon(lexicon)
    form = cache(KeywordSpeller(words).word)
    entries = {tuple(map(form, ngram)): entry for ngram, entry in by_probability}
    missing = [word for word in words if (word,) not in entries]
    if len(missing) == len(words):
        raise InputError(
            "this language model has no word of the lexicon; give one of the same language", arpa
        )
    if missing:
        logger.warning("%s lacks %d words of the lexicon, which cannot be found", arpa, len(missing))
    write_arpa(out / LANGUAGE_MODEL, NgramModel(model.order, entries))
    shutil.copyfile(lexicon, out / LEXICON)


def alphabet_of(units: Path) -> Alphabet | None:
    """What the units in this folder are made of; None if they are words."""
    return read_alphabet(units / PIECES) if (units / PIECES).exists() else None


def read_alphabet(pieces: Path) -> Alphabet:
    return PIECES_FORMAT.read(pieces)[1]["alphabet"]


def make_graph(
    out: Path, hmm: Path, units: Path, silence_probability: float, probabilities: Path | None = None
) -> None:
    topology, lexicon = Hmm.load(hmm), read_prepared_lexicon(units / LEXICON)
    model = read_arpa(units / LANGUAGE_MODEL)
    if alphabet_of(units) is None:
        dictionary = Dictionary.of_lexicon(lexicon, topology.phones)
        weighed = PronunciationModel.load(probabilities) if probabilities else None
        graph = compile_graph(
            topology, dictionary, grammar_fst(model, dictionary), silence_probability, weighed
        )
    else:
        graph = compile_piece_graph(topology, lexicon, model, silence_probability)
    if (units / WHITE_LIST).exists():
        listed = WHITE_LIST_FORMAT.read(units / WHITE_LIST)[1]
        graph = with_head_start(graph, set(listed["words"]), listed["head_start"])
    graph.save(out)
    logger.debug("%d states, %d arcs", len(graph.states), len(graph.arcs))

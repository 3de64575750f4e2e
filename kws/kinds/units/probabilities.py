"""The jobs that give a graph its probabilities of pronunciations and silences."""

import logging
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Self

from pydantic import model_validator

from kws.corpus.dataset import read_transcripts
from kws.corpus.tokens import UNKNOWN
from kws.errors import InputError, Problems
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.lexicon import VARIANT_NUMBER, read_prepared_lexicon
from kws.formats.lexicon_lines import SILENCE_MODEL_COLUMNS, lexicon_rows
from kws.formats.pronunciation import parse_phones
from kws.formats.text import read_lines
from kws.kinds.model_folder import ALIGNMENTS
from kws.kinds.stage_planner import StagePlanner
from kws.lang.dictionary import Dictionary
from kws.lang.hmm import CENTRE
from kws.lang.pronunciation_model import EDGE, Probabilities, PronunciationModel, Said, Utterance
from kws.lang.transcript import PAUSE
from kws.lattice.alignment import Alignment, load_alignments
from kws.options import OptionalStageName, Options
from kws.workflow.plan import Artefact

# Files round their numbers, but neither silence nor its absence may be impossible.
LEAST_PROBABILITY = 0.005

logger = logging.getLogger(__name__)


class ProbabilityOptions(Options):
    align_with: OptionalStageName = None
    """The model whose alignments of its training set are counted. It must not itself use these units."""
    lexiconp: Path | None = None
    """In place of a model, a file to read them from, relative to the config: Kaldi's lexiconp.txt or
    lexiconp_silprob.txt, or a dictionary of the Montreal Forced Aligner."""
    silences: bool = True
    """Also give each pronunciation its own probabilities of silence before and after it."""
    encoding: str | None = None
    """The code page, such as cp1258, of a file that is not in UTF-8 or UTF-16."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.align_with is None) == (self.lexiconp is None):
            raise ValueError("give either `align_with` or `lexiconp`")
        return self

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        title = f"pronunciation probabilities of {name}"
        if self.align_with is None:
            assert self.lexiconp is not None
            return planner.plan.add(
                "language",
                read_probabilities,
                title,
                path=self.lexiconp,
                content=planner.file_digest(self.lexiconp),
                lexicon=planner.corpus.lexicon,
                silences=self.silences,
                encoding=self.encoding,
            )
        return planner.plan.add(
            "language",
            count_pronunciations,
            title,
            trained=planner.model(self.align_with),
            text=planner.text(planner.training_set(self.align_with)),
            lexicon=planner.corpus.lexicon,
            silences=self.silences,
        )


def count_pronunciations(out: Path, trained: Path, text: Path, lexicon: Path, silences: bool) -> None:
    dictionary, transcripts = Dictionary.of_lexicon(read_prepared_lexicon(lexicon)), read_transcripts(text)
    utterances = (
        _as_said(alignment, [word if word in dictionary.ids else UNKNOWN for word in transcripts[name]])
        for name, alignment in load_alignments(trained / ALIGNMENTS).items()
    )
    PronunciationModel.estimate(utterances, dictionary, silences).save(out)


def _as_said(alignment: Alignment, words: list[str]) -> Utterance:
    said, is_after_silence = list[tuple[Said, bool]](), False
    rows = zip(alignment.tokens.tolist(), alignment.contexts[:, CENTRE].tolist(), strict=True)
    for token, phones in groupby(rows, itemgetter(0)):
        if token != PAUSE:
            said.append(((words[token], tuple(phone for _, phone in phones)), is_after_silence))
        is_after_silence = token == PAUSE
    return [*said, (EDGE, is_after_silence)]


def read_probabilities(
    out: Path, path: Path, content: str, lexicon: Path, silences: bool, encoding: str | None
) -> None:
    """The digest of the file's `content` is here to name the job."""
    known, problems, table = read_prepared_lexicon(lexicon), Problems(), dict[Said, Probabilities]()
    encode, speller = Dictionary.of_lexicon(known).phones.encode, KeywordSpeller(known)
    for row in lexicon_rows(read_lines(path, encoding), path, problems):
        word = speller.word(VARIANT_NUMBER.sub("", row.word))
        readings = {parse_phones(row.symbols, tagged) for tagged in (True, False)}
        if row.numbers and not (
            0 < row.numbers[0] <= 1 and 0 <= max(row.numbers[:2]) <= 1 and min(row.numbers) >= 0
        ):
            problems.add(f"'{row.word}' has a probability outside (0, 1]; correct it", path, row.line)
        elif row.numbers:
            for phones in readings.intersection(known.get(word, ())):
                table[word, encode(phones)] = _probabilities(row.numbers, silences)
    problems.raise_if_any()
    if not table:
        raise InputError(
            "no line has a probability and a pronunciation of the corpus's lexicon; give its lexiconp", path
        )
    logger.info(
        "%d of the lexicon's %d pronunciations have a probability", len(table), sum(map(len, known.values()))
    )
    PronunciationModel(table).save(out)


def _probabilities(numbers: tuple[float, ...], silences: bool) -> Probabilities:
    if not silences or len(numbers) < SILENCE_MODEL_COLUMNS:
        return Probabilities(numbers[0])
    silence, *factors = (max(number, LEAST_PROBABILITY) for number in numbers[1:SILENCE_MODEL_COLUMNS])
    return Probabilities(numbers[0], min(silence, 1 - LEAST_PROBABILITY), *factors)

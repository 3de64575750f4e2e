"""The `known_loan_words` kind of units: foreign keywords are respelt, and join the lexicon."""

import hashlib
import logging
import shutil
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from kws.formats.arpa import read_arpa, write_arpa
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import Entry, read_prepared_entries, read_prepared_lexicon, write_prepared_lexicon
from kws.formats.text import read_text
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.units.units import LANGUAGE_MODEL, LEXICON, WordUnits
from kws.lang.transliteration.pronouncer import SyllablePronouncer, is_vietnamese
from kws.lang.transliteration.transliterator import TransliterationOptions, Transliterator, is_foreign
from kws.lang.vocabulary import with_words
from kws.options import Options
from kws.workflow.plan import Artefact

RESPELLINGS = "respellings.tsv"

logger = logging.getLogger(__name__)


class RespellingOptions(Options):
    transliteration: TransliterationOptions = Field(default_factory=TransliterationOptions)
    """How foreign words are respelt."""
    respellings: int = Field(default=2, ge=1, le=8)
    """How many respellings of a word are used, where the method gives several."""

    def pairs_digest(self) -> str:
        """The digest of the file of pairs, by which an edit reruns the jobs that read it."""
        pairs = self.transliteration.pairs
        return hashlib.sha256(read_text(pairs).encode()).hexdigest() if pairs else ""


class KnownLoanWords(WordUnits, RespellingOptions):
    """Words, and the foreign words of every set's keyword list, transliterated (Chen et al., section 3.3).

    This is the keywords-known-in-advance condition: a new list decodes the speech again, and results do
    not compare with those of an index made without the keywords.
    """

    know_keywords: ClassVar[bool] = True

    weight: float = Field(default=1.0, gt=0, le=1000)
    """An added word's unigram probability, as a multiple of the average word's."""

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        return planner.plan.add(
            "language",
            add_loan_words,
            f"add loan words to {name} (keywords known in advance)",
            words=self.plan_words(planner, name),
            kwlists=[planner.corpus.kwlist(set_name) for set_name in planner.corpus.searched_sets],
            options=self.transliteration,
            pairs=self.pairs_digest(),
            respellings=self.respellings,
            weight=self.weight,
        )


def add_loan_words(
    out: Path,
    words: Path,
    kwlists: list[Path],
    options: TransliterationOptions,
    pairs: str,
    respellings: int,
    weight: float,
) -> None:
    lexicon = read_prepared_lexicon(words / LEXICON)
    if not is_vietnamese(lexicon):
        logger.warning("the lexicon is not Vietnamese, so no keyword is transliterated into it")
        for name in (LEXICON, LANGUAGE_MODEL):
            shutil.copyfile(words / name, out / name)
        return
    asked = {word for path in kwlists for keyword in read_kwlist(path).keywords for word in keyword.words}
    pronouncer, transliterator = SyllablePronouncer(lexicon), Transliterator(options)
    respelt = [
        (word, respelling)
        for word in sorted(filter(is_foreign, asked - lexicon.keys()))
        for respelling in transliterator.respell(word, respellings)
    ]
    added = [
        Entry(word, phones) for word, respelling in respelt for phones in pronouncer.pronounce(respelling)
    ]
    new_words = sorted({entry.word for entry in added})
    write_prepared_lexicon(out / LEXICON, [*read_prepared_entries(words / LEXICON), *added])
    write_arpa(out / LANGUAGE_MODEL, with_words(read_arpa(words / LANGUAGE_MODEL), new_words, weight))
    (out / RESPELLINGS).write_text(
        "".join(f"{word}\t{respelling}\n" for word, respelling in respelt), encoding="utf-8"
    )
    logger.info("keywords known in advance: %d foreign words join the lexicon", len(new_words))

"""Karakos et al.'s automatically adapted condition: the keywords are known before decoding."""

import logging
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from kws.formats.arpa import read_arpa, write_arpa
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import Entry, read_prepared_entries, read_prepared_lexicon, write_prepared_lexicon
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.units.units import LANGUAGE_MODEL, LEXICON, WHITE_LIST, WHITE_LIST_FORMAT, WordUnits
from kws.lang.pronouncer import Pronouncer, PronunciationOptions
from kws.lang.vocabulary import with_phrases
from kws.workflow.plan import Artefact

logger = logging.getLogger(__name__)


class KnownKeywords(WordUnits):
    """Words, with the keywords of every searched set added to the lexicon, boosted and white-listed.

    A new keyword list decodes the speech again, and results do not compare with pre-indexed ones.
    """

    know_keywords: ClassVar[bool] = True

    pronunciations: PronunciationOptions = PronunciationOptions(count=3, min_weight=0.1)
    """How the new words are pronounced."""
    boost: float = Field(default=0.2, gt=0, lt=1)
    """The keywords' share of the unigram, and of what follows each beginning of a keyword."""
    white_list: float = Field(default=2.0, ge=0, le=20)
    """How much wider the beam is for paths inside a keyword's words."""

    @property
    def extra_beam(self) -> float:
        return self.white_list

    def plan(self, planner: StagePlanner, name: str) -> Artefact:
        return planner.plan.add(
            "language",
            add_keywords,
            f"add the keywords to {name} (known in advance)",
            words=self.plan_words(planner, name),
            kwlists=[planner.corpus.kwlist(set_name) for set_name in planner.corpus.searched_sets],
            pronunciations=self.pronunciations,
            boost=self.boost,
            white_list=self.white_list,
            dictionary=plan_pronouncer(planner, self.pronunciations).get("dictionary"),
        )


def add_keywords(
    out: Path,
    words: Path,
    kwlists: list[Path],
    pronunciations: PronunciationOptions,
    boost: float,
    white_list: float,
    dictionary: Path | None = None,
) -> None:
    pronouncer = Pronouncer(read_prepared_lexicon(words / LEXICON), pronunciations, dictionary)
    asked = {keyword.words for path in kwlists for keyword in read_kwlist(path).keywords}
    phrases = sorted(phrase for phrase in asked if all(map(pronouncer.pronounce, phrase)))
    listed = sorted({word for phrase in phrases for word in phrase})
    new = [word for word in listed if word not in pronouncer.lexicon]
    added = [Entry(word, variant.phones) for word in new for variant in pronouncer.pronounce(word)]
    write_prepared_lexicon(out / LEXICON, [*read_prepared_entries(words / LEXICON), *added])
    write_arpa(out / LANGUAGE_MODEL, with_phrases(read_arpa(words / LANGUAGE_MODEL), phrases, boost))
    WHITE_LIST_FORMAT.write(out / WHITE_LIST, {}, words=listed, head_start=white_list)
    logger.info("keywords known in advance: %d words join the lexicon", len(new))

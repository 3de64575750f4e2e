"""How the words of other systems' lattices are spelt in an index."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from kws.errors import InputError
from kws.formats.lexicon import VARIANT_NUMBER
from kws.formats.spelling import Spelling
from kws.formats.spelling_evidence import infer_spelling, spelling_warnings
from kws.formats.text import Case
from kws.formats.word_graph import WordGraph
from kws.lattice.exchange import is_mark
from kws.system.stored import StoredSystem

CaseRule = Case | Literal["auto"]
# Its key in the origin of an index of lattices.
SPELLING = "spelling"
LATTICES_TO_JUDGE_BY = 200

logger = logging.getLogger(__name__)


def stored_spelling(system: StoredSystem, index: Path) -> Spelling | None:
    """None for an index of audio, and for one of the first release: their words show their spelling."""
    try:
        return TypeAdapter(Spelling | None).validate_python(system.origin.get(SPELLING))
    except ValidationError as error:
        raise InputError("damaged (its spelling is wrong); index the lattices again", index) from error


def sample_words(graphs: Iterable[WordGraph]) -> set[str]:
    """The words of the first lattices."""
    return {link.word for graph in islice(graphs, LATTICES_TO_JUDGE_BY) for link in graph.links}


def letter_names(symbols: Collection[str]) -> list[str]:
    """The words of a symbol table, such as "a." in Kaldi's recipes, whose dot is no punctuation."""
    if any(symbol[-1:] in ",?!" and symbol[:1].isalpha() for symbol in symbols):
        return []
    return [symbol for symbol in symbols if re.fullmatch(r"[^\W\d_]\.", symbol)]


def choose_spelling(
    words: Collection[str],
    lexicon_words: Collection[str],
    case: CaseRule,
    letters: str | None,
    begun: StoredSystem | None,
    index: Path,
) -> Spelling:
    """The spelling that the index began with, or else that which the words show. Warns of merged words."""
    tokens = [sorted({VARIANT_NUMBER.sub("", word) for word in words if word and not is_mark(word)})]
    if begun is None:
        spelling = infer_spelling(tokens, lexicon_words, case=case, letters=letters)
    else:
        spelling = stored_spelling(begun, index) or Spelling()
        asked = {"case": None if case == "auto" else case, "letters": letters}
        if any(value not in (None, asdict(spelling)[key]) for key, value in asked.items()):
            raise InputError(
                f"this index was made with --case {spelling.case} and --punctuation-letters "
                f"'{spelling.letters}'; give the same, or start another",
                index,
            )
    for warning in spelling_warnings(spelling, tokens, lexicon_words, "--case keep", "--punctuation-letters"):
        logger.warning("%s", warning)
    return spelling

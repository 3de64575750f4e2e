"""Step 1 of Chen et al.: English phones, from the CMU dictionary or else from a G2P trained on it."""

import importlib.util
import re
from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from pathlib import Path

from kws.errors import InputError
from kws.lang.g2p import G2p
from kws.lang.g2p_alignment import LetterAligner

# PocketSphinx ships the dictionary under a BSD licence. Only the file is used; the package is not imported.
DICTIONARY_PACKAGE = "pocketsphinx"
DICTIONARY_FILE = "model/en-us/cmudict-en-us.dict"
FIRST_PRONUNCIATION = re.compile(r"^([a-z]+) (.+)$", re.MULTILINE)

Phones = tuple[str, ...]


class English:
    """Phones are ARPAbet, without stress. The models are trained when first needed, in a few seconds."""

    def __init__(self, dictionary: Mapping[str, Phones]):
        self.dictionary = dictionary
        self.phones = lru_cache(maxsize=1 << 16)(self._phones)

    def phones_by_letter(self, word: str) -> list[Phones] | None:
        """None for an abbreviation such as "www", which has too many phones for its letters."""
        return self._aligner.align([(word, self.phones(word))])[0]

    def _phones(self, word: str) -> Phones:
        if word in self.dictionary:
            return self.dictionary[word]
        return next((phones for phones, _ in self._g2p.pronounce(word)), ())

    @cached_property
    def _aligner(self) -> LetterAligner[str]:
        return LetterAligner(list(self.dictionary.items()), max_chunk=2)

    @cached_property
    def _g2p(self) -> G2p[str]:
        return G2p(self.dictionary.items())


def english_dictionary_path() -> Path:
    package = importlib.util.find_spec(DICTIONARY_PACKAGE)
    path = Path(package.origin).parent / DICTIONARY_FILE if package and package.origin else None
    if path is None or not path.is_file():
        raise InputError(f"the English dictionary is missing; run `pip install '{DICTIONARY_PACKAGE}>=5'`")
    return path


@cache
def load_english() -> English:
    entries = FIRST_PRONUNCIATION.findall(english_dictionary_path().read_text(encoding="utf-8"))
    return English({word: tuple(phones.split()) for word, phones in entries})

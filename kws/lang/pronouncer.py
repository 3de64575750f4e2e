"""Pronunciations for any keyword: the lexicon's, an outside dictionary's, or those of a G2P."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple
from weakref import WeakValueDictionary

from pydantic import Field

from kws.formats.lexicon import Lexicon, Phone, Pronunciation, read_prepared_lexicon
from kws.lang.g2p import G2p, G2pOptions, load_g2p, save_g2p
from kws.lang.outside_dictionary import OutsideDictionary

logger = logging.getLogger(__name__)


class PronunciationOptions(G2pOptions):
    count: int = Field(default=5, ge=1, le=50)
    """The most pronunciations that are guessed for a word outside the lexicon."""
    min_weight: float = Field(default=0.02, ge=0, le=1)
    """A guess is dropped if it is less likely than this, as a share of the best guess."""
    dictionary: Path | None = None
    """A pronouncing dictionary, in the form of Kaldi's lexicon.txt, to look in before guessing. Its phones
    may differ from the lexicon's: the mapping is learnt from the words that both have."""
    english: bool | Literal["auto"] = False
    """With no `dictionary`, look in the CMU dictionary of English. With `auto`, it is used only if it has
    most of the lexicon's words, and pronounces held-out ones better than the G2P does."""

    def outside_resources(self) -> tuple[str, ...]:
        if self.dictionary:
            return (f"the dictionary {self.dictionary.name}",)
        if self.english == "auto":
            return ("the CMU dictionary, where it agrees with the lexicon",)
        return ("the CMU dictionary",) if self.english else ()


class Variant(NamedTuple):
    phones: Pronunciation
    weight: float
    """1 for the lexicon's and for the best guess; for another guess, its probability over the best's."""


class Pronouncer:
    def __init__(
        self,
        lexicon: Lexicon,
        options: PronunciationOptions | None = None,
        dictionary: Path | None = None,
        g2p: Path | None = None,
    ):
        """The folders of an `OutsideDictionary`, and of what `save_g2p` wrote, are read when first needed."""
        self.lexicon, self.options = lexicon, options or PronunciationOptions()
        self._dictionary_folder, self._g2p_folder = dictionary, g2p
        self._guesses: dict[str, list[Variant]] = {}
        self._warned: set[str] = set()

    @classmethod
    def load(cls, prepared_lexicon: Path, options: PronunciationOptions | None = None) -> "Pronouncer":
        return cls(read_prepared_lexicon(prepared_lexicon), options)

    @classmethod
    def of_resources(
        cls, resources: Mapping[str, Path], options: PronunciationOptions | None = None
    ) -> "Pronouncer":
        """From a search's resources: the prepared `lexicon`, and any `dictionary` and trained `g2p`.

        Searches that are open at once with the same resources share one, and so guess each word once.
        """
        lexicon, folders = resources["lexicon"], [resources.get(name) for name in ("dictionary", "g2p")]
        key = lexicon.absolute(), lexicon.stat().st_mtime_ns, *folders, options
        if (pronouncer := _IN_USE.get(key)) is None:
            pronouncer = _IN_USE[key] = cls(read_prepared_lexicon(lexicon), options, *folders)
        return pronouncer

    def save_g2p(self, folder: Path) -> None:
        """Training takes seconds for a large lexicon, which an index spares its searches."""
        save_g2p(folder, self._g2p)

    def pronounce(self, word: str, warn: bool = True) -> list[Variant]:
        """The best first. None, with a warning, for an unlisted word with letters that the lexicon lacks."""
        if word in self.lexicon:
            return [Variant(phones, 1.0) for phones in self.lexicon[word]]
        if word not in self._guesses:
            guesses = self._dictionary.pronounce(word, self.options.count) if self._dictionary else []
            if not guesses and self.can_spell(word, warn):
                guesses = self._g2p.pronounce(word, self.options.count)
            variants = (Variant(phones, probability / guesses[0][1]) for phones, probability in guesses)
            self._guesses[word] = [each for each in variants if each.weight >= self.options.min_weight]
        return self._guesses[word]

    def can_say(self, phrase: str) -> bool:
        """For keywords that we draw ourselves: only one that the user asked for is worth a warning."""
        return all(self.pronounce(word, warn=False) for word in phrase.split())

    def can_spell(self, word: str, warn: bool = True) -> bool:
        """Whether the lexicon uses all the word's letters. Warns if not."""
        strange = sorted(set(word) - self._letters)
        if strange and warn and word not in self._warned:
            self._warned.add(word)
            names = ", ".join(f"'{letter}' (U+{ord(letter):04X})" for letter in strange)
            logger.warning("'%s' cannot be found: no word of the lexicon has %s", word, names)
        return not strange

    def oov_count(self, words: Sequence[str]) -> int:
        return sum(word not in self.lexicon for word in words)

    @cached_property
    def _dictionary(self) -> OutsideDictionary | None:
        folder = self._dictionary_folder
        return OutsideDictionary.load(folder, self.lexicon) if folder else None

    @cached_property
    def _letters(self) -> set[str]:
        return {letter for word in self.lexicon if not is_tag(word) for letter in word}

    @cached_property
    def _g2p(self) -> G2p[Phone]:
        if self._g2p_folder:
            return load_g2p(self._g2p_folder, self.options)
        pairs = ((word, phones) for word in self.lexicon if not is_tag(word) for phones in self.lexicon[word])
        return G2p(pairs, self.options)


_IN_USE = WeakValueDictionary[tuple[object, ...], Pronouncer]()


def is_tag(word: str) -> bool:
    """Whether it is a word such as <hes>, whose letters say nothing of its sound."""
    return word.startswith("<") and word.endswith(">")

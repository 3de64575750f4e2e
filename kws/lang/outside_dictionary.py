"""A pronouncing dictionary from outside the corpus, read in the phones of the corpus's lexicon."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path

from rapidfuzz.distance import Levenshtein

from kws.formats.lexicon import Entry, Lexicon, Phone, Pronunciation
from kws.formats.store import StoreFormat
from kws.lang.g2p import G2p, G2pOptions

DICTIONARY_FORMAT = StoreFormat("outside dictionary", 1)
# Fewer words in common cannot teach how one set of phones maps to another.
LEAST_SHARED_WORDS = 50
# A dictionary of the lexicon's language has at least this share of its words.
LEAST_COVERAGE = 0.5
HELD_OUT_WORDS = 200
MAPPING = G2pOptions(order=4, max_chunk=2)
# The G2P reads letters, so each of the dictionary's phones stands as a character for private use.
_FIRST_LETTER = 0xF0000


class OutsideDictionary:
    """Where its phones differ from the lexicon's, a joint-sequence model learns the mapping.

    It learns from the words that both have, and so supplies tone or stress that the dictionary lacks.
    """

    def __init__(self, phones: Mapping[str, Phone], spellings: Mapping[str, str], lexicon: Lexicon):
        """`spellings` gives each word's pronunciations, in the keys of `phones` and parted by spaces."""
        self._phones, self._spellings, self._lexicon = phones, spellings, lexicon
        self.shared_words = [word for word in lexicon if word in spellings]

    @classmethod
    def of_entries(cls, entries: Iterable[Entry], lexicon: Lexicon) -> "OutsideDictionary":
        letters: dict[Phone, str] = defaultdict(lambda: chr(_FIRST_LETTER + len(letters)))
        variants = defaultdict(list)
        for word, phones, _ in entries:
            variants[word].append("".join(letters[phone] for phone in phones))
        spellings = {word: " ".join(spelt) for word, spelt in variants.items()}
        return cls({letter: phone for phone, letter in letters.items()}, spellings, lexicon)

    def save(self, folder: Path) -> None:
        DICTIONARY_FORMAT.write(folder, {}, phones=self._phones, spellings=self._spellings)

    @classmethod
    def load(cls, folder: Path, lexicon: Lexicon) -> "OutsideDictionary":
        header = DICTIONARY_FORMAT.read(folder)[1]
        phones = {letter: Phone(base, tuple(tags)) for letter, (base, tags) in header["phones"].items()}
        return cls(phones, header["spellings"], lexicon)

    def pronounce(self, word: str, count: int) -> list[tuple[Pronunciation, float]]:
        """Up to `count` pronunciations, best first. The best reading of each of the dictionary's weighs 1.

        There are none for a word that it lacks, or that has a phone with no known counterpart.
        """
        weights: dict[Pronunciation, float] = {}
        for spelling in self._spellings.get(word, "").split():
            readings = self._readings(spelling, count)
            for phones, probability in readings:
                weights[phones] = max(weights.get(phones, 0), probability / readings[0][1])
        return sorted(weights.items(), key=lambda item: -item[1])[:count]

    @cached_property
    def foreign_phones(self) -> list[Phone]:
        """The dictionary's phones that the lexicon never uses."""
        known = {phone for variants in self._lexicon.values() for phones in variants for phone in phones}
        return [phone for phone in self._phones.values() if phone not in known]

    @property
    def can_be_read(self) -> bool:
        return not self.foreign_phones or len(self.shared_words) >= LEAST_SHARED_WORDS

    def agrees_with_lexicon(self, options: G2pOptions) -> bool:
        """Whether it has most of the lexicon's words, and pronounces held-out ones better than the G2P."""
        if len(self.shared_words) < max(LEAST_COVERAGE * len(self._lexicon), 2 * LEAST_SHARED_WORDS):
            return False
        held_out = set(self.shared_words[:: max(len(self.shared_words) // HELD_OUT_WORDS, 5)])
        rest = {word: variants for word, variants in self._lexicon.items() if word not in held_out}
        dictionary = OutsideDictionary(self._phones, self._spellings, rest)
        g2p = G2p(((word, phones) for word in rest for phones in rest[word]), options)

        def errors(word: str, guesses: list[tuple[Pronunciation, float]]) -> int:
            guess = [phone.base for phone in guesses[0][0]] if guesses else []
            return min(
                Levenshtein.distance(guess, [phone.base for phone in phones])
                for phones in self._lexicon[word]
            )

        with_dictionary = without = 0
        for word in held_out:
            guessed = g2p.pronounce(word)
            with_dictionary += errors(word, dictionary.pronounce(word, 1) or guessed)
            without += errors(word, guessed)
        return with_dictionary < without

    def _readings(self, spelling: str, count: int) -> list[tuple[Pronunciation, float]]:
        if not self.foreign_phones:
            return [(tuple(self._phones[letter] for letter in spelling), 1.0)]
        is_mapped = set(spelling) <= self._mapping.graphones.keys()
        return self._mapping.pronounce(spelling, count) if is_mapped else []

    @cached_property
    def _mapping(self) -> G2p[Phone]:
        return G2p((pair for word in self.shared_words for pair in self._pairs(word)), MAPPING)

    def _pairs(self, word: str) -> list[tuple[str, Pronunciation]]:
        """Each of the lexicon's pronunciations, with the dictionary's that is most like it."""

        def unlikeness(spelling: str, phones: Pronunciation) -> int:
            bases = [self._phones[letter].base for letter in spelling]
            return Levenshtein.distance(bases, [phone.base for phone in phones])

        spellings = self._spellings[word].split()
        return [
            (min((unlikeness(spelling, phones), spelling) for spelling in spellings)[1], phones)
            for phones in self._lexicon[word]
        ]

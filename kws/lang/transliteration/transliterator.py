"""One way in to every method of transliteration."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, Self, TypeAlias

from pydantic import Field, model_validator

from kws.corpus.vietnamese.spelling import parse_syllable
from kws.errors import InputError
from kws.formats.respellings import read_respellings
from kws.formats.text import normalize_word
from kws.lang.g2p import G2p, G2pOptions
from kws.lang.transliteration.channel import NoisyChannel
from kws.lang.transliteration.english import load_english
from kws.lang.transliteration.hybrid import Hybrid
from kws.lang.transliteration.parts import LONGEST_CHUNK, Parts, to_parts, to_respelling
from kws.lang.transliteration.reading import read_aloud
from kws.lang.transliteration.rules import adapt
from kws.options import Options

Method: TypeAlias = Literal["hybrid", "spelling", "phones", "joint", "channel"]
Ranked: TypeAlias = list[tuple[Parts, float]]

DIGITS = ("không", "một", "hai", "ba", "bốn", "năm", "sáu", "bảy", "tám", "chín")
# Latin letters that Unicode does not take apart into a letter and an accent.
PLAIN_LETTERS = str.maketrans({"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ı": "i"})
CANDIDATES = 8


class TransliterationOptions(Options):
    method: Method = "hybrid"
    """`phones` is Chen et al.'s four steps, and `spelling` the same with vowels read from the letters.
    `hybrid` learns from `pairs` when to follow either, and without them is `spelling`. `joint` (joint
    source-channel) and `channel` (noisy channel) are the paper's baselines, which need `pairs`."""
    pairs: Path | None = None
    """A CSV file of `word,respelling` to learn from. The path is relative to the config."""
    order: int = Field(default=4, ge=1, le=9)
    """Length of the baselines' n-grams."""
    source_weight: float = Field(default=1.0, gt=0, le=10)
    """Weight of the noisy channel's model of Vietnamese."""
    variance: float = Field(default=0.1, gt=0)
    """Variance of the prior on the hybrid's weights. A larger one trusts the pairs more."""

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.pairs is None and self.method in ("joint", "channel"):
            raise ValueError(f"the method '{self.method}' learns from examples; give `pairs`")
        return self


class Transliterator:
    def __init__(self, options: TransliterationOptions, encoding: str | None = None):
        """`encoding` is that of the pairs' file, if it is not Unicode."""
        listed = read_respellings(options.pairs, encoding) if options.pairs else []
        pairs = [("".join(_runs(word)), to_parts(respelling)) for word, respelling in listed]
        pairs = [
            (word, parts) for word, parts in pairs if word and 0 < len(parts) <= LONGEST_CHUNK * len(word)
        ]
        if listed and not pairs:
            raise InputError("no pair has a word in Latin letters; put the foreign word first", options.pairs)
        self._listed = dict(reversed(listed))
        self._rank = _train(options, pairs)

    def respell(self, word: str, count: int = 1) -> list[str]:
        """The likeliest respellings, with hyphens between syllables; none for a word in another script.

        A word of the pairs keeps its respelling, a Vietnamese syllable stays, and digits are read one by one.
        """
        word = normalize_word(word)
        ranked: list[tuple[tuple[str, ...], float]] = [((), 1.0)]
        for piece in re.findall(r"[^\W_]+", word.replace("'", "")):
            is_native = not piece.isascii() and parse_syllable(piece)
            for choices in [[(piece, 1.0)]] if is_native else map(self._respell_run, _runs(piece)):
                joined = [((*start, end), a * b) for start, a in ranked for end, b in choices]
                ranked = sorted(joined, key=lambda item: -item[1])[: max(count, CANDIDATES)] or ranked
        found = [self._listed.get(word), *("-".join(pieces) for pieces, _ in ranked)]
        return list(dict.fromkeys(filter(None, found)))[:count]

    def _respell_run(self, run: str) -> list[tuple[str, float]]:
        if run.isdigit():
            return [(DIGITS[int(run)], 1.0)]
        written = [(to_respelling(parts), posterior) for parts, posterior in self._rank(run)]
        return [choice for choice in written if choice[0]]


def is_foreign(word: str) -> bool:
    """Whether it has Latin letters that do not spell Vietnamese syllables."""
    return bool(_runs(word)) and not all(map(parse_syllable, re.split("[-_]+", word.strip("-_"))))


def _runs(word: str) -> list[str]:
    """Runs of unaccented Latin letters, and single digits."""
    letters = unicodedata.normalize("NFKD", word).lower().translate(PLAIN_LETTERS)
    return re.findall("[a-z]+|[0-9]", "".join(c for c in letters if not unicodedata.combining(c)))


def _train(options: TransliterationOptions, pairs: Sequence[tuple[str, Parts]]) -> Callable[[str], Ranked]:
    if options.method == "channel":
        return NoisyChannel(pairs, options.order, options.source_weight)
    if options.method == "joint":
        model = G2p(pairs, G2pOptions(order=options.order, max_chunk=LONGEST_CHUNK))
        return lambda word: model.pronounce(word, CANDIDATES)
    english = load_english()
    if options.method == "phones":
        return lambda word: [(adapt(english.phones(word)), 1.0)]
    if options.method == "hybrid" and pairs:
        return Hybrid(pairs, english, options.variance)
    return lambda word: [(adapt(read_aloud(word, english)), 1.0)]

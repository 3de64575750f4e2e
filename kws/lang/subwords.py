"""Cutting a lexicon's words into pieces: phones, characters, syllables, or those that sentencepiece finds."""

import io
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, cycle, pairwise
from typing import Literal, TypeAlias

from kws.formats.lexicon import Entry, Pronunciation
from kws.lang.g2p import aligner_for
from kws.lang.pieces import Alphabet, Piece, Symbols, cut, letter_symbols, phone_symbols, singles
from kws.lang.pronouncer import is_tag
from kws.lang.syllables import Syllabifier

Method: TypeAlias = Literal["bpe", "unigram", "syllable", "character", "phone"]

# sentencepiece sees each symbol as one character of Unicode's private planes.
FIRST_CODE_POINT = 0xF0000
# A piece keeps the pronunciations that are at least this common beside its commonest.
MIN_VARIANT_SHARE = 0.1


@dataclass(frozen=True)
class Segmentation:
    words: dict[str, list[tuple[str, ...]]]
    """Each word's ways to be said, as names of pieces."""
    lexicon: list[Entry]
    """The pronunciations of the pieces. Every symbol is among them, in every place of a word."""

    def cut_text(self, sentences: Iterable[Sequence[str]]) -> Iterator[list[str]]:
        """Text in pieces. A word's variants take turns; tags and unknown words stay as they are."""
        turns = {word: cycle(variants) for word, variants in self.words.items()}
        for words in sentences:
            yield [name for word in words for name in (next(turns[word]) if word in turns else (word,))]


def segment(entries: Sequence[Entry], method: Method, alphabet: Alphabet, size: int = 0) -> Segmentation:
    """`size` is how many pieces of several symbols sentencepiece may make."""
    spelt = [entry for entry in entries if not is_tag(entry.word)]
    sounded = _with_sounds(spelt, alphabet)
    find_ends = _cutter(method, spelt, [symbols for _, symbols, _ in sounded], size)
    words: dict[str, dict[tuple[str, ...], None]] = defaultdict(dict)
    sounds_of_piece: dict[Piece, Counter[Pronunciation]] = defaultdict(Counter)
    sounds_of_symbol: dict[str, Counter[Pronunciation]] = defaultdict(Counter)
    for entry, symbols, sounds in sounded:
        ends = _audible_ends(find_ends(entry, symbols), sounds)
        pieces = cut(symbols, ends)
        words[entry.word][tuple(piece.name for piece in pieces)] = None
        for piece, (start, end) in zip(pieces, pairwise([0, *ends]), strict=True):
            sounds_of_piece[piece][tuple(chain(*sounds[start:end]))] += 1
        for symbol, sound in zip(symbols, sounds, strict=True):
            if sound:
                sounds_of_symbol[symbol][sound] += 1
    for piece in singles(sounds_of_symbol):
        sounds_of_piece.setdefault(piece, sounds_of_symbol[piece.symbols[0]])
    lexicon = [
        Entry(piece.name, sound)
        for piece, counts in sorted(sounds_of_piece.items())
        for sound, count in sorted(counts.items())
        if count >= MIN_VARIANT_SHARE * max(counts.values())
    ]
    tags = [entry for entry in entries if is_tag(entry.word)]
    return Segmentation({word: list(variants) for word, variants in words.items()}, [*tags, *lexicon])


def _with_sounds(
    entries: Sequence[Entry], alphabet: Alphabet
) -> list[tuple[Entry, Symbols, list[Pronunciation]]]:
    """Each entry with its symbols, and the phones that each symbol stands for."""
    if alphabet != "letters":
        return [
            (entry, phone_symbols(entry.phones, alphabet), [(phone,) for phone in entry.phones])
            for entry in entries
        ]
    pairs = [(entry.word, entry.phones) for entry in entries]
    return [
        # A word that cannot be aligned, such as an abbreviation, is said all at its first letter.
        (entry, letter_symbols(entry.word), chunks or [entry.phones, *[()] * (len(entry.word) - 1)])
        for entry, chunks in zip(entries, aligner_for(pairs).align(pairs), strict=True)
    ]


def _audible_ends(ends: Sequence[int], sounds: Sequence[Pronunciation]) -> list[int]:
    """The ends of the pieces, once each silent one has joined the piece before it, or else the one after."""
    starts = [start for start, end in pairwise([0, *ends]) if any(sounds[start:end])]
    return [*starts[1:], len(sounds)]


def _cutter(
    method: Method, entries: Sequence[Entry], words: Sequence[Symbols], size: int
) -> Callable[[Entry, Symbols], Sequence[int]]:
    if method in ("bpe", "unigram"):
        return _sentencepiece_cutter(method, words, size)
    if method == "syllable":
        guess = Syllabifier([entry.phones for entry in entries]).syllable_ends
        return lambda entry, _: list(accumulate(entry.syllable_sizes)) or guess(entry.phones)
    return lambda _, symbols: range(1, len(symbols) + 1)


def _sentencepiece_cutter(
    method: Method, words: Sequence[Symbols], size: int
) -> Callable[[Entry, Symbols], Sequence[int]]:
    """It learns from each word once, whatever its count, as unseen words resemble rare ones."""
    import sentencepiece

    code = {symbol: chr(point) for point, symbol in enumerate(sorted({*chain(*words)}), FIRST_CODE_POINT)}
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=("".join(map(code.__getitem__, word)) for word in words),
        model_writer=model,
        model_type=method,
        vocab_size=1 + len(code) + size,
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        add_dummy_prefix=False,
        split_by_unicode_script=False,
        bos_id=-1,
        eos_id=-1,
        num_threads=1,
        minloglevel=2,
    )
    processor = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())

    def find_ends(_: Entry, symbols: Symbols) -> list[int]:
        pieces = processor.encode("".join(map(code.__getitem__, symbols)), out_type=str)
        return list(accumulate(map(len, pieces)))

    return find_ends

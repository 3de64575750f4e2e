"""From a respelling to the phones of a training lexicon, whatever symbols that lexicon uses."""

from collections import Counter, defaultdict
from itertools import chain

from kws.corpus.vietnamese.spelling import parse_syllable
from kws.formats.lexicon import Lexicon, Phone, Pronunciation
from kws.lang.g2p import G2p, G2pOptions
from kws.lang.transliteration.parts import GLIDE, is_onset, split_tone, to_parts, to_respelling

NATIVE_ONSETS = {"z-": "d-", "y-": "d-", "j-": "gi-", "f-": "ph-"}
NATIVE_CODAS = {"-l": "-n", "-k": "-c"}
CLUSTER_VOWEL = "ơ\u0300"
# A pack lists a syllable once for each dialect that says it differently.
VARIANTS = 3
MIN_POSTERIOR = 0.15
# A lexicon of another language has a few words that happen to spell Vietnamese syllables.
MIN_SYLLABLE_SHARE = 0.3


def is_vietnamese(lexicon: Lexicon) -> bool:
    return sum(parse_syllable(word) is not None for word in lexicon) > MIN_SYLLABLE_SHARE * len(lexicon)


def native_syllables(respelling: str) -> list[str]:
    """The syllables as Vietnamese can say them: a cluster is broken by a vowel, as in xờ-ta."""
    parts: list[str] = []
    for part in to_parts(respelling):
        if parts and is_onset(parts[-1]) and is_onset(part) and part != GLIDE:
            parts.append(CLUSTER_VOWEL)
        parts.append(NATIVE_ONSETS.get(part) or NATIVE_CODAS.get(part, part))
    return to_respelling(parts).split("-") if parts else []


class SyllablePronouncer:
    """A syllable of the lexicon keeps its pronunciations. A G2P trained on those gives any other's."""

    def __init__(self, lexicon: Lexicon):
        self._syllables = {word: variants for word, variants in lexicon.items() if parse_syllable(word)}
        pairs = []
        self._tags: dict[tuple[str, str], Counter[tuple[str, ...]]] = defaultdict(Counter)
        self._tags_of_base: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
        for word, variants in self._syllables.items():
            letters, mark = split_tone(word)
            pairs += [(letters, [phone.base for phone in variant]) for variant in variants]
            for base, tags in chain(*variants):
                self._tags[base, mark][tags] += 1
                self._tags_of_base[base][tags] += 1
        self._g2p = G2p(pairs, G2pOptions(order=4))

    def pronounce(self, respelling: str) -> list[Pronunciation]:
        """The nth variant joins each syllable's nth, or its last, so that dialects are seldom mixed."""
        syllables = [
            variants for written in native_syllables(respelling) if (variants := self._variants(written))
        ]
        joined = (
            tuple(chain(*(variants[min(n, len(variants) - 1)] for variants in syllables)))
            for n in range(VARIANTS)
        )
        return list(dict.fromkeys(filter(None, joined)))

    def _variants(self, syllable: str) -> list[Pronunciation]:
        if syllable in self._syllables:
            return self._syllables[syllable]
        letters, mark = split_tone(syllable)
        ranked = self._g2p.pronounce(letters, VARIANTS)
        likely = [bases for rank, (bases, share) in enumerate(ranked) if not rank or share >= MIN_POSTERIOR]
        return [tuple(self._tagged(base, mark) for base in bases) for bases in likely]

    def _tagged(self, base: str, mark: str) -> Phone:
        """The acoustic model knows a phone only in the tones that the lexicon has it in."""
        return Phone(base, (self._tags[base, mark] or self._tags_of_base[base]).most_common(1)[0][0])

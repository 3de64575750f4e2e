"""From a tree of tokens to a confusion network: a slot for each best word, with the words that rival it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from kws.pretrained.whisper.token_tree import TokenTree
from kws.pretrained.whisper.tokens import continues_word, has_letters
from kws.search.whisper.written_forms import Words, is_unspaced, words_of

MIN_POSTERIOR = 2e-5


@dataclass
class Slot:
    """Times are frames of the window."""

    best: str
    start: int
    end: int
    attended: int
    posteriors: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    unfinished: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """The part of each posterior that was not followed to the word's end, and so may begin a longer word."""


def slots_of(tree: TokenTree, spellings: Mapping[int, bytes]) -> list[Slot]:
    """A word's posterior is the product of its tokens' probabilities, summed over case and punctuation."""
    return _Reader(tree, spellings).slots()


class _Reader:
    def __init__(self, tree: TokenTree, spellings: Mapping[int, bytes]):
        self._nodes, self._length = tree.nodes, tree.length
        self._spellings = spellings
        self._spelt = [b"", *(spellings[token] for token in tree.nodes["token"][1:].tolist())]
        # Keyed by letters, so that a token which differs only in case shares the continuation.
        self._children = {
            (parent, self._spelt[node].lower()): node
            for node, parent in reversed(list(enumerate(tree.nodes["parent"].tolist())))
        }

    def slots(self) -> list[Slot]:
        slots: list[Slot] = []
        runs = []
        for first, last in self._best_words():
            words = words_of(b"".join(self._spelt[first : last + 1]).decode(errors="ignore"))
            start, end = self._nodes["next_start"][[first - 1, last]].tolist()
            bounds = np.linspace(start, end, len(words) + 1).astype(int)
            if words:
                runs.append((len(slots), first, last))
            attended = int(self._nodes["attended"][first - 1])
            slots += [
                Slot(word, *span, attended)
                for word, span in zip(words, pairwise(bounds.tolist()), strict=True)
            ]
        branches, before = [], 0
        for place, first, last in runs:
            for text, posterior, node in self._rivals(before, first):
                self._add(slots[place:], text, posterior, is_finished=node is not None)
                if node is not None and node > self._length:
                    branches.append((place, node, posterior))
            before = last
        self._add_next_words(slots, branches)
        return slots

    def _best_words(self) -> Iterator[tuple[int, int]]:
        """The first and last node of each."""
        first = None
        for node in range(1, self._length + 2):
            if first and not (
                node <= self._length
                and self._extends(b"".join(self._spelt[first:node]), self._spelt[node], node)
            ):
                yield first, node - 1
                first = None
            if not first and node <= self._length and self._begins_word(self._spelt[node]):
                first = node

    def _begins_word(self, token: bytes) -> bool:
        return has_letters(token) or token.strip() == b"$"

    def _extends(self, text: bytes, token: bytes, node: int | None) -> bool:
        """Whether the token, at `node` if it was followed, belongs to the word that `text` begins."""
        if text[-1:].isdigit() and token[:1] in (b",", b".", b":", b"%"):
            is_inside = node is not None and node < self._length and self._spelt[node + 1][:1].isdigit()
            return is_inside or token[:1] == b"%"
        return continues_word(token) and not is_unspaced(text.decode(errors="replace")[-1])

    def _rivals(self, before: int, first: int) -> Iterator[tuple[bytes, float, int | None]]:
        """The words that may follow node `before`, where the best one begins at `first`.

        Each comes with its posterior, and its last node if it was followed to its end.
        """
        reach = 1.0
        for node in range(before, first):
            choices = self._choices(node)
            marks = sum(
                probability for token, probability in choices if token and not self._begins_word(token)
            )
            # Punctuation is no word. It leads on along the best path, or is left out where that has none.
            share = reach if node + 1 < first else reach / max(1 - marks, 0.5)
            for token, probability in choices:
                is_new = (
                    node > before
                    or not node
                    or not self._extends(self._spelt[node], token, None)
                    or self._spelt[first] == token
                )
                if is_new and self._begins_word(token):
                    yield from self._completions(node, token, token, share * probability)
            reach *= marks

    def _completions(
        self, parent: int, token: bytes, text: bytes, posterior: float
    ) -> Iterator[tuple[bytes, float, int | None]]:
        if posterior < MIN_POSTERIOR:
            return
        if (node := self._children.get((parent, token.lower()))) is None:
            yield text, posterior, None
            return
        last = text.decode(errors="replace")[-1]
        ends = 1.0 if is_unspaced(last) else float(self._nodes["word_ends"][node])
        for following, probability in self._choices(node):
            if self._extends(text, following, self._children.get((node, following.lower()))):
                ends -= 0 if continues_word(following) else probability
                yield from self._completions(node, following, text + following, posterior * probability)
        yield text, posterior * ends, node

    def _add_next_words(self, slots: list[Slot], branches: list[tuple[int, int, float]]) -> None:
        """After a rival, Whisper expects other words. They go to the slot whose audio it then attends to."""
        targets, diverted = [], np.zeros(len(slots))
        for place, node, posterior in branches:
            distances = [
                abs(slot.attended - int(self._nodes["attended"][node])) for slot in slots[place : place + 3]
            ]
            targets.append(target := place + int(np.argmin(distances)))
            if target > place:
                diverted[target] += posterior * sum(
                    p for token, p in self._choices(node) if token[:1] == b" " and has_letters(token)
                )
        for slot, share in zip(slots, np.minimum(diverted, 0.9).tolist(), strict=True):
            for table in (slot.posteriors, slot.unfinished):
                for word in table:
                    table[word] *= 1 - share
        for target, (_, node, posterior) in zip(targets, branches, strict=True):
            for token, probability in self._choices(node):
                if token[:1] == b" " and posterior * probability >= MIN_POSTERIOR:
                    self._add(slots[target:], token, posterior * probability, is_finished=False)

    def _add(self, slots: list[Slot], text: bytes, posterior: float, is_finished: bool) -> None:
        words: Words = words_of(text.decode(errors="ignore"))
        for slot, word in zip(slots, words, strict=False):
            slot.posteriors[word] += posterior
            if not is_finished:
                slot.unfinished[word] += posterior

    def _choices(self, node: int) -> list[tuple[bytes, float]]:
        tokens, probabilities = (
            self._nodes["choices"][node].tolist(),
            self._nodes["probabilities"][node].tolist(),
        )
        return list(zip(map(self._spellings.__getitem__, tokens), probabilities, strict=True))

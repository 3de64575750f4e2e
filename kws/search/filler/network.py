"""The keywords' HMMs, merged into one prefix tree of tied states."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from kws.lang.phones import SILENCE_PHONE
from kws.search.filler.loop import PhoneLoop
from kws.units import Floats, Ints

# Ways to say a word or a phrase: phone ids, with a probability.
Variants: TypeAlias = Sequence[tuple[tuple[int, ...], float]]
# One phone's senones in each context that it may have.
Chains: TypeAlias = tuple[tuple[int, ...], ...]

NO_PARENT = -1


class Network(NamedTuple):
    """A node is an HMM state. The states of a phone are consecutive nodes.

    A keyword's first and last phones have a chain of states for each way that unknown neighbours colour
    them. The first phone's chains, which start at `roots`, all lead to the same second phone.
    """

    senones: Ints
    parents: Ints  # in the second phone's first state, just one of them
    depths: Ints
    child_bounds: Ints
    children: Ints
    roots: Ints
    root_classes: Ints
    classes: Floats  # (last phones, classes): the weight of a root after each phone
    end_bounds: Ints  # for each node, its rows of the next three
    end_keywords: Ints
    end_weights: Floats
    end_phones: Ints  # as columns of `Scores.after`


def phrase_variants(words: Sequence[Variants], pause_probability: float, limit: int) -> Variants:
    """The likeliest ways to say the words in a row, with or without a pause between each two."""
    pauses = [((), 1 - pause_probability), ((SILENCE_PHONE,), pause_probability)]
    phrases: Variants = [((), 1.0)] if words else []
    for choices in [part for word in words for part in (pauses, word)][1:]:
        longer = (
            (head + tail, weight * tail_weight) for head, weight in phrases for tail, tail_weight in choices
        )
        phrases = heapq.nlargest(limit, (each for each in longer if each[1] > 0), key=lambda each: each[1])
    return phrases


def build_network(loop: PhoneLoop, keywords: Sequence[Variants], group_size: int | None = None) -> Network:
    """With a `group_size`, each run of so many keywords has a tree of its own."""
    builder = _Builder(loop)
    for keyword, variants in enumerate(keywords):
        if group_size and keyword % group_size == 0:
            builder.branches.clear()
            builder.openings.clear()
        for phones, probability in variants:
            builder.add(keyword, phones, probability)
    return builder.finish()


class _Builder:
    def __init__(self, loop: PhoneLoop):
        self.tree, self.edges = loop.hmm.tree, loop.edges
        self.column_of = {phone: column for column, phone in enumerate(self.edges.last_phones.tolist())}
        self.nodes: list[tuple[int, int, int]] = []  # senone, parent, depth
        self.arcs: list[tuple[int, int]] = []
        self.roots: list[tuple[int, int]] = []
        self.ends: list[tuple[int, int, int, float]] = []  # node, keyword, last phone, weight
        self.classes: dict[tuple[float, ...], int] = {}
        self.branches: dict[tuple[tuple[int, ...], Chains], tuple[int, ...]] = {}
        self.openings: dict[tuple[int, ...], tuple[int, ...]] = {}
        self.closings: dict[tuple[int, ...], tuple[Chains, list[float]]] = {}

    def add(self, keyword: int, phones: tuple[int, ...], probability: float) -> None:
        tips = self._opening(phones[:2])
        weights = [1.0] * len(tips)
        if len(phones) > 1:
            inner = np.array([phones[:-2], phones[1:-1], phones[2:]], np.int32).T
            for chain in self.tree.senones(inner).tolist():
                tips = self._branch(tips, (tuple(chain),))
            chains, weights = self._closing(phones[-2:])
            tips = self._branch(tips, chains)
        for tip, weight in zip(tips, weights, strict=True):
            self.ends.append((tip, keyword, self.column_of[phones[-1]], probability * weight))

    def finish(self) -> Network:
        senones, parents, depths = _columns(self.nodes, 3)
        sources, children = _columns(sorted(self.arcs), 2)
        roots, root_classes = _columns(self.roots, 2)
        self.ends.sort()
        end_nodes, end_keywords, end_phones = _columns([end[:3] for end in self.ends], 3)
        every_node = np.arange(len(senones) + 1)
        return Network(
            senones,
            parents,
            depths,
            np.searchsorted(sources, every_node),
            children,
            roots,
            root_classes,
            np.array(list(self.classes)).reshape(-1, len(self.column_of)).T.copy(),
            np.searchsorted(end_nodes, every_node),
            end_keywords,
            np.array([end[3] for end in self.ends]),
            end_phones,
        )

    def _opening(self, phones: tuple[int, ...]) -> tuple[int, ...]:
        """The last nodes of the first phone's chains. A keyword of one phone knows neither neighbour."""
        if phones not in self.openings:
            lefts, odds = self.edges.last_phones, self.edges.next_phone
            rights = np.array(phones[1:]) if phones[1:] else np.flatnonzero(odds)
            chains, choice = self._chains(lefts, phones[0], rights)
            tips: list[int] = []
            for number, chain in enumerate(chains):
                after_each = (choice == number) @ (odds[rights] if len(phones) == 1 else np.ones(1))
                entry_class = self.classes.setdefault(tuple(after_each.tolist()), len(self.classes))
                # Openings that sound alike share nodes: a model may well ignore the second phone.
                key = ((NO_PARENT - entry_class,), (chain,))
                if key not in self.branches:
                    self.roots.append((len(self.nodes), entry_class))
                    self.branches[key] = (self._grow((), chain),)
                tips += self.branches[key]
            self.openings[phones] = tuple(tips)
        return self.openings[phones]

    def _closing(self, phones: tuple[int, ...]) -> tuple[Chains, list[float]]:
        if phones not in self.closings:
            rights = np.flatnonzero(self.edges.next_phone)
            chains, choice = self._chains(np.array(phones[:1]), phones[1], rights)
            self.closings[phones] = chains, np.bincount(choice[0], self.edges.next_phone[rights]).tolist()
        return self.closings[phones]

    def _chains(self, lefts: Ints, phone: int, rights: Ints) -> tuple[Chains, Ints]:
        """The phone's distinct chains, and which one it has (lefts, rights) in each context."""
        contexts = np.stack(np.broadcast_arrays(lefts[:, None], phone, rights), axis=-1).reshape(-1, 3)
        chains, choice = np.unique(self.tree.senones(contexts), axis=0, return_inverse=True)
        return tuple(map(tuple, chains.tolist())), choice.reshape(len(lefts), len(rights))

    def _branch(self, tips: tuple[int, ...], chains: Chains) -> tuple[int, ...]:
        if (tips, chains) not in self.branches:
            self.branches[tips, chains] = tuple(self._grow(tips, chain) for chain in chains)
        return self.branches[tips, chains]

    def _grow(self, tips: tuple[int, ...], chain: tuple[int, ...]) -> int:
        for senone in chain:
            node = len(self.nodes)
            self.nodes.append(
                (senone, tips[0], self.nodes[tips[0]][2] + 1) if tips else (senone, NO_PARENT, 0)
            )
            self.arcs += [(tip, node) for tip in tips]
            tips = (node,)
        return tips[0]


def _columns(rows: Sequence[tuple[int, ...]], width: int) -> Ints:
    return np.array(rows, np.int32).reshape(-1, width).T.copy()

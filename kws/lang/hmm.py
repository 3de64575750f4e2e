"""The HMM of each phone in context: its tied states (senones), their densities and their transitions."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.formats.store import StoreFormat
from kws.lang.phones import NON_SPEECH, PhoneSet
from kws.units import Bools, Floats, Ints

HMM_FORMAT = StoreFormat("hmm", 1)

LEFT, CENTRE, RIGHT = 0, 1, 2
LEAF = -1
TREE_NODE = np.dtype([("side", "<i4"), ("question", "<i4"), ("yes", "<i4"), ("no", "<i4"), ("senone", "<i4")])


class ContextTree(NamedTuple):
    """Decision trees. A node asks whether the phone on one `side` is in a set, or is a LEAF."""

    roots: Ints  # (phones, states): the node to start from
    nodes: np.ndarray
    questions: Bools  # (questions, phones)

    @property
    def senone_count(self) -> int:
        return int(self.nodes["senone"].max()) + 1

    def senones(self, contexts: Ints) -> Ints:
        """For each row of (left, centre, right) phones, the senone of each state."""
        return _descend(self.roots, self.nodes, self.questions, np.ascontiguousarray(contexts, np.int32))


def monophone_tree(phones: PhoneSet, states: int) -> ContextTree:
    """One senone per state of each base phone, whatever its tone, position or context."""
    roots = phones.base_ids[:, None] * states + np.arange(states, dtype=np.int32)
    nodes = np.zeros(roots.max() + 1, TREE_NODE)
    nodes["side"], nodes["senone"] = LEAF, np.arange(len(nodes))
    return ContextTree(roots, nodes, np.zeros((0, len(phones)), bool))


@dataclass(frozen=True, eq=False)
class Hmm:
    """Left-to-right phone models. The arrays are indexed by senone.

    A senone's first frame is scored by its `entry_pdf` and the others by its `loop_pdf`; they differ
    only in subsampled models. Transition costs count as acoustic costs.
    """

    phones: PhoneSet
    tree: ContextTree
    entry_pdf: Ints
    loop_pdf: Ints
    loop_cost: Floats
    exit_cost: Floats

    @classmethod
    def of_tree(cls, phones: PhoneSet, tree: ContextTree, loop_probability: Floats | float = 0.75) -> "Hmm":
        """The usual model, with one density per senone."""
        pdfs = np.arange(tree.senone_count, dtype=np.int32)
        stay = np.broadcast_to(loop_probability, pdfs.shape).astype(np.float32)
        return cls(phones, tree, pdfs, pdfs, -np.log(stay), -np.log1p(-stay))

    @property
    def states_per_phone(self) -> int:
        return self.tree.roots.shape[1]

    @property
    def pdf_count(self) -> int:
        return int(max(self.entry_pdf.max(), self.loop_pdf.max())) + 1

    @property
    def is_speech_pdf(self) -> Bools:
        senones = self.tree.senones(np.arange(len(NON_SPEECH)).repeat(3).reshape(-1, 3))
        is_speech = np.ones(self.pdf_count, bool)
        is_speech[self.entry_pdf[senones]] = is_speech[self.loop_pdf[senones]] = False
        return is_speech

    @cached_property
    def monophone_states(self) -> Ints:
        """For each senone, the state that it is a variant of: base phone x states per phone + state."""
        nodes, states = self.tree.nodes, self.states_per_phone
        result = np.zeros(self.tree.senone_count, np.int32)
        reached, first = np.unique(self.tree.roots, return_index=True)
        owners = self.phones.base_ids[first // states] * states + first % states
        while len(reached):
            is_leaf = nodes["side"][reached] == LEAF
            result[nodes["senone"][reached[is_leaf]]] = owners[is_leaf]
            asking = nodes[reached[~is_leaf]]
            reached, owners = np.concatenate([asking["yes"], asking["no"]]), np.tile(owners[~is_leaf], 2)
        return result

    @cached_property
    def base_phones(self) -> Ints:
        """For each senone, its phone without tone or position, numbered as by `PhoneSet.base_ids`."""
        return self.monophone_states // self.states_per_phone

    @property
    def fingerprint(self) -> str:
        """Equal for two models exactly when a graph built for one suits the other."""
        digest = hashlib.sha256(repr([tuple(phone) for phone in self.phones.phones]).encode())
        for array in self.tree:
            digest.update(array.tobytes())
        return digest.hexdigest()

    def save(self, folder: Path) -> None:
        per_senone = {
            name: getattr(self, name) for name in ("entry_pdf", "loop_pdf", "loop_cost", "exit_cost")
        }
        HMM_FORMAT.write(folder, self.tree._asdict() | per_senone, phones=self.phones.phones)

    @classmethod
    def load(cls, folder: Path) -> "Hmm":
        arrays, header = HMM_FORMAT.read(folder)
        tree = ContextTree(*(arrays.pop(name) for name in ContextTree._fields))
        return cls(PhoneSet.from_json(header["phones"]), tree, **arrays)


@njit(cache=True)
def _descend(roots: Ints, nodes: np.ndarray, questions: Bools, contexts: Ints) -> Ints:
    senones = np.empty((len(contexts), roots.shape[1]), np.int32)
    for row in range(len(contexts)):
        for state in range(roots.shape[1]):
            node = nodes[roots[contexts[row, CENTRE], state]]
            while node.side != LEAF:
                node = nodes[node.yes if questions[node.question, contexts[row, node.side]] else node.no]
            senones[row, state] = node.senone
    return senones

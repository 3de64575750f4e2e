"""The filler: a loop of context-dependent phones, weighted by a bigram of their tied states."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.acoustic.senone_counts import SenoneCounts
from kws.formats.store import StoreFormat
from kws.lang.hmm import CENTRE, LEFT, RIGHT, Hmm
from kws.lang.phones import BEGIN, SILENCE_PHONE
from kws.search.filler.loop_kernels import Transitions, best_states, forward_backward
from kws.search.filler.states import StateRuns
from kws.units import Floats, Ints

LOOP_FORMAT = StoreFormat("phone loop", 1)

# The hub that leads to the first state of every phone.
BETWEEN_PHONES = 0


class WordEdges(NamedTuple):
    """How the loop meets a keyword. A last phone is one that can end a word; silence is the first of them."""

    last_phones: Ints
    ending: Floats  # (senones, last phones): that leaving the senone ends a word in this phone
    following: Floats  # (last phones, senones): that the senone comes next
    next_phone: Floats  # (phones,): that the phone comes after a word


@dataclass(frozen=True, eq=False)
class PhoneLoop:
    """Phones share their tied states, so the loop is no larger than the acoustic model.

    `enter` and `stay` are the likelihoods (frames, senones) of a state's first frame and of a later one.
    """

    hmm: Hmm
    transitions: Transitions
    edges: WordEdges

    @classmethod
    def estimate(cls, hmm: Hmm, contexts: Ints, bigram: bool = True) -> "PhoneLoop":
        """The loop for this training speech: rows of (left, centre, right) phones in the order spoken."""
        senones = hmm.tree.senones(contexts)
        transitions = _witten_bell(hmm, senones.ravel(), bigram)
        return cls(hmm, transitions, _word_edges(hmm, contexts, senones[:, -1]))

    def surroundings(self, enter: Floats, stay: Floats) -> tuple[Floats, Floats, Floats]:
        """Each frame's likelihood given the earlier ones, and the scores before and after a keyword.

        Those are (frames, last phones): of the speech before the frame, ending a word in the phone, and
        of the speech after the frame, following it. With each frame divided by its likelihood, the loop
        scores the utterance 1, so before x keyword x after is a likelihood ratio.
        """
        totals, forward, onward = forward_backward(self.transitions, enter, stay)
        before, after = np.zeros((2, len(enter), len(self.edges.last_phones)))
        before[0, SILENCE_PHONE], before[1:] = 1, forward[:-1] @ self.edges.ending
        after[-1], after[:-1] = 1, onward[1:] @ self.edges.following.T
        return totals, before, after

    def posteriors(self, enter: Floats, stay: Floats) -> tuple[Floats, Floats]:
        """The probabilities (frames, senones) that the loop enters a state, and that it stays in it."""
        totals, forward, onward = forward_backward(self.transitions, enter, stay)
        backward, stayed = onward / enter, np.zeros(enter.shape)
        stayed[1:] = forward[:-1] * stay[1:] * backward[1:]
        return np.maximum(forward * backward * totals[:, None] - stayed, 0), stayed

    def recognize(self, enter: Floats, stay: Floats) -> StateRuns:
        """The phones of the best path. One that the utterance's end cuts short is left out."""
        senones, is_new = best_states(self.transitions, enter, stay)
        starts = np.flatnonzero(is_new)
        states = self.hmm.states_per_phone
        columns = senones[starts], starts, np.diff(starts, append=len(enter))
        return StateRuns(*(each[: len(each) // states * states].reshape(-1, states) for each in columns))

    def save(self, folder: Path) -> None:
        self.hmm.save(folder / "hmm")
        LOOP_FORMAT.write(folder, self.transitions._asdict() | self.edges._asdict())

    @classmethod
    def load(cls, folder: Path) -> "PhoneLoop":
        arrays, _ = LOOP_FORMAT.read(folder)
        transitions = Transitions(*(arrays.pop(name) for name in Transitions._fields))
        return cls(Hmm.load(folder / "hmm"), transitions, WordEdges(**arrays))


def _witten_bell(hmm: Hmm, spoken: Ints, bigram: bool) -> Transitions:
    size, states, places = hmm.tree.senone_count, hmm.states_per_phone, hmm.monophone_states
    hub_before = np.where(places % states == 0, BETWEEN_PHONES, places)
    hub_after = np.where((places + 1) % states == 0, BETWEEN_PHONES, places + 1)
    visits, sources, targets, times = SenoneCounts.of([spoken], size)
    if not bigram:
        sources, targets, times = sources[:0], targets[:0], times[:0]
    kinds = np.maximum(np.bincount(sources, minlength=size), 1)
    totals = np.bincount(sources, times, size) + kinds
    return Transitions(
        sources.astype(np.uint32),
        targets.astype(np.uint32),
        times / totals[sources],
        kinds / totals,
        hub_after.astype(np.uint32),
        hub_before.astype(np.uint32),
        visits / np.bincount(hub_before, visits)[hub_before],
    )


def _word_edges(hmm: Hmm, contexts: Ints, last_senones: Ints) -> WordEdges:
    phones, size = hmm.phones, hmm.tree.senone_count
    last_phones = np.flatnonzero(phones.ends_word)

    # One made-up count for each last state is spread over the tones and positions of its phone.
    is_last_state = (hmm.monophone_states + 1) % hmm.states_per_phone == 0
    counts = (hmm.base_phones[:, None] == phones.base_ids) / np.bincount(phones.base_ids)[phones.base_ids]
    np.add.at(counts, (last_senones, contexts[:, CENTRE]), 1)
    ending = (is_last_state[:, None] * counts / counts.sum(axis=1, keepdims=True))[:, last_phones]

    # Any word's opening may follow any last phone; the tree says how it then sounds.
    opens_word = phones.ends_word[contexts[:, LEFT]]
    openings, times = np.unique(contexts[opens_word][:, [CENTRE, RIGHT]], axis=0, return_counts=True)
    following = np.empty((len(last_phones), size))
    for row, phone in enumerate(last_phones):
        first_senones = hmm.tree.senones(np.insert(openings, LEFT, phone, axis=1))[:, 0]
        following[row] = np.bincount(first_senones, times / times.sum(), size)
    next_phone = np.bincount(openings[:, 0], times, len(phones))
    next_phone += [phone.position == BEGIN for phone in phones.phones]
    next_phone[SILENCE_PHONE] += 1
    return WordEdges(last_phones, ending, following, next_phone / next_phone.sum())

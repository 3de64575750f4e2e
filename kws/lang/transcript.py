"""The graph of one transcript, for forced alignment."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.corpus.tokens import SILENCE
from kws.lang.dictionary import Dictionary
from kws.lang.phones import SILENCE_PHONE
from kws.units import Floats, Ints

PAUSE = -1
START, FINAL = 0, 1


class TranscriptGraph(NamedTuple):
    """Triphone arcs from node START to node FINAL. Each arc comes after all that lead to its source."""

    sources: Ints
    targets: Ints
    costs: Floats
    contexts: Ints  # (arcs, 3): left, centre and right phone
    tokens: Ints  # the place in the transcript of the arc's word, or PAUSE
    fewest_phones: int


class _Slot(NamedTuple):
    """One phone of one pronunciation of one token."""

    phone: int
    token: int
    before: list[tuple[int, float]]  # the slots that may come just before, each with a cost


def transcript_graph(
    words: Sequence[str], dictionary: Dictionary, silence_probability: float = 0.5
) -> TranscriptGraph:
    """Any pronunciation of each word, with optional silence around it. Unknown words become <unk>."""
    slots, fewest_phones = _lay_out(words, dictionary, silence_probability)
    # A node is a pair of neighbouring slots, so an arc between two nodes knows its whole triphone.
    last = len(slots) - 1
    after: list[list[tuple[int, float]]] = [[] for _ in slots]
    nodes: dict[tuple[int, int], int] = {}
    for number, slot in enumerate(slots):
        for previous, cost in slot.before:
            after[previous].append((number, cost))
            nodes[previous, number] = START if previous == 0 else FINAL if number == last else len(nodes) + 2
    rows, costs = [], []
    for number, slot in enumerate(slots):
        for previous, entry_cost in slot.before:
            for following, exit_cost in after[number]:
                context = slots[previous].phone, slot.phone, slots[following].phone
                rows.append((nodes[previous, number], nodes[number, following], slot.token, *context))
                costs.append(entry_cost + (exit_cost if following == last else 0.0))
    table = np.array(rows, np.int32)
    sources, targets, tokens = table[:, :3].T.copy()
    return TranscriptGraph(
        sources, targets, np.array(costs, np.float32), table[:, 3:].copy(), tokens, fewest_phones
    )


def _lay_out(
    words: Sequence[str], dictionary: Dictionary, silence_probability: float
) -> tuple[list[_Slot], int]:
    """The first and last slots stand for the utterance's edges."""
    slots = [_Slot(SILENCE_PHONE, PAUSE, [])]

    def allow_silence(ends: list[int]) -> list[tuple[int, float]]:
        slots.append(_Slot(SILENCE_PHONE, PAUSE, [(end, -math.log(silence_probability)) for end in ends]))
        return [(len(slots) - 1, 0.0), *((end, -math.log1p(-silence_probability)) for end in ends)]

    fewest_phones = 0
    entries = allow_silence([0])
    for token, word in enumerate(words):
        if word == SILENCE:
            continue
        variants = dictionary.variants(word)
        fewest_phones += min(map(len, variants))
        ends = []
        for variant in variants:
            for place, phone in enumerate(variant):
                slots.append(_Slot(phone, token, [(len(slots) - 1, 0.0)] if place else entries))
            ends.append(len(slots) - 1)
        entries = allow_silence(ends)
    slots.append(_Slot(SILENCE_PHONE, PAUSE, [entry for entry in entries if entry[0] != 0]))
    return slots, max(fewest_phones, 1)

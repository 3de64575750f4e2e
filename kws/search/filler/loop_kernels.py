"""The forward-backward and Viterbi passes over the phone loop, on probabilities rescaled at each frame."""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.units import Bools, Floats, Ints

STAYED = -1


class Transitions(NamedTuple):
    """A bigram of senones: arcs for the pairs seen, plus a back-off through hubs.

    A hub stands between two states of a base phone, or (hub 0) between phones. The last four arrays
    are indexed by senone. An utterance starts at hub 0 and may end anywhere.
    """

    sources: Ints
    targets: Ints
    weights: Floats
    backoff: Floats  # from the senone to the hub after it
    hub_after: Ints
    hub_before: Ints
    share: Floats  # to the senone from the hub before it


@njit(cache=True, error_model="numpy")
def forward_backward(transitions: Transitions, enter: Floats, stay: Floats) -> tuple[Floats, Floats, Floats]:
    """Each frame's scale; the forward scores; and the backward scores of entering a senone at a frame.

    At each frame a senone is entered by its bigram arcs and from its hub, or is stayed in. The frame's scores
    are divided by their sum, the scale, and then pooled into the hubs. The backward pass mirrors this.
    """
    sources, targets, weights, backoff, hub_after, hub_before, share = transitions
    frame_count, size = enter.shape
    totals, forward, onward = np.zeros(frame_count), np.zeros(enter.shape), np.zeros(enter.shape)
    hubs, previous = np.zeros(size), np.zeros(size)
    hubs[0] = 1.0
    for frame in range(frame_count):
        current = forward[frame]
        for arc in range(len(sources)):
            current[targets[arc]] += previous[sources[arc]] * weights[arc]
        for senone in range(size):
            arriving = current[senone] + hubs[hub_before[senone]] * share[senone]
            current[senone] = arriving * enter[frame, senone] + previous[senone] * stay[frame, senone]
            totals[frame] += current[senone]
        hubs[:] = 0.0
        for senone in range(size):
            previous[senone] = current[senone] = current[senone] / totals[frame]
            hubs[hub_after[senone]] += current[senone] * backoff[senone]

    backward = np.ones(size)
    for frame in range(frame_count - 1, -1, -1):
        current = onward[frame]
        hubs[:] = 0.0
        for senone in range(size):
            backward[senone] /= totals[frame]
            current[senone] = backward[senone] * enter[frame, senone]
            hubs[hub_before[senone]] += current[senone] * share[senone]
        for senone in range(size):
            leaving = hubs[hub_after[senone]] * backoff[senone]
            backward[senone] = backward[senone] * stay[frame, senone] + leaving
        for arc in range(len(sources)):
            backward[sources[arc]] += current[targets[arc]] * weights[arc]
    return totals, forward, onward


@njit(cache=True, error_model="numpy")
def best_states(transitions: Transitions, enter: Floats, stay: Floats) -> tuple[Ints, Bools]:
    """Each frame's senone on the best path, and whether it is entered there.

    This is the forward pass with a maximum for each sum, and a traceback.
    """
    sources, targets, weights, backoff, hub_after, hub_before, share = transitions
    frame_count, size = enter.shape
    came_from = np.zeros(enter.shape, np.int32)
    hubs, hub_sources = np.zeros(size), np.zeros(size, np.int32)
    scores, arriving = np.zeros(size), np.zeros(size)
    hubs[0], best = 1.0, 0
    for frame in range(frame_count):
        for senone in range(size):
            arriving[senone] = hubs[hub_before[senone]] * share[senone]
            came_from[frame, senone] = hub_sources[hub_before[senone]]
        for arc in range(len(sources)):
            source, target = sources[arc], targets[arc]
            score = scores[source] * (weights[arc] + backoff[source] * share[target])
            if score > arriving[target]:
                arriving[target], came_from[frame, target] = score, source
        top = 0.0
        for senone in range(size):
            entered, stayed = arriving[senone] * enter[frame, senone], scores[senone] * stay[frame, senone]
            scores[senone] = max(entered, stayed)
            if stayed > entered:
                came_from[frame, senone] = STAYED
            if scores[senone] > top:
                top, best = scores[senone], senone
        hubs[:] = 0.0
        for senone in range(size):
            scores[senone] /= top
            hub = hub_after[senone]
            if scores[senone] * backoff[senone] > hubs[hub]:
                hubs[hub], hub_sources[hub] = scores[senone] * backoff[senone], senone

    senones, is_new = np.zeros(frame_count, np.int32), np.zeros(frame_count, np.bool_)
    for frame in range(frame_count - 1, -1, -1):
        senones[frame], is_new[frame] = best, came_from[frame, best] != STAYED
        if is_new[frame]:
            best = came_from[frame, best]
    return senones, is_new

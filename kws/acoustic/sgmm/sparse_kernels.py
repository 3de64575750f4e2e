"""Kernels for a list of (frame, pdf) entries: their log-likelihoods, and the statistics of training."""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.acoustic.mixtures import exp_of_negative
from kws.acoustic.sgmm.dense_kernels import TILE_PAIRS, run_end
from kws.units import Floats, Ints


class Substates(NamedTuple):
    """A model's sub-states for one speaker. A component is a pdf's use of a sub-state."""

    component_offsets: Ints  # by pdf
    substate_of_component: Ints
    log_mixture_weights: Floats  # by component
    vectors: Floats
    normalisers: Floats  # (sub-states, Gaussians)
    log_weight_sums: Floats  # by sub-state


class Frames(NamedTuple):
    selected: Ints  # (frames, rank)
    projections: Floats  # z_i(t)
    terms: Floats  # n_i(t)


@njit(cache=True, fastmath=True)
def _share_frame(
    model: Substates, frames: Frames, frame: int, pdfs: Ints, scores: Floats
) -> tuple[Ints, Floats, Floats, Floats]:
    """Fill the pdfs' `scores`.

    Returns their components and, for each, its vector, its likelihood by Gaussian and its pdf's total.
    """
    offsets, substate_of, log_mixture_weights, vectors, normalisers, log_weight_sums = model
    selected, terms = frames.selected[frame], frames.terms[frame]
    width, count = len(selected), 0
    for pdf in pdfs:
        count += offsets[pdf + 1] - offsets[pdf]
    components, gathered = np.empty(count, np.int64), np.empty((count, vectors.shape[1]), np.float32)
    row = 0
    for pdf in pdfs:
        for component in range(offsets[pdf], offsets[pdf + 1]):
            components[row], substate = component, substate_of[component]
            for column in range(vectors.shape[1]):
                gathered[row, column] = vectors[substate, column]
            row += 1
    shares = np.dot(gathered, frames.projections[frame].T)

    flat, totals, first = shares.ravel(), np.empty(count, np.float32), 0
    for entry in range(len(pdfs)):
        end = first + offsets[pdfs[entry] + 1] - offsets[pdfs[entry]]
        peak, total = np.float32(-1e30), np.float32(0)
        for row in range(first, end):
            substate = substate_of[components[row]]
            log_weight = log_mixture_weights[components[row]] - log_weight_sums[substate]
            for rank in range(width):
                score = shares[row, rank] + log_weight + terms[rank] + normalisers[substate, selected[rank]]
                shares[row, rank] = score
                peak = score if score > peak else peak
        of_entry = flat[first * width : end * width]
        for place in range(len(of_entry)):
            of_entry[place] = exp_of_negative(of_entry[place] - peak)
            total += of_entry[place]
        scores[entry], totals[first:end] = peak + np.log(total), total
        first = end
    return components, gathered, shares, totals


@njit(cache=True)
def score_entries(model: Substates, frames: Frames, first_entries: Ints, pdfs: Ints) -> Floats:
    """The log-likelihood of each entry. Those of frame t begin at `first_entries[t]`."""
    scores = np.empty(len(pdfs), np.float32)
    for frame in range(len(first_entries) - 1):
        first, end = first_entries[frame], first_entries[frame + 1]
        if first < end:
            _share_frame(model, frames, frame, pdfs[first:end], scores[first:end])
    return scores


@njit(cache=True, fastmath=True)
def share_posteriors(
    model: Substates,
    frames: Frames,
    entries: tuple[Ints, Ints, Floats],
    negligible: float,
    sums: tuple[Floats, Floats, Floats],
) -> tuple[Floats, Ints, Floats]:
    """Share each entry's signed weight among its sub-states and Gaussians, and add to the `sums`.

    For each frame, one matrix product scores the listed pdfs' sub-states under the selected Gaussians. A
    softmax within each pdf gives the shares. Empty `tallies`, by sub-state and Gaussian, are not added to.

    Returns the entries' scores, the (frame, rank) pairs with a share, and each pair's sum of share x [v, 1].
    """
    first_entries, pdfs, weights = entries
    tallies, vector_sums, component_tallies = sums
    selected, offsets, substate_of = frames.selected, model.component_offsets, model.substate_of_component
    width, size = selected.shape[1], model.vectors.shape[1]
    scores, pair_count = np.empty(len(pdfs), np.float32), 0
    pairs, pair_sums = np.empty(selected.size, np.int64), np.empty((selected.size, size + 1), np.float32)
    by_rank = np.empty((width, size), np.float32)
    rank_counts, rank_is_used = np.empty(width, np.float32), np.empty(width, np.bool_)
    for frame in range(len(first_entries) - 1):
        first, end = first_entries[frame], first_entries[frame + 1]
        if first == end:
            continue
        components, vectors, shares, totals = _share_frame(
            model, frames, frame, pdfs[first:end], scores[first:end]
        )
        rank_counts[:], rank_is_used[:], entry = 0, False, first - 1
        for row in range(len(components)):
            # The rows run entry by entry, and an entry ends with its pdf's last component.
            if row == 0 or components[row - 1] + 1 == offsets[pdfs[entry] + 1]:
                entry += 1
            substate, factor = substate_of[components[row]], weights[entry] / totals[row]
            count = magnitude = np.float32(0)
            for rank in range(width):
                share = factor * shares[row, rank]
                if abs(share) <= negligible:
                    shares[row, rank] = 0
                    continue
                shares[row, rank], rank_is_used[rank] = share, True
                rank_counts[rank] += share
                count, magnitude = count + share, magnitude + abs(share)
                if len(tallies):
                    tallies[substate, selected[frame, rank], 0] += share
                    tallies[substate, selected[frame, rank], 1] += abs(share)
            component_tallies[components[row], 0] += count
            component_tallies[components[row], 1] += magnitude

        # Sub-states gather the frame's z_i(t), and Gaussians gather the sub-states' vectors.
        by_row = np.dot(shares, frames.projections[frame])
        for row in range(len(components)):
            substate = substate_of[components[row]]
            for column in range(size):
                vector_sums[substate, column] += by_row[row, column]
        np.dot(shares.T, vectors, by_rank)
        for rank in range(width):
            if rank_is_used[rank]:
                pairs[pair_count], pair_sums[pair_count, size] = frame * width + rank, rank_counts[rank]
                for column in range(size):
                    pair_sums[pair_count, column] = by_rank[rank, column]
                pair_count += 1
    return scores, pairs[:pair_count], pair_sums[:pair_count]


@njit(cache=True, fastmath=True)
def gaussian_moments(
    features: Floats, shifts: Floats, frames: Ints, gaussians: Ints, order: Ints, pair_sums: Floats
) -> Floats:
    """For each Gaussian, the sum of share x [x, 1] [x, v, 1]', with x a frame less the speaker's shift."""
    dimension, size = features.shape[1], pair_sums.shape[1]
    moments = np.zeros((len(shifts), dimension + 1, dimension + size), np.float32)
    left = np.ones((TILE_PAIRS, dimension + 1), np.float32)
    right = np.empty((TILE_PAIRS, dimension + size), np.float32)
    first = 0
    while first < len(order):
        pairs = order[first : run_end(gaussians, order, first)]
        gaussian = gaussians[pairs[0]]
        for row in range(len(pairs)):
            frame, sums, tail = frames[pairs[row]], pair_sums[pairs[row]], right[row, dimension:]
            share = sums[size - 1]
            for column in range(dimension):
                left[row, column] = features[frame, column] - shifts[gaussian, column]
                right[row, column] = share * left[row, column]
            for column in range(size):
                tail[column] = sums[column]
        product = np.dot(left[: len(pairs)].T, right[: len(pairs)]).ravel()
        total = moments[gaussian].ravel()
        for place in range(len(total)):
            total[place] += product[place]
        first += len(pairs)
    return moments

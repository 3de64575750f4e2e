"""An SGMM's shape: its two-level tree, its first parameters, and the splitting of its sub-states."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from kws.acoustic.mixture_update import allocate
from kws.acoustic.sgmm.density import Subspace
from kws.acoustic.sgmm.ubm import Ubm
from kws.lang.hmm import LEAF, ContextTree
from kws.ragged import pairs_in_ranges, starts_of
from kws.units import Floats, Ints

ALLOCATION_POWER = 0.2
MIN_FRAMES_PER_SUBSTATE = 40.0
# In standard deviations, along each axis of the phonetic subspace.
SPLIT_DISTANCE = 0.1


def group_states(tree: ContextTree, groups: int) -> Ints:
    """Each senone's leaf in the same tree as it was at `groups` leaves; at the least, its root.

    A tree lists its nodes in the order in which they were grown, the best splits first.
    """
    nodes, root_count = tree.nodes, int(tree.roots.max()) + 1
    ancestors, coarse_count = np.arange(len(nodes)), root_count + 2 * max(groups - root_count, 0)
    for parent in np.flatnonzero(nodes["side"] != LEAF):
        if nodes["yes"][parent] >= coarse_count:
            ancestors[[nodes["yes"][parent], nodes["no"][parent]]] = ancestors[parent]
    leaves = np.flatnonzero(nodes["side"] == LEAF)
    return np.unique(ancestors[leaves[np.argsort(nodes["senone"][leaves])]], return_inverse=True)[1]


def principal_axes(ubm: Ubm) -> Floats:
    """Columns of one standard deviation within a Gaussian, first those along which the means differ most."""
    within = np.average(ubm.covariances, axis=0, weights=ubm.weights)
    centred = ubm.means - ubm.weights @ ubm.means
    _, directions = scipy.linalg.eigh((centred.T * ubm.weights) @ centred, within)
    return within @ directions[:, ::-1]


def first_subspace(ubm: Ubm, group_of_pdf: Ints, phone_dimension: int, speaker_dimension: int) -> Subspace:
    """Every pdf is the UBM with equal weights. The dimensions are cut to what the features can fill."""
    gaussians, groups = len(ubm.weights), int(group_of_pdf.max()) + 1
    axes = np.tile(principal_axes(ubm), (gaussians, 1, 1))
    phone_projections = np.concatenate([ubm.means[..., None], axes[..., : phone_dimension - 1]], axis=2)
    speaker_projections = axes[..., :speaker_dimension].copy()
    return Subspace(
        phone_projections=phone_projections,
        speaker_projections=speaker_projections,
        weight_projections=np.zeros_like(phone_projections[:, 0]),
        speaker_weight_projections=np.zeros_like(speaker_projections[:, 0]),
        covariances=ubm.covariances,
        vectors=np.tile(np.eye(1, phone_projections.shape[2]), (groups, 1)),
        group_offsets=np.arange(groups + 1),
        group_of_pdf=group_of_pdf,
        mixture_weights=np.ones(len(group_of_pdf)),
    )


def split_substates(
    model: Subspace,
    counts: Floats,
    total: int,
    random: np.random.Generator,
    min_frames: float = MIN_FRAMES_PER_SUBSTATE,
) -> Subspace:
    """Split the heaviest sub-states of each group, by their `counts`, until there are about `total`."""
    old_offsets, sizes = model.group_offsets, np.diff(model.group_offsets)
    group_counts = np.add.reduceat(counts, old_offsets[:-1])
    new_sizes = allocate(group_counts, sizes, total, ALLOCATION_POWER, min_frames)
    offsets = starts_of(new_sizes)
    _, places = pairs_in_ranges(offsets[:-1], offsets[:-1] + sizes)
    # Each new sub-state has a part of an old one's weight, and lies a small way from it.
    origins, parts = np.zeros(offsets[-1], np.intp), np.ones(offsets[-1])
    origins[places] = np.arange(len(counts))
    moves = np.zeros((offsets[-1], model.vectors.shape[1]))
    for group in np.flatnonzero(new_sizes > sizes):
        first = offsets[group]
        for new in range(first + sizes[group], offsets[group + 1]):
            old = first + (counts[origins[first:new]] * parts[first:new]).argmax()
            origins[new] = origins[old]
            parts[old] = parts[new] = parts[old] / 2
            move = SPLIT_DISTANCE * random.standard_normal(moves.shape[1])
            moves[old], moves[new] = moves[old] - move, moves[old] + move
    precisions, axes = np.linalg.eigh(model.phone_precisions.mean(axis=0))
    deviations = axes / np.sqrt(np.maximum(precisions, 1e-2 * np.median(precisions)))
    split = replace(model, vectors=model.vectors[origins] + moves @ deviations.T, group_offsets=offsets)

    substates = split.substate_of_component
    to_component = model.component_offsets[:-1] - old_offsets[model.group_of_pdf]
    old_components = origins[substates] + np.repeat(to_component, np.diff(split.component_offsets))
    return replace(split, mixture_weights=model.mixture_weights[old_components] * parts[substates])

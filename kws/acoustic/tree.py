"""Tie the states of triphones by likelihood-driven decision trees (Young, Odell and Woodland, 1994)."""

import heapq
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.acoustic.transforms import class_sums
from kws.acoustic.workers import ALONE, Workers
from kws.lang.hmm import CENTRE, LEAF, LEFT, RIGHT, TREE_NODE, ContextTree, monophone_tree
from kws.lang.phones import NON_SPEECH, POSITIONS, PhoneSet
from kws.lattice.alignment import Alignment, join_alignments
from kws.units import Bools, Floats, Ints

VARIANCE_FLOOR = 0.01
MIN_FRAMES_IN_LEAF = 40
# In a standard deviation of the features.
GRID_STEPS = 256


class ContextStatistics(NamedTuple):
    """For each state of each triphone seen: [frames, sums, sums of squares] of standardised features."""

    contexts: Ints
    moments: Floats  # (triphones, states, 1 + 2 x dimension)


class _Split(NamedTuple):
    loss: float  # the gain in log-likelihood, negated for the heap
    node: int
    side: int
    question: int
    state: int
    members: Ints


def context_statistics(alignment: Alignment, features: Floats) -> ContextStatistics:
    return gather_context_statistics({"": alignment}, [[""]], lambda _: features, ALONE)


def gather_context_statistics(
    alignments: Mapping[str, Alignment],
    buffers: Sequence[list[str]],
    read: Callable[[list[str]], Floats],
    workers: Workers,
) -> ContextStatistics:
    """The statistics that a tree is grown on, as from acc-tree-stats. `read` gives a buffer's frames.

    Many questions split a node alike, and rounding would choose among them. So frames are first rounded to
    a fine grid, on which sums are exact in whatever order the workers make them.
    """
    sample = read(buffers[0])
    steps = GRID_STEPS / np.maximum(sample.std(axis=0, dtype=np.float64), 1e-3)
    whole = join_alignments(alignments)
    shape = whole.durations.shape[1], 1 + 2 * sample.shape[1]

    def accumulate(shard: list[list[str]]) -> tuple[Ints, Floats]:
        joined = [join_alignments({name: alignments[name] for name in buffer}) for buffer in shard]
        seen = np.unique(np.concatenate([_keys(part.contexts) for part in joined]))
        sums = np.zeros((len(seen), *shape))
        for buffer, part in zip(shard, joined, strict=True):
            _add_moments(
                sums, np.searchsorted(seen, _keys(part.contexts)), part.durations, read(buffer), steps
            )
        return seen, sums

    keys, places = np.unique(_keys(whole.contexts), return_index=True)
    shards = workers.map(accumulate, buffers)
    if workers.count == 1:
        ((_, moments),) = shards
    else:
        moments = np.zeros((len(keys), *shape))
        for seen, sums in shards:
            moments[np.searchsorted(keys, seen)] += sums
    total = moments.sum(axis=(0, 1))
    mean, mean_square = np.split(total[1:] / total[0], 2)
    variance = np.maximum(mean_square - mean**2, 1)
    moments[..., 1:] /= np.concatenate([np.sqrt(variance), variance])
    return ContextStatistics(whole.contexts[places], moments)


def _keys(contexts: Ints) -> Ints:
    """Each triphone as one number, which sorts far faster than a row does."""
    return contexts.astype(np.int64) @ (1 << np.array([40, 20, 0]))


@njit(cache=True)
def _add_moments(moments: Floats, triphones: Ints, durations: Ints, features: Floats, steps: Floats) -> None:
    frame, dimension = 0, features.shape[1]
    for phone in range(len(triphones)):
        for state in range(durations.shape[1]):
            row = moments[triphones[phone], state]
            row[0] += durations[phone, state]
            for _ in range(durations[phone, state]):
                for column in range(dimension):
                    value = np.rint(features[frame, column] * steps[column])
                    row[1 + column] += value
                    row[1 + dimension + column] += value * value
                frame += 1


def grow_tree(
    statistics: ContextStatistics,
    phones: PhoneSet,
    leaves: int,
    sides: tuple[int, ...] = (LEFT, CENTRE, RIGHT),
    min_leaf_frames: float = MIN_FRAMES_IN_LEAF,
) -> ContextTree:
    """Split greedily, from a root per state of each base phone, up to `leaves` senones in all.

    Questions about the CENTRE phone are what tell its tones, stresses and word positions apart.
    """
    contexts, moments = statistics
    questions = make_questions(statistics, phones)
    roots, root_nodes, _ = monophone_tree(phones, moments.shape[1])
    nodes = root_nodes.tolist()
    queue: list[_Split] = []

    def consider(node: int, state: int, members: Ints) -> None:
        best = _Split(0.0, node, LEAF, 0, state, members)
        for side in sides:
            present, phone_of_member = np.unique(contexts[members, side], return_inverse=True)
            by_phone = class_sums(phone_of_member, moments[members, state], len(present))
            whole, yes = by_phone.sum(axis=0), questions[:, present] @ by_phone
            valid = np.flatnonzero(np.minimum(yes[:, 0], whole[0] - yes[:, 0]) >= min_leaf_frames)
            if len(valid):
                losses = (
                    _log_likelihood(whole) - _log_likelihood(yes[valid]) - _log_likelihood(whole - yes[valid])
                )
                if losses.min() < best.loss:
                    best = best._replace(loss=losses.min(), side=side, question=valid[losses.argmin()])
        if best.side != LEAF:
            heapq.heappush(queue, best)

    speech = np.flatnonzero(contexts[:, CENTRE] >= len(NON_SPEECH))
    for state in range(roots.shape[1]):
        root_of = roots[contexts[speech, CENTRE], state]
        for root in np.unique(root_of):
            consider(int(root), state, speech[root_of == root])
    for _ in range(leaves - len(nodes)):
        if not queue:
            break
        split = heapq.heappop(queue)
        nodes[split.node] = (split.side, split.question, len(nodes), len(nodes) + 1, LEAF)
        answers = questions[split.question, contexts[split.members, split.side]]
        for members in split.members[answers], split.members[~answers]:
            nodes.append((LEAF, 0, 0, 0, 0))
            consider(len(nodes) - 1, split.state, members)
    table = np.array(nodes, TREE_NODE)
    is_leaf = table["side"] == LEAF
    table["senone"] = np.where(is_leaf, np.cumsum(is_leaf) - 1, LEAF)
    return ContextTree(roots, table, questions)


def make_questions(statistics: ContextStatistics, phones: PhoneSet) -> Bools:
    """Sets of phones: clusters of base phones that sound alike, word positions, and each tone or stress."""
    bases = phones.base_ids
    by_base = [
        class_sums(bases[statistics.contexts[:, CENTRE]], of_state, bases.max() + 1)
        for of_state in statistics.moments.swapaxes(0, 1)
    ]
    # A neighbour is heard through its nearest state, so each state gives a separate clustering.
    sets = [members[bases] for moments in by_base for members in _cluster(moments)]
    positions = np.array([POSITIONS.index(phone.position) for phone in phones.phones])
    begin, inside, end, alone = positions == np.arange(len(POSITIONS))[:, None]
    sets += [begin, inside, end, alone, begin | alone, end | alone, np.arange(len(phones)) < len(NON_SPEECH)]
    for tag in sorted({tag for phone in phones.phones for tag in phone.tags}):
        sets.append(np.array([tag in phone.tags for phone in phones.phones]))
    return np.unique(sets, axis=0)


def _cluster(moments: Floats) -> list[Bools]:
    """Every cluster formed while merging, bottom up, the pair that loses least likelihood."""
    members = np.eye(len(moments), dtype=bool)
    clusters = list(members)
    seen = moments[:, 0] > 0
    members, moments = members[seen], moments[seen]
    # The root of the counts, so that frequent phones do not stay apart merely for being frequent.
    moments = moments / np.sqrt(moments[:, :1])
    while len(members) > 2:
        apart = _log_likelihood(moments)
        losses = apart[:, None] + apart - _log_likelihood(moments[:, None] + moments)
        np.fill_diagonal(losses, np.inf)
        pair = list(np.unravel_index(losses.argmin(), losses.shape))
        clusters.append(members[pair[0]] | members[pair[1]])
        members = np.vstack([np.delete(members, pair, axis=0), clusters[-1]])
        moments = np.vstack([np.delete(moments, pair, axis=0), moments[pair].sum(axis=0)])
    return clusters


def _log_likelihood(moments: Floats) -> Floats:
    """The log-likelihood of frames under the diagonal Gaussian fitted to them, up to a constant a frame."""
    counts = moments[..., :1]
    means, mean_squares = np.split(moments[..., 1:] / counts, 2, axis=-1)
    return -0.5 * counts[..., 0] * np.log(np.maximum(mean_squares - means**2, VARIANCE_FLOOR)).sum(axis=-1)

"""Every path of a small recogniser or lattice, listed one by one."""

import itertools
import math

import numpy as np
from scipy.special import softmax

from kws.lattice.lattice import LATTICE_ARC, Lattice

SILENCE_COST = math.log(2)


def segmentations(words, dictionary, hmm, scores):
    """Each way to say the words: (acoustic cost, word spans, pdf of each frame)."""
    states, frame_count = hmm.states_per_phone, len(scores)
    for variants in itertools.product(*map(dictionary.variants, words)):
        for pauses in itertools.product([False, True], repeat=len(words) + 1):
            phones, extents = [0] * pauses[0], []
            for variant, pause in zip(variants, pauses[1:], strict=True):
                extents.append((len(phones) * states, (len(phones) + len(variant)) * states))
                phones += [*variant, *[0] * pause]
            if not 0 < len(phones) * states <= frame_count:
                continue
            padded = [0, *phones, 0]
            senones = hmm.tree.senones(np.array([padded[at : at + 3] for at in range(len(phones))])).ravel()
            for cuts in itertools.combinations(range(1, frame_count), len(senones) - 1):
                edges = np.array([0, *cuts, frame_count])
                pdfs = np.repeat(hmm.loop_pdf[senones], np.diff(edges))
                pdfs[edges[:-1]] = hmm.entry_pdf[senones]
                transitions = hmm.exit_cost[senones].sum() + hmm.loop_cost[senones] @ (np.diff(edges) - 1)
                spans = [(edges[first], edges[end]) for first, end in extents]
                yield transitions - scores[np.arange(frame_count), pdfs].sum(), spans, pdfs


def paths(lattice, node=0):
    """Each complete path, as a list of arc numbers."""
    if node == len(lattice.frames) - 1:
        yield []
    for arc in np.flatnonzero(lattice.arcs["source"] == node):
        for rest in paths(lattice, lattice.arcs["target"][arc]):
            yield [arc, *rest]


def path_posteriors(lattice, weights):
    """The arcs of each complete path that carry a word, and the path's posterior."""
    every, costs = list(paths(lattice)), lattice.costs(weights)
    for path, posterior in zip(every, softmax([-costs[path].sum() for path in every]), strict=True):
        arcs = lattice.arcs[path]
        yield arcs[arcs["word"] > 0], posterior


def random_lattice(random, nodes=7, words=3, extra_arcs=9):
    """With runs of silence, some of them long, and arcs of no length."""
    frames = np.cumsum(random.choice([0, 10, 20, 30], nodes))
    pairs = [*itertools.pairwise(range(nodes))]
    pairs += [sorted(random.choice(nodes, 2, replace=False)) for _ in range(extra_arcs)]
    arcs = np.zeros(len(pairs), LATTICE_ARC)
    arcs["source"], arcs["target"] = np.transpose(pairs)
    spoken = (random.random(len(arcs)) < 0.65) & (frames[arcs["source"]] < frames[arcs["target"]])
    arcs["word"] = spoken * random.integers(1, words + 1, len(arcs))
    arcs["graph_cost"], arcs["acoustic_cost"] = (
        random.uniform(0, 2, len(arcs)),
        random.normal(0, 10, len(arcs)),
    )
    return Lattice.of_arcs(frames, arcs, 0.01)

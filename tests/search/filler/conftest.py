from itertools import combinations, pairwise

import numpy as np
import pytest

from kws.lang.phones import SILENCE_PHONE
from kws.search.filler.index import score_utterance, unpack_scores
from kws.search.filler.loop import PhoneLoop
from tests.toy import DICTIONARY, WORDS, random_hmm


def phones_of(*words):
    return tuple(phone for word in words for phone in DICTIONARY.variants(word)[0])


def contexts_of(phones):
    padded = [SILENCE_PHONE, *phones, SILENCE_PHONE]
    return np.array([padded[:-2], padded[1:-1], padded[2:]]).T


def toy_loop(hmm, bigram=True):
    random = np.random.default_rng(0)
    sentences = [(SILENCE_PHONE, *phones_of(*random.choice(WORDS, 4))) for _ in range(30)]
    return PhoneLoop.estimate(hmm, np.concatenate([contexts_of(each) for each in sentences]), bigram)


@pytest.fixture(scope="module", params=[1, 2])
def loop(request):
    return toy_loop(random_hmm(DICTIONARY.phones, states=request.param))


def transition_matrix(loop):
    own = loop.transitions
    matrix = (own.hub_after[:, None] == own.hub_before) * np.outer(own.backoff, own.share)
    matrix[own.sources, own.targets] += own.weights
    return matrix


def segmentations(senones, enter, stay, start, end):
    """Every way to give the frames to the states in order: its likelihood, and each state's first frame."""
    for cuts in combinations(range(start + 1, end), len(senones) - 1):
        runs = zip(senones, pairwise([start, *cuts, end]), strict=True)
        terms = [
            enter[first, senone] * stay[first + 1 : stop, senone].prod() for senone, (first, stop) in runs
        ]
        yield np.prod(terms), [start, *cuts]


def spoken_scores(loop, phones, clarity=8):
    """Three frames for each state."""
    senones = loop.hmm.tree.senones(contexts_of(phones)).repeat(3)
    noise = np.random.default_rng(4).normal(size=(len(senones), loop.hmm.pdf_count))
    return unpack_scores(
        loop.hmm, *score_utterance(loop, noise + clarity * np.eye(len(noise.T))[senones], 1), 1
    )

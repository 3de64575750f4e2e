"""The lattice-free MMI objective and its gradient (Povey et al., 2016).

A phone is one state: senone s scores its first frame by pdf 2s and the others by pdf 2s + 1. The
denominator is a bigram of senones. As a senone knows its left neighbour, that is nearly a phone trigram.
Both recursions work on probabilities, rescaled at each frame.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.acoustic.senone_counts import SenoneCounts
from kws.units import Bools, Floats, Ints

ENTRY, LOOP = 0, 1


class Denominator(NamedTuple):
    """Senone s follows p with weight `bigram[p, s] + leak * unigram[s]`; staying has weight one."""

    unigram: Floats
    bigram: Floats
    leak: float
    # The bigram's non-zero entries.
    sources: Ints
    targets: Ints
    weights: Floats

    @classmethod
    def estimate(cls, sentences: Iterable[Ints], senone_count: int, leak: float) -> "Denominator":
        counts = SenoneCounts.of(sentences, senone_count)
        sources, targets = counts.sources.astype(np.uint32), counts.targets.astype(np.uint32)
        bigram = np.zeros((senone_count, senone_count), np.float32)
        bigram[sources, targets] = weights = counts.bigram().astype(np.float32)
        return cls(counts.unigram().astype(np.float32), bigram, leak, sources, targets, weights)


def lfmmi(
    likelihoods: Floats, senones: Ints, starts: Bools, denominator: Denominator, tolerance: int
) -> tuple[float, Floats]:
    """Log p(reference) summed over the chunks, and its gradient by the log of `likelihoods`.

    `likelihoods` are (frames, pdfs, chunks). `senones` and `starts` are (chunks, frames): the aligned
    senone, and whether a phone begins there. A chunk may begin and end in the middle of a phone.
    """
    unigram, bigram, leak, sources, targets, weights = denominator
    gradient = np.empty_like(likelihoods)
    rivals = _denominator(likelihoods, unigram, np.float32(leak), sources, targets, weights, gradient)
    reference = 0.0
    for chunk in range(len(senones)):
        is_new = np.concatenate([[True], starts[chunk, 1:]])
        spoken = senones[chunk, is_new].astype(np.int64)
        arrivals = np.concatenate([[0.0], bigram[spoken[:-1], spoken[1:]] + leak * unigram[spoken[1:]]])
        phone_at = np.pad(is_new.cumsum() - 1, tolerance, mode="edge")
        earliest, latest = phone_at[: len(is_new)], phone_at[2 * tolerance :]
        reference += _numerator(likelihoods, chunk, spoken, unigram, arrivals, earliest, latest, gradient)
    return reference - rivals, gradient


@njit(cache=True, error_model="numpy")
def _numerator(
    likelihoods: Floats,
    chunk: int,
    spoken: Ints,
    unigram: Floats,
    arrivals: Floats,
    earliest: Ints,
    latest: Ints,
    gradient: Floats,
) -> float:
    """Add the posteriors of the paths on which each frame's phone is between `earliest` and `latest`."""
    frame_count = len(likelihoods)
    entered, stayed = np.zeros((frame_count, len(spoken))), np.zeros((frame_count, len(spoken)))
    scales, log_total = np.zeros(frame_count), 0.0
    for frame in range(frame_count):
        for phone in range(earliest[frame], latest[frame] + 1):
            if frame == 0:
                enter = stay = float(unigram[spoken[phone]])
            else:
                stay, enter = entered[frame - 1, phone] + stayed[frame - 1, phone], 0.0
                if phone > 0:
                    enter = (entered[frame - 1, phone - 1] + stayed[frame - 1, phone - 1]) * arrivals[phone]
                enter, stay = enter / scales[frame - 1], stay / scales[frame - 1]
            entered[frame, phone] = enter * likelihoods[frame, 2 * spoken[phone] + ENTRY, chunk]
            stayed[frame, phone] = stay * likelihoods[frame, 2 * spoken[phone] + LOOP, chunk]
            scales[frame] += entered[frame, phone] + stayed[frame, phone]
        log_total += np.log(scales[frame])

    backward = np.zeros((frame_count + 1, len(spoken)))
    backward[frame_count] = 1.0
    for frame in range(frame_count - 1, -1, -1):
        for phone in range(earliest[frame], latest[frame] + 1):
            onward, pdf = backward[frame + 1, phone] / scales[frame], 2 * spoken[phone]
            gradient[frame, pdf + ENTRY, chunk] += entered[frame, phone] * onward
            gradient[frame, pdf + LOOP, chunk] += stayed[frame, phone] * onward
            backward[frame, phone] += onward * likelihoods[frame, pdf + LOOP, chunk]
            if phone > 0:
                backward[frame, phone - 1] += (
                    onward * likelihoods[frame, pdf + ENTRY, chunk] * arrivals[phone]
                )
    return log_total


@njit(cache=True, error_model="numpy", fastmath={"contract", "arcp", "reassoc"})
def _denominator(
    likelihoods: Floats,
    unigram: Floats,
    leak: np.float32,
    sources: Ints,
    targets: Ints,
    weights: Floats,
    gradient: Floats,
) -> float:
    """Fill `gradient` with the negated posteriors of all paths. Chunks are innermost, to vectorise."""
    frame_count, pdf_count, chunks = likelihoods.shape
    senones = pdf_count // 2
    rescale = np.empty((frame_count, chunks), np.float32)
    staying = np.empty((senones, chunks), np.float32)
    entering = np.empty((senones, chunks), np.float32)
    total = np.empty(chunks, np.float32)
    log_total = 0.0

    for senone in range(senones):
        staying[senone] = entering[senone] = unigram[senone]
    for frame in range(frame_count):
        # Until the backward pass, `gradient` holds the forward probabilities.
        scores, forward = likelihoods[frame], gradient[frame]
        total[:] = 0
        for senone in range(senones):
            _emit(forward, 2 * senone + ENTRY, scores, entering, senone, total)
            _emit(forward, 2 * senone + LOOP, scores, staying, senone, total)
        for chunk in range(chunks):
            log_total += np.log(total[chunk])
            total[chunk] = rescale[frame, chunk] = 1 / total[chunk]
        for senone in range(senones):
            for chunk in range(chunks):
                both = forward[2 * senone + ENTRY, chunk] + forward[2 * senone + LOOP, chunk]
                staying[senone, chunk] = both * total[chunk]
            entering[senone] = leak * unigram[senone]
        _spread(staying, entering, sources, targets, weights)

    # The same two arrays now hold backward probabilities.
    staying[:] = 1
    for frame in range(frame_count - 1, -1, -1):
        scores, forward = likelihoods[frame], gradient[frame]
        total[:] = 0
        for senone in range(senones):
            for chunk in range(chunks):
                staying[senone, chunk] *= rescale[frame, chunk]
            for pdf in range(2 * senone, 2 * senone + 2):
                for chunk in range(chunks):
                    forward[pdf, chunk] *= -staying[senone, chunk]
            for chunk in range(chunks):
                entering[senone, chunk] = staying[senone, chunk] * scores[2 * senone + ENTRY, chunk]
            leaking = leak * unigram[senone]
            for chunk in range(chunks):
                total[chunk] += leaking * entering[senone, chunk]
        for senone in range(senones):
            for chunk in range(chunks):
                staying[senone, chunk] = (
                    staying[senone, chunk] * scores[2 * senone + LOOP, chunk] + total[chunk]
                )
        _spread(entering, staying, targets, sources, weights)
    return log_total


@njit(inline="always")
def _emit(forward: Floats, pdf: int, scores: Floats, arriving: Floats, senone: int, total: Floats) -> None:
    """Score the mass that arrives at a senone by one of its pdfs, and add it to each chunk's `total`."""
    for chunk in range(len(total)):
        forward[pdf, chunk] = scores[pdf, chunk] * arriving[senone, chunk]
        total[chunk] += forward[pdf, chunk]


@njit(inline="always")
def _spread(source_mass: Floats, target_mass: Floats, sources: Ints, targets: Ints, weights: Floats) -> None:
    """Carry mass along the bigram's arcs."""
    for arc in range(len(weights)):
        source, target, weight = sources[arc], targets[arc], weights[arc]
        for chunk in range(source_mass.shape[1]):
            target_mass[target, chunk] += weight * source_mass[source, chunk]

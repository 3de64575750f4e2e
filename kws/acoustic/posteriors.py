"""Frame posteriors of senones and of phones, from any acoustic model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numba import njit
from scipy.special import softmax

from kws.acoustic.model import AcousticModel
from kws.acoustic.senone_counts import SenoneCounts
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.lattice.alignment import Alignment
from kws.units import Floats, Ints

SENONE_LOOP_FORMAT = StoreFormat("senone loop", 1)

# The chance of leaving the bigram for the unigram, so that an unseen pair of senones is still possible.
LEAK = 0.01
# A score this far below its frame's best is raised to it, so that no frame leaves every path at zero.
DEEPEST_LOG_SCORE = -60.0

PosteriorSource: TypeAlias = Literal["frame", "loop"]


class SenoneLoop(NamedTuple):
    """A bigram of senones. For a TDNN it is the denominator graph of LF-MMI, but for the leak."""

    priors: Floats  # each senone's share of the frames
    unigram: Floats  # and of the visits
    # The bigram's non-zero entries.
    sources: Ints
    targets: Ints
    weights: Floats

    @classmethod
    def estimate(cls, hmm: Hmm, alignments: Mapping[str, Alignment]) -> "SenoneLoop":
        """The alignments may be those of any model with the same phones."""
        sentences = [hmm.tree.senones(alignment.contexts).ravel() for alignment in alignments.values()]
        frames = np.ones(hmm.tree.senone_count)
        for senones, alignment in zip(sentences, alignments.values(), strict=True):
            np.add.at(frames, senones, state_durations(alignment, hmm).ravel())
        counts = SenoneCounts.of(sentences, hmm.tree.senone_count)
        return cls(frames / frames.sum(), counts.unigram(), counts.sources, counts.targets, counts.bigram())

    def save(self, folder: Path) -> None:
        SENONE_LOOP_FORMAT.write(folder, self._asdict())

    @classmethod
    def load(cls, folder: Path) -> "SenoneLoop":
        return cls(**SENONE_LOOP_FORMAT.read(folder)[0])


def senone_posteriors(
    model: AcousticModel, features: Floats, loop: SenoneLoop, source: PosteriorSource, scale: float = 1.0
) -> Floats:
    """(frames, senones) at the model's frame shift; each row sums to one. A `scale` below 1 flattens them.

    `frame` is a network's softmax output, or Bayes's rule on each frame for a model without one.
    `loop` is forward-backward through the loop, at the model's acoustic scale.
    """
    hmm = model.hmm
    if source == "frame":
        if hasattr(model, "log_posteriors"):
            scores = model.log_posteriors(features)
        else:
            scores = model.log_likelihoods(features)[:, hmm.loop_pdf] + np.log(loop.priors)
        return softmax(scale * scores, axis=1).astype(np.float32)
    scale *= model.acoustic_scale
    scores = scale * model.log_likelihoods(features)
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), DEEPEST_LOG_SCORE))
    stay, leave = np.exp(-scale * np.array([hmm.loop_cost, hmm.exit_cost], np.float64))
    return _forward_backward(
        np.ascontiguousarray(likelihoods, np.float32),
        (hmm.entry_pdf, hmm.loop_pdf, stay, leave),
        (loop.unigram, loop.sources, loop.targets, (1 - LEAK) * loop.weights),
    )


def pool_posteriors(posteriors: Floats, classes: Ints) -> Floats:
    """Add up the columns of each class: with `Hmm.base_phones`, the posteriors of monophones."""
    return posteriors @ (classes[:, None] == np.arange(classes.max() + 1)).astype(posteriors.dtype)


def state_durations(alignment: Alignment, hmm: Hmm) -> Floats:
    """(phones, states of `hmm`) in the alignment's frames. Another topology shares each phone evenly."""
    durations, states = alignment.durations, hmm.states_per_phone
    if durations.shape[1] == states:
        return durations.astype(np.float64)
    return np.repeat(durations.sum(axis=1, keepdims=True) / states, states, axis=1)


@njit(cache=True)
def _forward_backward(
    likelihoods: Floats, hmm: tuple[Ints, Ints, Floats, Floats], bigram: tuple[Floats, Ints, Ints, Floats]
) -> Floats:
    """An utterance begins by the unigram and may end anywhere. Both passes are rescaled at each frame."""
    entry_pdf, loop_pdf, stay, leave = hmm
    unigram, sources, targets, weights = bigram
    frame_count, senones = len(likelihoods), len(unigram)
    forward = np.empty((frame_count, senones))
    entering, staying = unigram.copy(), np.zeros(senones)
    for frame in range(frame_count):
        scores, now, total, leaking = likelihoods[frame], forward[frame], 0.0, 0.0
        for senone in range(senones):
            now[senone] = (
                entering[senone] * scores[entry_pdf[senone]] + staying[senone] * scores[loop_pdf[senone]]
            )
            total += now[senone]
        for senone in range(senones):
            now[senone] /= total
            leaking += LEAK * now[senone] * leave[senone]
        for senone in range(senones):
            entering[senone], staying[senone] = leaking * unigram[senone], now[senone] * stay[senone]
        for arc in range(len(weights)):
            entering[targets[arc]] += now[sources[arc]] * leave[sources[arc]] * weights[arc]

    posteriors = np.empty((frame_count, senones), np.float32)
    backward = np.ones(senones)
    for frame in range(frame_count - 1, -1, -1):
        scores, total, leaking = likelihoods[frame], 0.0, 0.0
        for senone in range(senones):
            total += forward[frame, senone] * backward[senone]
        for senone in range(senones):
            onward = backward[senone] / total
            posteriors[frame, senone] = forward[frame, senone] * onward
            entering[senone] = onward * scores[entry_pdf[senone]]
            staying[senone] = onward * scores[loop_pdf[senone]]
            leaking += LEAK * unigram[senone] * entering[senone]
        for senone in range(senones):
            backward[senone] = stay[senone] * staying[senone] + leave[senone] * leaking
        for arc in range(len(weights)):
            backward[sources[arc]] += leave[sources[arc]] * weights[arc] * entering[targets[arc]]
    return posteriors

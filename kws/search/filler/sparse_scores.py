"""A frame's scores in 120 bytes: those that a likely path may need exactly, and one floor for the rest.

The code depends on the phone loop alone, so an utterance is stored alike whatever else is indexed.
"""

from functools import cached_property
from typing import Any

import numpy as np

from kws.lang.hmm import LEFT
from kws.lang.phones import SILENCE_PHONE
from kws.search.filler.confidence import frame_confidence
from kws.search.filler.index import STEP, Scores
from kws.search.filler.loop import PhoneLoop
from kws.search.filler.posteriorgram import Events
from kws.search.filler.realignment import monophone_mixtures
from kws.units import Floats, Ints

# How many pdfs a frame keeps, how many of them the scan sees, and how many contexts each edge keeps.
KEPT_PDFS, SCANNED_PDFS, KEPT_CONTEXTS = 48, 12, 3

# A level is a distance below a top score, in nats. The first 32 are the exhaustive index's own steps.
LEVELS = np.concatenate([np.arange(0, 4, STEP), np.arange(4, 8, 1 / 4), np.arange(8, 24)])
LEVEL_BITS = 6
# A cell has a level, and in its other bits a number below this.
CELL_NUMBERS = 2 ** (16 - LEVEL_BITS)
TOP_STEP, TOTAL_STEP = 1 / 4, 1 / 24

FRAME = np.dtype(
    [
        ("best", "<f4"),  # the best pdf's likelihood over the filler's, and the top of the pdfs' levels
        ("pdfs", "<u2", KEPT_PDFS),  # cells, the most needed first
        ("before", "<u2", KEPT_CONTEXTS),  # cells of contexts
        ("after", "<u2", KEPT_CONTEXTS),
        ("before_top", "i1"),  # logs, in TOP_STEPs
        ("after_top", "i1"),
        ("floor", "u1"),  # the level of each other pdf
        ("before_rest", "u1"),  # of the other contexts together
        ("after_rest", "u1"),  # of each other context
        ("filler_enter", "u1"),  # of the best monophone to begin here, for realignment
        ("filler_stay", "u1"),  # of the best to go on
        ("log_total", "u1"),  # the denominator of the frame's confidences, in TOTAL_STEPs
    ]
)

_TINY = 1e-30
# A keyword strays from the filler's likely paths, so its need for a pdf is flatter than the pdf's posterior.
_POSTERIOR_POWER = 0.7


class SparseCode:
    """A context is a class of last phones that no question of the tree tells apart on the left.

    Where pdfs outnumber CELL_NUMBERS, they are dealt into groups in turn, as are a frame's cells. A cell then
    numbers its pdf within the group.
    """

    def __init__(self, loop: PhoneLoop):
        self.loop, tree, edges = loop, loop.hmm.tree, loop.edges
        self.group_count = -(-loop.hmm.pdf_count // CELL_NUMBERS)
        self.groups = np.arange(KEPT_PDFS) % self.group_count
        answers = tree.questions[np.unique(tree.nodes["question"][tree.nodes["side"] == LEFT])]
        numbers: dict[bytes, int] = {}
        contexts = [numbers.setdefault(own.tobytes(), len(numbers)) for own in answers.T[edges.last_phones]]
        self.context_of = np.array(contexts) % CELL_NUMBERS
        self._members = np.eye(self.context_of.max() + 1)[self.context_of]
        shares = self._members.T * (loop.transitions.share @ edges.ending + _TINY)
        self.context_priors = shares.sum(axis=1) / shares.sum()
        # (contexts, last phones): each phone's share of its context
        self.context_means = shares / shares.sum(axis=1, keepdims=True)

    def encode(self, scores: Scores, scale: float) -> tuple[np.ndarray, Floats]:
        """An utterance's FRAMEs, and the posterior of silence at each."""
        hmm, frames = self.loop.hmm, np.zeros(len(scores.enter), FRAME)
        relative = scores.log_likelihoods * np.float32(scale)
        likelihoods = np.exp(relative)
        frames["best"] = (
            scores.enter[:, 0] / likelihoods[:, hmm.entry_pdf[0]] * np.exp(scale * hmm.exit_cost[0])
        )
        frames["log_total"] = np.rint(-frame_confidence(scores.log_likelihoods).max(axis=1) / TOTAL_STEP)

        entered, stayed = self.loop.posteriors(scores.enter, scores.stay)
        posteriors = np.zeros_like(relative)
        posteriors[:, hmm.entry_pdf] = entered
        posteriors[:, hmm.loop_pdf] += stayed
        # The error that the floor would make, weighted by how likely a keyword's path is to meet it.
        errors = np.abs(relative - relative.mean(axis=1, keepdims=True)) + STEP
        pdfs = self._most_needed(np.maximum(posteriors, _TINY) ** _POSTERIOR_POWER * errors**2)
        frames["pdfs"] = _cells(pdfs // self.group_count, np.take_along_axis(likelihoods, pdfs, axis=1))
        np.put_along_axis(likelihoods, pdfs, 0, axis=1)
        frames["floor"] = _level(likelihoods.sum(axis=1) / np.maximum((likelihoods > 0).sum(axis=1), 1))

        self._encode_edges(frames, scores.before @ self._members, scores.after @ self.context_means.T)
        self._encode_filler(frames, scores)
        return frames, (entered + stayed)[:, hmm.base_phones == SILENCE_PHONE].sum(axis=1)

    def events(self, frames: np.ndarray, scale: float) -> Events:
        """What the scan sees of these frames. Each pays the `usual_loop_cost`."""
        levels, cells = LEVELS.astype(np.float32), frames["pdfs"][:, :SCANNED_PDFS]
        top = np.log(frames["best"]) - np.float32(scale * self.usual_loop_cost)
        return Events.of(
            (cells >> LEVEL_BITS) * np.uint16(self.group_count)
            + self.groups[:SCANNED_PDFS].astype(np.uint16),
            top[:, None] - levels[cells % len(LEVELS)],
            top - levels[frames["floor"]],
            frames["before_top"] * TOP_STEP,
            frames["after_top"] * TOP_STEP - levels[frames["after"][:, 0] % len(LEVELS)],
        )

    @cached_property
    def usual_loop_cost(self) -> float:
        return float(np.median(self.loop.hmm.loop_cost))

    @cached_property
    def _mixtures(self) -> Any:
        return monophone_mixtures(self.loop)

    def _most_needed(self, needs: Floats) -> Ints:
        pdfs = np.empty((len(needs), KEPT_PDFS), np.intp)
        for group in range(min(self.group_count, KEPT_PDFS)):
            own = pdfs[:, group :: self.group_count]
            own[:] = _largest(needs[:, group :: self.group_count], own.shape[1]) * self.group_count + group
        return pdfs

    def _encode_edges(self, frames: np.ndarray, before: Floats, after: Floats) -> None:
        """`before` and `after` have a column for each context."""
        frames["before_top"], before_top = _top(before.sum(axis=1))
        contexts = _largest(before, KEPT_CONTEXTS)
        kept = np.take_along_axis(before, contexts, axis=1)
        # These are summed when they are read, so a context that fills several cells must count once.
        kept[:, before.shape[1] :] = 0
        frames["before"] = _cells(contexts, kept / before_top[:, None])
        frames["before_rest"] = _level((before.sum(axis=1) - kept.sum(axis=1)) / before_top)

        frames["after_top"], after_top = _top(after.max(axis=1))
        contexts = _largest(np.vstack([before[1:], self.context_priors]) * after, KEPT_CONTEXTS)
        frames["after"] = _cells(contexts, np.take_along_axis(after, contexts, axis=1) / after_top[:, None])
        priors = np.tile(self.context_priors, (len(frames), 1))
        np.put_along_axis(priors, contexts, _TINY, axis=1)
        frames["after_rest"] = _level(np.average(after, axis=1, weights=priors) / after_top)

    def _encode_filler(self, frames: np.ndarray, scores: Scores) -> None:
        enter, stay = (self._mixtures @ each.T / frames["best"] for each in (scores.enter, scores.stay))
        is_first = np.arange(len(enter)) % self.loop.hmm.states_per_phone == 0
        frames["filler_enter"] = _level(enter[is_first].max(axis=0))
        frames["filler_stay"] = _level(np.vstack([enter[~is_first], stay]).max(axis=0))


def _largest(values: Floats, count: int) -> Ints:
    """The columns of each row's largest values, from the top down. If they are too few, they come again."""
    taken = min(count, values.shape[1])
    columns = np.argpartition(values, -taken, axis=1)[:, -taken:]
    order = np.argsort(-np.take_along_axis(values, columns, axis=1), axis=1)
    return np.take_along_axis(columns, order[:, np.arange(count) % taken], axis=1)


def _top(values: Floats) -> tuple[Ints, Floats]:
    """The values rounded up: in TOP_STEPs of their logs, and as they then are."""
    steps = np.clip(np.ceil(np.log(np.maximum(values, _TINY)) / TOP_STEP), -128, 127)
    return steps, np.exp(steps * TOP_STEP)


def _level(shares: Floats) -> Ints:
    return np.searchsorted((LEVELS[1:] + LEVELS[:-1]) / 2, -np.log(np.maximum(shares, _TINY)))


def _cells(numbers: Ints, shares: Floats) -> Ints:
    return numbers << LEVEL_BITS | _level(shares)

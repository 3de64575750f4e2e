"""Sparse posteriors of pdfs at frames, as in Kaldi, from which every Gaussian model gathers statistics."""

from collections.abc import Sequence

import numpy as np

from kws.lattice.states import PdfPosteriors
from kws.units import Bools, Ints

NEGLIGIBLE_WEIGHT = 0.01


def alignment_to_posteriors(pdfs: Ints) -> PdfPosteriors:
    """Posteriors that give each frame's aligned pdf a weight of one, as Kaldi's ali-to-post does."""
    return PdfPosteriors(np.arange(len(pdfs), dtype=np.int32), pdfs, np.ones(len(pdfs)))


def without_silence(posteriors: PdfPosteriors, is_speech_pdf: Bools) -> PdfPosteriors:
    """The posteriors without silence, as from weight-silence-post 0.0, and without negligible entries."""
    kept = is_speech_pdf[posteriors.pdfs] & (posteriors.weights > NEGLIGIBLE_WEIGHT)
    return PdfPosteriors(*(column[kept] for column in posteriors))


def join_posteriors(posteriors: Sequence[PdfPosteriors], frame_counts: Sequence[int]) -> PdfPosteriors:
    """The posteriors of several utterances, as if they were spoken one after another."""
    frames, pdfs, weights = map(np.concatenate, zip(*posteriors, strict=True))
    starts = np.cumsum(frame_counts) - frame_counts
    return PdfPosteriors(frames + np.repeat(starts, [len(part.frames) for part in posteriors]), pdfs, weights)

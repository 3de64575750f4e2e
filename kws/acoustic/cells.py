"""Weighted (frame, pdf) cells, from which every Gaussian model gathers its statistics."""

from collections.abc import Sequence

import numpy as np

from kws.lattice.states import PdfPosteriors
from kws.units import Bools, Ints

NEGLIGIBLE_WEIGHT = 0.01


def aligned_cells(pdfs: Ints) -> PdfPosteriors:
    """Each frame wholly in its pdf."""
    return PdfPosteriors(np.arange(len(pdfs), dtype=np.int32), pdfs, np.ones(len(pdfs)))


def speech_cells(cells: PdfPosteriors, is_speech_pdf: Bools) -> PdfPosteriors:
    """Those worth adapting on: silence says nothing of a speaker."""
    kept = is_speech_pdf[cells.pdfs] & (cells.weights > NEGLIGIBLE_WEIGHT)
    return PdfPosteriors(*(column[kept] for column in cells))


def join_cells(cells: Sequence[PdfPosteriors], frame_counts: Sequence[int]) -> PdfPosteriors:
    """Those of several utterances, as if they were spoken one after another."""
    frames, pdfs, weights = map(np.concatenate, zip(*cells, strict=True))
    starts = np.cumsum(frame_counts) - frame_counts
    return PdfPosteriors(frames + np.repeat(starts, [len(part.frames) for part in cells]), pdfs, weights)

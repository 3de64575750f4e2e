"""Where a second recogniser is worth running: around the first one's doubts, and on what it skipped."""

from collections.abc import Iterable

import numpy as np

from kws.formats.ctm import TimedWord
from kws.pretrained.whisper.token_tree import FRAME_SHIFT, RATE
from kws.search.whisper.windows import Piece
from kws.units import Bools, Seconds

# The second recogniser hears this much on either side of a doubt.
CONTEXT: Seconds = 0.5
# Voicing further than this from any word was skipped.
NEAR_A_WORD: Seconds = 0.3


def doubtful_parts(piece: Piece, words: Iterable[TimedWord], sure: float) -> list[Piece]:
    """`words` are those of the piece's recording. One with a lower confidence than `sure` is in doubt."""
    is_doubted, is_heard = np.zeros((2, len(piece.voiced)), bool)
    for word in words:
        first, end = (
            max(round((word.start + time - piece.start) / FRAME_SHIFT), 0) for time in (0, word.duration)
        )
        is_heard[first:end] = True
        is_doubted[first:end] |= word.confidence < sure
    is_wanted = _widened(is_doubted | (piece.voiced & ~_widened(is_heard, NEAR_A_WORD)), CONTEXT)
    hop = round(RATE * FRAME_SHIFT)
    return [
        Piece(
            piece.utterance,
            piece.start + first * FRAME_SHIFT,
            piece.samples[first * hop : end * hop],
            piece.voiced[first:end],
        )
        for first, end in np.flatnonzero(np.diff(is_wanted, prepend=False, append=False))
        .reshape(-1, 2)
        .tolist()
    ]


def _widened(frames: Bools, seconds: Seconds) -> Bools:
    reach = round(seconds / FRAME_SHIFT)
    return np.convolve(frames, np.ones(2 * reach + 1))[reach:-reach] > 0

"""What Whisper makes of one window: its best tokens, and branches that spell out the other likely words."""

from typing import NamedTuple

import numpy as np

from kws.units import Hertz, Seconds

RATE: Hertz = 16000
FRAME_SHIFT: Seconds = 0.02
WINDOW_FRAMES = 1500
CHOICES = 48

NODE = np.dtype(
    [
        ("parent", "<i4"),
        ("token", "<i4"),
        # The likeliest next tokens, and the probability that the next one does not continue the word.
        ("choices", "<i4", CHOICES),
        ("probabilities", "<f4", CHOICES),
        ("word_ends", "<f4"),
        # The frame that is attended to in choosing the next token, and on the best path that token's start.
        ("attended", "<i2"),
        ("next_start", "<i2"),
    ]
)


class TokenTree(NamedTuple):
    """Node 0 is the prompt, and nodes 1 to `length` are the best path."""

    nodes: np.ndarray
    length: int
    language: str
    no_speech: float
    """Whisper's probability that nothing is said in the window."""

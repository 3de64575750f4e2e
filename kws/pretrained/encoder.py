"""Running a pretrained encoder over utterances of any length, in batches."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.utils.rnn import pad_sequence

from kws.errors import InputError
from kws.pretrained.families import load_encoder
from kws.pretrained.int8 import has_int8, measure_inputs, quantize
from kws.pretrained.options import POOL_FRAMES, EncoderSource
from kws.units import Floats

FULL_SCALE = 32768.0
# In samples: a frame begins every 20 ms, and lasts 25 ms like those of the other features.
HOP, WINDOW = 320, 400
# In frames. Attention's cost grows as the square of the length, and Whisper has no position past 30 s.
LONGEST_PIECE, CONTEXT = 1000, 100
# A CPU is at its full speed long before a GPU is.
BATCH_FRAMES = {"cpu": 700, "cuda": POOL_FRAMES}

logger = logging.getLogger(__name__)


class Piece(NamedTuple):
    """A stretch of an utterance with its context, and which of its frames are not just context."""

    samples: Floats
    kept: slice


class Encoder:
    """Gives the outputs of some of a model's layers, counted from 1; layer 0 is the input of the first."""

    def __init__(self, source: EncoderSource, layers: Sequence[int], device: torch.device):
        self.layers, self.device, self.precision = list(layers), device, "fp32"
        front_end, transformer = load_encoder(source, max(layers))
        self.front_end, self.transformer = front_end.to(device), transformer.to(device)

    def measure_inputs(self, utterances: Iterable[Floats]) -> dict[str, Floats]:
        """The statistics that int8 needs, from a little speech. Each utterance is run alone, unpadded."""
        return measure_inputs(self.transformer, lambda: [list(self.encode([each])) for each in utterances])

    def set_precision(self, precision: str, has_bf16: bool, input_statistics: Mapping[str, Floats]) -> None:
        """`auto` takes the fastest that the device has. `input_statistics` are from `measure_inputs`."""
        can_quantize = self.device.type == "cpu" and has_int8()
        if precision == "auto":
            precision = "bf16" if has_bf16 else "int8" if can_quantize else "fp32"
        if precision == "int8" and not can_quantize:
            raise InputError("precision: int8 needs an x86 CPU as the device; set it to auto")
        self.precision = precision
        if precision == "int8":
            quantize(self.transformer, input_statistics)
        logger.info("the encoder runs to layer %d, on %s in %s", max(self.layers), self.device, precision)

    def encode(self, utterances: Iterable[Floats]) -> Iterator[Floats]:
        """For each utterance's 16 kHz samples at 16-bit scale, an array (frames, layers, width)."""
        pool: list[list[Piece]] = []
        frames = 0
        for samples in utterances:
            pool.append(cut_pieces(samples))
            frames += count_frames(len(samples))
            if frames >= POOL_FRAMES:
                yield from self._encode_pool(pool)
                pool, frames = [], 0
        yield from self._encode_pool(pool)

    def _encode_pool(self, pool: list[list[Piece]]) -> Iterator[Floats]:
        pieces = [piece for utterance in pool for piece in utterance]
        lengths = [count_frames(len(piece.samples)) for piece in pieces]
        waiting = np.argsort(lengths, kind="stable")[::-1].tolist()
        encoded: dict[int, Floats] = {}
        while waiting:
            size = max(BATCH_FRAMES[self.device.type] // lengths[waiting[0]], 1)
            batch, waiting = waiting[:size], waiting[size:]
            encoded |= dict(zip(batch, self._encode_batch([pieces[place] for place in batch]), strict=True))
        in_order = (encoded.pop(place) for place in range(len(pieces)))
        for utterance in pool:
            yield np.concatenate([next(in_order) for _ in utterance])

    @torch.inference_mode()
    def _encode_batch(self, pieces: list[Piece]) -> list[Floats]:
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self.precision == "bf16"):
            inputs = [
                self.front_end(torch.tensor(samples / FULL_SCALE).float())[: count_frames(len(samples))]
                for samples, _ in pieces
            ]
            hidden, lengths = pad_sequence(inputs, batch_first=True), torch.tensor(list(map(len, inputs)))
            is_speech = (torch.arange(hidden.shape[1]) < lengths[:, None]).to(self.device)
            outputs = [hidden, *self.transformer.outputs(hidden, is_speech if len(pieces) > 1 else None)]
        wanted = torch.stack([outputs[layer].float() for layer in self.layers], dim=2).cpu().numpy()
        return [states[piece.kept] for states, piece in zip(wanted, pieces, strict=True)]


def count_frames(sample_count: int) -> int:
    """Half as many as the 10 ms features have, rounded up."""
    return max((sample_count - WINDOW) // HOP + 1, 0)


def cut_pieces(samples: Floats) -> list[Piece]:
    return [
        Piece(samples[span.start * HOP : (span.stop - 1) * HOP + WINDOW], kept)
        for span, kept in overlapping_spans(count_frames(len(samples)))
    ]


def overlapping_spans(frame_count: int) -> Iterator[tuple[slice, slice]]:
    """Equal runs of frames with their context, each with the part of it that is not context."""
    edges = np.linspace(0, frame_count, -(-frame_count // LONGEST_PIECE) + 1).round().astype(int).tolist()
    for start, end in pairwise(edges):
        first = max(start - CONTEXT, 0)
        yield slice(first, end + CONTEXT), slice(start - first, end - first)

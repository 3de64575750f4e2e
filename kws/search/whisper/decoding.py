"""Decoding speech with Whisper, and storing the trees of tokens with the places of their audio."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.pretrained.whisper.token_tree import FRAME_SHIFT, NODE, TokenTree
from kws.search.whisper.windows import Piece, joined_samples, pack
from kws.units import Bools, Seconds

if TYPE_CHECKING:
    from kws.pretrained.whisper.recognizer import Recognizer

DECODING_FORMAT = StoreFormat("whisper tokens", 1)
# Whisper's own limit: above it, a window is taken to hold no speech.
NO_SPEECH = 0.6
# Less voiced speech than this is not worth another window.
LEAST_SKIPPED: Seconds = 1.0


class Span(NamedTuple):
    """Where a piece of a window lies."""

    utterance: str
    start: Seconds
    frames: int


class DecodedWindow(NamedTuple):
    recording: FileChannel
    spans: list[Span]
    voiced: Bools
    tree: TokenTree


def decode_stretch(
    recognizer: "Recognizer", recording: FileChannel, pieces: Sequence[Piece], language: str | None
) -> Iterator[DecodedWindow]:
    """Pieces that Whisper skips, or that it never reaches as it falls into a loop, get a second try."""
    for _ in range(2):
        windows, skipped = pack(pieces), []
        trees = recognizer.recognize([joined_samples(window) for window in windows], language)
        for window, tree in zip(windows, trees, strict=True):
            spans = [Span(piece.utterance, piece.start, len(piece.voiced)) for piece in window]
            yield DecodedWindow(recording, spans, np.concatenate([piece.voiced for piece in window]), tree)
            if tree.no_speech < NO_SPEECH:
                skipped += [
                    piece for piece, heard in zip(window, are_heard(spans, tree), strict=True) if not heard
                ]
        if sum(piece.voiced.sum() for piece in skipped) * FRAME_SHIFT < LEAST_SKIPPED:
            break
        pieces = skipped


def are_heard(spans: Sequence[Span], tree: TokenTree) -> Bools:
    """For each piece of a window, whether a token of the best path attends to it."""
    ends = np.cumsum([span.frames for span in spans])
    return np.isin(
        np.arange(len(spans)), np.searchsorted(ends, tree.nodes["attended"][: tree.length], "right")
    )


@dataclass(frozen=True)
class Decoding:
    windows: list[DecodedWindow]
    spellings: Mapping[int, bytes]
    """The bytes of each token that the trees name, so that reading them needs no model."""

    @classmethod
    def of(cls, windows: Iterable[DecodedWindow], spellings: Sequence[bytes]) -> "Decoding":
        windows = list(windows)
        used: set[int] = set()
        for window in windows:
            used.update(
                window.tree.nodes["choices"].ravel().tolist(), window.tree.nodes["token"][1:].tolist()
            )
        return cls(windows, {token: spellings[token] for token in sorted(used)})

    def save(self, folder: Path) -> None:
        arrays: dict[str, np.ndarray | list[np.ndarray]] = {
            "nodes": [np.empty(0, NODE), *(window.tree.nodes for window in self.windows)],
            "voiced": [np.empty(0, bool), *(window.voiced for window in self.windows)],
        }
        windows = [
            [recording, spans, len(tree.nodes), *tree[1:]] for recording, spans, _, tree in self.windows
        ]
        spellings = [[token, spelling.hex()] for token, spelling in sorted(self.spellings.items())]
        DECODING_FORMAT.write(folder, arrays, windows=windows, spellings=spellings)

    @classmethod
    def load(cls, folder: Path) -> "Decoding":
        arrays, header = DECODING_FORMAT.read(folder)
        windows, nodes, voiced = [], arrays["nodes"], arrays["voiced"]
        for (file, channel), rows, count, *rest in header["windows"]:
            spans = [Span(*row) for row in rows]
            frames = sum(span.frames for span in spans)
            windows.append(
                DecodedWindow((file, channel), spans, voiced[:frames], TokenTree(nodes[:count], *rest))
            )
            nodes, voiced = nodes[count:], voiced[frames:]
        return cls(windows, {token: bytes.fromhex(spelling) for token, spelling in header["spellings"]})

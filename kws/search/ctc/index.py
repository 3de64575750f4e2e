"""The index of a CTC model's posteriors: each frame's few likeliest symbols, with runs of blanks pooled."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from kws.formats.ctm import TimedWord
from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.ragged import starts_of
from kws.search.ctc.alphabet import BLANK, SPACE
from kws.search.filler.posteriorgram import Events, Posteriorgram
from kws.search.places import PLACES, Place, Places
from kws.search.whisper.written_forms import words_of
from kws.units import Floats, Ints, Seconds

INDEX_FORMAT = StoreFormat("ctc posteriors", 1)
POSTERIORGRAM, POSTERIORGRAM_FORMAT = "posteriorgram", StoreFormat("posteriorgram", 1)
CHOICES = 8
FRAME = np.dtype(
    [
        # Best first. A cost is the log ratio of the best symbol's posterior to this one's, in steps of NAT.
        ("symbols", "<u2", CHOICES),
        ("costs", "u1", CHOICES),
        # The cost of any other symbol.
        ("rest", "u1"),
        # In ticks from the start of its piece of speech.
        ("time", "<u2"),
    ]
)
NAT = 10
TICK: Seconds = 0.01
# Such models are far too sure of what they mishear, so no symbol costs more.
HIGHEST_COST = 8.0
# A letter's spike comes a little after its sound begins, and well before it ends.
LEAD: Seconds = 0.06
TAIL: Seconds = 0.14


def frames_of(log_posteriors: Floats, duration: Seconds) -> np.ndarray:
    """The `FRAME`s of a piece of speech, between two more that stand for the spaces at its ends.

    A run of blanks becomes two frames, in which a letter that the model left out can still be found.
    """
    costs = log_posteriors.max(axis=1, keepdims=True) - log_posteriors
    is_blank = np.r_[False, costs[:, BLANK] == 0, False]
    first, stop = np.flatnonzero(np.diff(is_blank)).reshape(-1, 2).T
    starts = np.unique(np.r_[np.flatnonzero(~is_blank[1:-1]), first, (first + stop) // 2])
    edge = np.full(costs.shape[1], np.inf)
    edge[[BLANK, SPACE]] = 0
    pooled = np.vstack([edge, np.minimum.reduceat(costs, starts), edge])
    pooled = np.pad(pooled, ((0, 0), (0, max(CHOICES + 1 - pooled.shape[1], 0))), constant_values=np.inf)
    order = np.argsort(pooled, axis=1, kind="stable")[:, : CHOICES + 1]
    steps = np.rint(NAT * np.minimum(np.take_along_axis(pooled, order, 1), HIGHEST_COST))
    frames = np.zeros(len(pooled), FRAME)
    frames["symbols"] = np.minimum(order[:, :CHOICES], costs.shape[1] - 1)
    frames["costs"], frames["rest"] = steps[:, :CHOICES], steps[:, CHOICES]
    frames["time"] = np.rint(np.r_[0, starts, len(costs)] * duration / len(costs) / TICK)
    return frames


@dataclass(frozen=True, eq=False)
class CtcIndex:
    """The frames of piece `n` are `frames[bounds[n]:bounds[n + 1]]`. Each recording's pieces are in order."""

    symbols: list[str]
    places: Places
    bounds: Ints
    frames: np.ndarray
    posteriorgram: Posteriorgram | None = None
    """The compact form has it, and leads a keyword to the few frames that are worth aligning."""

    @classmethod
    def build(cls, symbols: list[str], pieces: Iterable[tuple[Place, np.ndarray]]) -> "CtcIndex":
        ordered = sorted(pieces, key=lambda piece: piece[0])
        frames = [np.empty(0, FRAME), *(frames for _, frames in ordered)]
        places = Places.of([place for place, _ in ordered])
        return cls(symbols, places, np.cumsum(list(map(len, frames))), np.concatenate(frames))

    @classmethod
    def joined(cls, parts: Sequence["CtcIndex"], without: Collection[FileChannel] = ()) -> "CtcIndex":
        places, kept = Places.joined([part.places for part in parts], without)
        lengths = np.concatenate([np.diff(part.bounds) for part in parts])
        frames = np.concatenate([part.frames for part in parts])[np.repeat(kept, lengths)]
        joined = cls(parts[0].symbols, places, starts_of(lengths[kept]), frames)
        return joined if parts[0].posteriorgram is None else joined.inverted()

    def inverted(self) -> "CtcIndex":
        scores, floor = (self.frames[name] / np.float32(-NAT) for name in ("costs", "rest"))
        events = Events.of(self.frames["symbols"], scores, floor)
        return replace(self, posteriorgram=Posteriorgram.of(events, self.bounds, len(self.symbols)))

    def best_words(self) -> Iterator[TimedWord]:
        """The words of the greedy decoding. Their confidence is not known, and is given as 1."""
        for piece, (first, stop) in enumerate(pairwise(self.bounds.tolist())):
            frames, offset = self.frames[first:stop], float(self.places.start[piece])
            best, times = frames["symbols"][:, 0], offset + TICK * frames["time"]
            written = np.flatnonzero((best != BLANK) & np.r_[True, best[1:] != best[:-1]]).tolist()
            letters = [(letter, times[frame]) for frame in written for letter in self.symbols[best[frame]]]
            file, channel = self.places.recordings[self.places.recording[piece]]
            for _, grouped in groupby(letters, lambda timed: timed[0] == " "):
                run = list(grouped)
                words = words_of("".join(letter for letter, _ in run))
                edges = np.linspace(max(run[0][1] - LEAD, offset), run[-1][1] + LEAD, len(words) + 1).tolist()
                for word, (start, end) in zip(words, pairwise(edges), strict=True):
                    yield TimedWord(file, channel, start, end - start, word, 1.0)

    def save(self, folder: Path) -> None:
        self.places.save(folder / PLACES)
        INDEX_FORMAT.write(folder, {"bounds": self.bounds, "frames": self.frames}, symbols=self.symbols)
        if self.posteriorgram is not None:
            POSTERIORGRAM_FORMAT.write(folder / POSTERIORGRAM, self.posteriorgram._asdict())

    @classmethod
    def load(cls, folder: Path) -> "CtcIndex":
        arrays, header = INDEX_FORMAT.read(folder, mmap=True)
        index = cls(header["symbols"], Places.load(folder / PLACES), arrays["bounds"], arrays["frames"])
        if not (folder / POSTERIORGRAM).exists():
            return index
        inverted = POSTERIORGRAM_FORMAT.read(folder / POSTERIORGRAM, mmap=True)[0]
        return replace(index, posteriorgram=Posteriorgram(**inverted))

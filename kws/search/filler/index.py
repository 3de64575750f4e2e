"""All that a filler search needs of the speech: acoustic scores and the filler's, a byte each."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.errors import InputError
from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.search.filler.loop import PhoneLoop
from kws.search.places import Place, Timeline
from kws.units import Bools, Floats, Ints, Seconds

INDEX_FORMAT = StoreFormat("filler index", 1)
STEPS_FILE = "steps.bin"

# A log score is stored as its distance below the best of its row, in steps of this size.
STEP = 1 / 8
MAX_STEPS = 255
_FACTORS = np.exp(-STEP * np.arange(MAX_STEPS + 1))
_BYTES_AT_ONCE = 2**24


class Scores(NamedTuple):
    """One utterance. `PhoneLoop.surroundings` explains the last two."""

    log_likelihoods: Floats  # (frames, pdfs), unscaled, less the frame's best
    enter: Floats  # (frames, senones): scaled likelihoods over the filler's, transitions included
    stay: Floats
    before: Floats
    after: Floats


def score_utterance(loop: PhoneLoop, log_likelihoods: Floats, scale: float) -> tuple[Ints, Floats]:
    """The rows of an index: steps for the pdfs, `before` and `after`, and the top of each of the three."""
    steps, _ = _quantize(scale * log_likelihoods)
    totals, *sides = loop.surroundings(*_state_likelihoods(loop.hmm, _FACTORS[steps], scale))
    before, after = (_quantize(np.log(np.maximum(side, np.finfo(float).tiny))) for side in sides)
    tops = np.column_stack([-np.log(totals), before[1], after[1]])
    return np.hstack([steps, before[0], after[0]]), tops.astype(np.float32)


def unpack_scores(hmm: Hmm, steps: Ints, tops: Floats, scale: float) -> Scores:
    side_width = (steps.shape[1] - hmm.pdf_count) // 2
    parts = np.split(steps, [hmm.pdf_count, hmm.pdf_count + side_width], axis=1)
    likelihoods, before, after = (
        _FACTORS.take(part) * np.exp(top, dtype=float)[:, None]
        for part, top in zip(parts, tops.T, strict=True)
    )
    return Scores(
        parts[0] * np.float32(-STEP / scale), *_state_likelihoods(hmm, likelihoods, scale), before, after
    )


def write_index(
    folder: Path, loop: PhoneLoop, utterances: Iterable[tuple[Place, Floats]], scale: float, shift: Seconds
) -> None:
    """Store the scores of (place, log-likelihoods) pairs, holding one utterance at a time."""
    folder.mkdir(parents=True, exist_ok=True)
    places, tops = [], [np.empty((0, 3), np.float32)]
    with (folder / STEPS_FILE).open("wb") as file:
        for place, log_likelihoods in utterances:
            if len(log_likelihoods):
                steps, frame_tops = score_utterance(loop, log_likelihoods, scale)
                file.write(steps.tobytes())
                places.append(place)
                tops.append(frame_tops)
    arrays = {"tops": np.concatenate(tops), "bounds": np.cumsum([len(block) for block in tops])}
    width = loop.hmm.pdf_count + 2 * len(loop.edges.last_phones)
    header = {"scale": scale, "frame_shift": shift, "width": width, "hmm": loop.hmm.fingerprint}
    INDEX_FORMAT.write(folder, arrays, places=places, **header)


def join_score_indexes(out: Path, parts: list[Path], without: Collection[FileChannel] = ()) -> None:
    stored, dropped = [INDEX_FORMAT.read(part) for part in parts], set(without)
    places, lengths, tops = list[Place](), [np.zeros(1, int)], []
    with (out / STEPS_FILE).open("wb") as file:
        for part, (arrays, header) in zip(parts, stored, strict=True):
            bounds, width = arrays["bounds"], header["width"]
            is_kept = np.array([tuple(place[:2]) not in dropped for place in header["places"]], bool)
            for start, end in kept_runs(bounds, is_kept, _BYTES_AT_ONCE // width):
                file.write(
                    np.fromfile(part / STEPS_FILE, np.uint8, (end - start) * width, offset=start * width).data
                )
            places += compress(header["places"], is_kept)
            lengths.append(np.diff(bounds)[is_kept])
            tops.append(arrays["tops"][is_kept.repeat(np.diff(bounds))])
    joined = {"tops": np.concatenate(tops), "bounds": np.concatenate(lengths).cumsum()}
    INDEX_FORMAT.write(out, joined, **stored[0][1] | {"places": places})


def kept_runs(bounds: Ints, is_kept: Bools, longest: int) -> Iterator[tuple[int, int]]:
    """The first and end frames of runs, none above `longest`, that cover what is kept between the bounds."""
    for start, end in bounds[np.diff(is_kept, prepend=False, append=False)].reshape(-1, 2).tolist():
        for first in range(start, end, longest):
            yield first, min(first + longest, end)


def check_model(fingerprint: str, hmm: Hmm, folder: Path) -> None:
    if fingerprint != hmm.fingerprint:
        raise InputError("this index was made with another acoustic model; index the speech again", folder)


@dataclass(frozen=True, eq=False)
class ScoreIndex:
    """Utterances are numbered as in `places`. Their scores stay on disk until they are read."""

    hmm: Hmm
    places: Sequence[Place]
    frame_shift: Seconds
    scale: float
    bounds: Ints
    tops: Floats
    steps_file: Path
    width: int

    @classmethod
    def load(cls, folder: Path, hmm: Hmm) -> "ScoreIndex":
        arrays, header = INDEX_FORMAT.read(folder)
        check_model(header.pop("hmm"), hmm, folder)
        steps_file = folder / STEPS_FILE
        if not steps_file.is_file() or steps_file.stat().st_size != len(arrays["tops"]) * header["width"]:
            raise InputError("missing or damaged; index the speech again", steps_file)
        places = [Place(*place) for place in header.pop("places")]
        return cls(hmm, places, **header, bounds=arrays["bounds"], tops=arrays["tops"], steps_file=steps_file)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.places, self.frame_shift)

    def read(self, utterance: int) -> Scores:
        first, stop = self.bounds[utterance : utterance + 2].tolist()
        steps = np.fromfile(self.steps_file, np.uint8, (stop - first) * self.width, offset=first * self.width)
        return unpack_scores(self.hmm, steps.reshape(-1, self.width), self.tops[first:stop], self.scale)


def _quantize(log_scores: Floats) -> tuple[Ints, Floats]:
    tops = log_scores.max(axis=1)
    return np.minimum(np.rint((tops[:, None] - log_scores) / STEP), MAX_STEPS).astype(np.uint8), tops


def _state_likelihoods(hmm: Hmm, likelihoods: Floats, scale: float) -> tuple[Floats, Floats]:
    # A state is left as often as it is entered, so its exit is paid for on entry.
    return (
        likelihoods.take(hmm.entry_pdf, axis=1) * np.exp(-scale * hmm.exit_cost),
        likelihoods.take(hmm.loop_pdf, axis=1) * np.exp(-scale * hmm.loop_cost),
    )

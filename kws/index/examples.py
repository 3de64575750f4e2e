"""From the spoken examples that a user names to their frames, and to the hits that sound like them."""

import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from kws.errors import InputError
from kws.formats.audio import MIXED, read_audio, stated_duration
from kws.formats.hits import Hits
from kws.index.catalogue import Catalogue, Recording, checked
from kws.index.media import Media
from kws.index.recordings import content_of, file_content
from kws.index.searches import stored_searches
from kws.index.spoken_example import Example
from kws.kinds.searches.examples import SHORTEST, WHITENING, ExampleSearch, encode_clips
from kws.pretrained.options import SAMPLE_RATE
from kws.search.examples.frames import FrameIndex
from kws.search.examples.spotter import find_template, merge_examples
from kws.search.examples.whitening import FRAME_SHIFT, Whitening, pooled
from kws.system.stored import EXAMPLES
from kws.units import Floats, Seconds

if TYPE_CHECKING:
    from kws.pretrained.encoder import Encoder

LONGEST: Seconds = 10.0
LONGEST_CLIP: Seconds = 30.0
# The encoder hears this much on either side of a stretch.
CONTEXT: Seconds = 6.0
# A stretch is encoded anew if the index has less of it, as it keeps no frames where it found no speech.
LEAST_STORED_SHARE = 0.8
# The edges of a clip are silence if they are in the lowest quarter of its range of loudness; but in any case
# if they are the first of these below its peak, in decibels, and never if they are within the second.
ALWAYS_SILENT, NEVER_SILENT = 45.0, 20.0


class ExampleSearcher:
    """Any number of threads may search with it at once."""

    def __init__(self, index: Path, catalogue: Catalogue):
        kind, resources = stored_searches(index, catalogue)[EXAMPLES]
        assert isinstance(kind, ExampleSearch)
        self._kind, self._whitening = kind, Whitening.load(resources[WHITENING])
        self._parts = [FrameIndex.load(checked(index, part)) for part in catalogue.parts_of(EXAMPLES)]
        self._recordings, self._one_at_a_time = catalogue.recordings, threading.Lock()

    def search(self, examples: Sequence[Example], media: Media, kwid: str) -> Hits:
        template = merge_examples([self._frames(example, media) for example in examples])
        with threadpool_limits(1, "blas"):
            return find_template(self._parts, template, kwid)

    def _frames(self, example: Example, media: Media) -> Floats:
        path, recording = self._resolve(example)
        duration = recording.duration if recording else stated_duration(path)
        if example.start is None and example.end is None:
            if duration > LONGEST_CLIP:
                raise InputError(
                    f"this lasts {duration:.0f} s; name the word's time, as in {path.name}@12.4-13.1", path
                )
        elif not 0 <= (example.start or 0) < duration:
            raise InputError(f"the example starts outside the recording, which lasts {duration:.1f} s", path)
        channel = example.channel or MIXED
        if recording:
            channel = MIXED if recording.is_mixed else recording.channel
        if example.start is None and example.end is None:
            path = media.locate(recording) if recording and not path.is_file() else path
            return self._of_clip(read_audio(path, SAMPLE_RATE, channel), path)
        start, end = example.start or 0.0, min(math.inf if example.end is None else example.end, duration)
        _check_length(end - start, path)
        if recording:
            stored = np.concatenate([part.between(recording.place, start, end) for part in self._parts])
            if len(stored) >= max(LEAST_STORED_SHARE * (end - start) / FRAME_SHIFT, 2):
                return stored
            path = media.locate(recording)
        first = max(start - CONTEXT, 0)
        with self._encoding() as encoder:
            (states,) = encoder.encode([read_audio(path, SAMPLE_RATE, channel, first, end + CONTEXT)])
        begin, stop = (round((time - first) / FRAME_SHIFT) for time in (start, end))
        frames = self._whitening.of_speaker(pooled(states))
        return frames[min(begin, len(frames) - 1) : stop]

    def _resolve(self, example: Example) -> tuple[Path, Recording | None]:
        """Its file; and its recording, if the index has it by that name, by that path or by its content."""
        name = os.fspath(example.file)
        path = Path(os.path.normpath(Path(name).absolute()))
        own = [each for each in self._recordings if each.file == name]
        if not own and os.path.isfile(path):  # noqa: PTH113, since Path.is_file fails on a name that is too long
            content = file_content(path)
            own = [each for each in self._recordings if content_of(each) == content]
        elif not own and not (own := [each for each in self._recordings if each.source == str(path)]):
            raise InputError(
                f"the example {name!r} is neither a file nor a recording of the index; check its name"
            )
        else:
            path = Path(own[0].source)
        own = [each for each in own if example.channel in (None, each.channel)]
        if len(own) > 1:
            raise InputError(
                f"the index has {len(own)} channels of this; choose one, as in {name}@1:12.4-13.1"
            )
        return path, own[0] if own else None

    def _of_clip(self, samples: Floats, path: Path) -> Floats:
        spoken = spoken_frames(samples)
        if spoken is None:
            raise InputError("this example is silent; give another", path)
        _check_length((spoken.stop - spoken.start) * FRAME_SHIFT, path)
        with self._encoding() as encoder:
            (frames,) = encode_clips(encoder, [samples])
        return self._whitening.of_clip(frames[spoken])

    @contextmanager
    def _encoding(self) -> Iterator["Encoder"]:
        """On one thread. A query's products are small, and on a busy machine more threads mostly wait."""
        import torch

        with self._one_at_a_time:
            encoder, threads = self._encoder, torch.get_num_threads()
            torch.set_num_threads(1)
            try:
                yield encoder
            finally:
                torch.set_num_threads(threads)

    @cached_property
    def _encoder(self) -> "Encoder":
        return self._kind.open_encoder()


def spoken_frames(samples: Floats) -> slice | None:
    """A clip's frames without the silence at its ends; None if there is nothing else."""
    hop = round(FRAME_SHIFT * SAMPLE_RATE)
    frames = np.pad(samples, (0, -len(samples) % hop), "edge" if len(samples) else "constant").reshape(
        -1, hop
    )
    levels = 10 * np.log10(frames.var(axis=1) + 1e-3)
    if (peak := levels.max(initial=0)) <= 0:
        return None
    threshold = np.clip(
        0.75 * np.percentile(levels, 5) + 0.25 * peak, peak - ALWAYS_SILENT, peak - NEVER_SILENT
    )
    loud = np.flatnonzero(levels >= threshold)
    return slice(int(loud[0]), int(loud[-1]) + 1)


def _check_length(seconds: Seconds, path: Path) -> None:
    if not SHORTEST - 1e-6 <= seconds <= LONGEST:
        raise InputError(
            f"an example must last from {SHORTEST:g} to {LONGEST:g} s, and not {seconds:.2f} s", path
        )

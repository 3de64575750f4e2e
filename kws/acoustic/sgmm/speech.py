"""Training speech on disk with its selected Gaussians, read a buffer at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter, or_
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from kws.acoustic.frame_file import FrameFile, fill_buffers, rows_end_to_end
from kws.acoustic.sgmm.density import SpeakerDensities
from kws.acoustic.sgmm.model import SgmmModel
from kws.acoustic.sgmm.sparse_kernels import Frames
from kws.acoustic.training_set import TrainingSet
from kws.lattice.aligner import align
from kws.lattice.alignment import Alignment
from kws.units import Floats, Ints

BUFFER_FRAMES = 10_000
# Alignment has few paths to tell apart, so it can do with the best few of the selected Gaussians.
ALIGNMENT_GAUSSIANS = 4


class Batch(NamedTuple):
    """Utterances of one speaker, one after another."""

    rows: dict[str, slice]
    features: Floats
    selected: Ints

    def frames_of(self, utterance: str, frames: Frames) -> Frames:
        return Frames(*(array[self.rows[utterance]] for array in frames))


Projected = tuple[Batch, SpeakerDensities, Frames]
Result = TypeVar("Result")


class SelectedSpeech:
    def __init__(
        self,
        folder: Path,
        model: SgmmModel,
        data: TrainingSet,
        utterances: Iterable[str],
        stored: Callable[[str], Floats],
    ) -> None:
        """Put the `stored` features of each utterance through the front end and the UBM into `folder`."""

        def rows_of(utterance: str) -> Floats:
            features = model.front_end(stored(utterance))
            return np.hstack([features, model.ubm.select(features, model.selected)[0]])

        self._data, self._dimension = data, model.ubm.means.shape[1]
        width = self._dimension + min(model.selected, len(model.ubm.weights))
        self._file = FrameFile(folder / "selected", data.table, utterances, width)
        self._file.fill(rows_of, data.workers)
        self.speakers = self._file.speakers

    def batches(self, utterances: Iterable[str]) -> Iterator[Batch]:
        return map(self._batch, buffers_of(utterances, self._data.table.frame_counts))

    def scatter(
        self,
        work: Callable[[Iterator[Projected]], Result],
        model: SgmmModel,
        vectors: Mapping[str, Floats],
        only: Mapping[str, object] | None = None,
        best: int | None = None,
    ) -> Iterator[Result]:
        """One pass over the speech, or `only` some utterances, with the `best` selected Gaussians or all.

        Each worker does `work` on its share of the batches.
        """
        counts = self._data.table.frame_counts
        buffers = [
            (speaker, names)
            for speaker, utterances in self.speakers.items()
            for names in buffers_of((name for name in utterances if only is None or name in only), counts)
        ]

        def projected(shard: list[tuple[str, list[str]]]) -> Iterator[Projected]:
            for speaker, spoken in groupby(shard, itemgetter(0)):
                densities = SpeakerDensities(model.subspace, vectors[speaker])
                for batch in (self._batch(names) for _, names in spoken):
                    yield batch, densities, densities.project(batch.features, batch.selected[:, :best])

        # Made before the workers are forked, so that they share one copy.
        _ = model.subspace.tables
        sizes = [sum(counts[name] for name in names) for _, names in buffers]
        return self._data.workers.map(lambda shard: work(projected(shard)), buffers, sizes)

    def align(self, model: SgmmModel, vectors: Mapping[str, Floats]) -> dict[str, Alignment]:
        def align_batches(batches: Iterator[Projected]) -> dict[str, Alignment]:
            alignments = {}
            for batch, densities, frames in batches:
                for name in batch.rows:
                    score = partial(densities.log_likelihoods, batch.frames_of(name, frames))
                    if alignment := align(self._data.graphs[name], model.hmm, score, model.acoustic_scale):
                        alignments[name] = alignment
            return alignments

        return reduce(or_, self.scatter(align_batches, model, vectors, best=ALIGNMENT_GAUSSIANS))

    def _batch(self, names: list[str]) -> Batch:
        matrices = [self._file.read([name]) for name in names]
        features, selected = np.hsplit(np.concatenate(matrices), [self._dimension])
        rows = rows_end_to_end(names, self._data.table.frame_counts)
        return Batch(rows, np.ascontiguousarray(features), selected.astype(np.int16))


def buffers_of(utterances: Iterable[str], frame_counts: Mapping[str, int]) -> list[list[str]]:
    return list(fill_buffers(utterances, frame_counts, BUFFER_FRAMES))


def spread_sample(utterances: list[str], frame_counts: Mapping[str, int], frames: float) -> list[str]:
    """Evenly spaced utterances with about this many frames in all."""
    share = frames / max(1, sum(frame_counts[utterance] for utterance in utterances))
    count = min(len(utterances), max(1, round(share * len(utterances))))
    return [utterances[number * len(utterances) // count] for number in range(count)]

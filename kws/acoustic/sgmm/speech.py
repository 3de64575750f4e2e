"""Training speech on disk with its selected Gaussians, read a buffer at a time."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.acoustic.adaptation import group_by_speaker
from kws.acoustic.sgmm.cell_kernels import Frames
from kws.acoustic.sgmm.density import SpeakerDensities
from kws.acoustic.sgmm.model import SgmmModel
from kws.features.table import FeatureTable, write_feature_table
from kws.lang.transcript import TranscriptGraph
from kws.lattice.aligner import align
from kws.lattice.alignment import Alignment
from kws.progress import track
from kws.units import Floats, Ints

# An utterance that is longer makes a batch of its own.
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


class SelectedSpeech:
    def __init__(
        self, folder: Path, model: SgmmModel, items: Iterable[tuple[str, str, Floats]], total: int
    ) -> None:
        """Put (utterance, speaker, stored features) through the front end and the UBM into `folder`."""

        def rows() -> Iterator[tuple[str, str, Floats]]:
            for utterance, speaker, stored in track(items, "Gaussian selection", total):
                features = model.front_end(stored)
                yield utterance, speaker, np.hstack([features, model.ubm.select(features, model.selected)[0]])

        write_feature_table(folder, rows(), model.frame_shift)
        self._table, self._dimension = FeatureTable(folder), model.ubm.means.shape[1]
        self.speakers = group_by_speaker(self._table, self._table)

    def batches(self, utterances: Iterable[str]) -> Iterator[Batch]:
        for names in fill_buffers(utterances, self._table.frame_counts):
            matrices = [self._table[name] for name in names]
            ends = np.cumsum([len(matrix) for matrix in matrices]).tolist()
            features, selected = np.hsplit(np.concatenate(matrices), [self._dimension])
            rows = dict(zip(names, map(slice, [0, *ends], ends), strict=True))
            yield Batch(rows, np.ascontiguousarray(features), selected.astype(np.int16))

    def projected(
        self,
        model: SgmmModel,
        vectors: Mapping[str, Floats],
        only: Mapping[str, object] | None = None,
        best: int | None = None,
    ) -> Iterator[tuple[Batch, SpeakerDensities, Frames]]:
        """One pass over the speech, or `only` some utterances, with the `best` selected Gaussians or all."""
        for speaker, utterances in self.speakers.items():
            densities = SpeakerDensities(model.subspace, vectors[speaker])
            for batch in self.batches(name for name in utterances if only is None or name in only):
                yield batch, densities, densities.project(batch.features, batch.selected[:, :best])

    def align(
        self, model: SgmmModel, vectors: Mapping[str, Floats], graphs: Mapping[str, TranscriptGraph]
    ) -> dict[str, Alignment]:
        alignments = {}
        for batch, densities, frames in self.projected(model, vectors, graphs, ALIGNMENT_GAUSSIANS):
            for utterance in batch.rows:
                score = partial(densities.log_likelihoods, batch.frames_of(utterance, frames))
                if alignment := align(graphs[utterance], model.hmm, score, model.acoustic_scale):
                    alignments[utterance] = alignment
        return {utterance: alignments[utterance] for utterance in graphs if utterance in alignments}


def fill_buffers(utterances: Iterable[str], frame_counts: Mapping[str, int]) -> Iterator[list[str]]:
    names: list[str] = []
    frames = 0
    for utterance in utterances:
        if names and frames + frame_counts[utterance] > BUFFER_FRAMES:
            yield names
            names, frames = [], 0
        names.append(utterance)
        frames += frame_counts[utterance]
    if names:
        yield names


def spread_sample(utterances: list[str], frame_counts: Mapping[str, int], frames: float) -> list[str]:
    """Evenly spaced utterances with about this many frames in all."""
    share = frames / max(1, sum(frame_counts[utterance] for utterance in utterances))
    count = min(len(utterances), max(1, round(share * len(utterances))))
    return [utterances[number * len(utterances) // count] for number in range(count)]

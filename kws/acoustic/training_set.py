"""Transcribed speech, ready to be aligned."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws.acoustic.confidences import Confidences
from kws.acoustic.model import AcousticModel, align_utterances
from kws.acoustic.pdf_posteriors import alignment_to_posteriors
from kws.acoustic.workers import ALONE, Workers
from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.lang.dictionary import Dictionary
from kws.lang.transcript import TranscriptGraph, transcript_graph
from kws.lattice.alignment import Alignment
from kws.lattice.states import PdfPosteriors
from kws.units import Ints

STATES_PER_PHONE = 3


class TrainingSet:
    """`graphs` has the utterances that can be aligned; `too_short` lists those with too few frames.

    Every pass over it is shared among its `workers`.
    """

    def __init__(
        self,
        table: FeatureTable,
        transcripts: Mapping[str, Sequence[str]],
        dictionary: Dictionary,
        workers: Workers = ALONE,
        confidences: Confidences | None = None,
    ):
        self.confidences = confidences or Confidences()
        self.table, self.transcripts, self.dictionary, self.workers = table, transcripts, dictionary, workers
        self.graphs: dict[str, TranscriptGraph] = {}
        self.too_short: list[str] = []
        transcribed = [utterance for utterance in table if utterance in transcripts]
        graphs = workers.each(lambda name: transcript_graph(transcripts[name], dictionary), transcribed)
        for utterance, graph in zip(transcribed, graphs, strict=True):
            if graph.fewest_phones * STATES_PER_PHONE <= table.frame_counts[utterance]:
                self.graphs[utterance] = graph
            else:
                self.too_short.append(utterance)

    def align(self, model: AcousticModel) -> dict[str, Alignment]:
        def align_shard(utterances: list[str]) -> list[tuple[str, Alignment | None]]:
            return list(
                align_utterances(model, ((name, self.graphs[name]) for name in utterances), self.table)
            )

        sizes = [self.table.frame_counts[utterance] for utterance in self.graphs]
        shards = self.workers.map(align_shard, list(self.graphs), sizes)
        return {utterance: alignment for shard in shards for utterance, alignment in shard if alignment}

    def targets(self, alignments: Mapping[str, Alignment], pdfs: Ints) -> PdfPosteriors:
        """The `pdfs` of these utterances' frames, each weighted by the confidence in its word."""
        posteriors = alignment_to_posteriors(pdfs)
        if not self.confidences:
            return posteriors
        weights = self.confidences.of_frames(alignments).astype(np.float64)
        return PdfPosteriors(*(column[weights > 0] for column in posteriors._replace(weights=weights)))

    def usable(self, alignments: Mapping[str, Alignment]) -> dict[str, Alignment]:
        """Another model's alignments, checked against these features."""
        shared = {utterance: alignments[utterance] for utterance in self.graphs if utterance in alignments}
        for utterance, alignment in shared.items():
            frames, durations = self.table.frame_counts[utterance], alignment.durations
            if durations.sum() != frames or durations.shape[1] != STATES_PER_PHONE:
                raise InputError(
                    f"'{utterance}' has {frames} frames, but its alignment has {durations.sum()}, in "
                    f"{durations.shape[1]} states a phone; set align_with to a model of the same frame rate"
                )
        return shared

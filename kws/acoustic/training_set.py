"""Transcribed speech, ready to be aligned."""

from collections.abc import Mapping, Sequence

from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.lang.dictionary import Dictionary
from kws.lang.transcript import TranscriptGraph, transcript_graph
from kws.lattice.alignment import Alignment

STATES_PER_PHONE = 3


class TrainingSet:
    """`graphs` has the utterances that can be aligned; `too_short` lists those with too few frames."""

    def __init__(self, table: FeatureTable, transcripts: Mapping[str, Sequence[str]], dictionary: Dictionary):
        self.table, self.transcripts, self.dictionary = table, transcripts, dictionary
        self.graphs: dict[str, TranscriptGraph] = {}
        self.too_short: list[str] = []
        for utterance in table:
            if utterance in transcripts:
                graph = transcript_graph(transcripts[utterance], dictionary)
                if graph.fewest_phones * STATES_PER_PHONE <= table.frame_counts[utterance]:
                    self.graphs[utterance] = graph
                else:
                    self.too_short.append(utterance)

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

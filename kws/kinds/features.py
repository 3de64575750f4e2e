"""The `features` section of an experiment: from a set's audio to a feature table."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from kws.corpus.dataset import iter_samples, read_utterances
from kws.corpus.sources import TRAIN
from kws.errors import InputError
from kws.features.framing import FRAME_LENGTH, FRAME_SHIFT, count_frames
from kws.features.pitch import Pitch
from kws.features.spectral import Plp
from kws.features.stream import Stream
from kws.features.table import FeatureTable, write_feature_table
from kws.features.transforms import CmvnStatistics, add_deltas, splice
from kws.kinds.capabilities import FeatureCapabilities
from kws.kinds.stage_planner import StagePlanner
from kws.progress import track
from kws.units import Floats, Hertz
from kws.workflow.failures import Failures
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

FRAME_COUNT_TOLERANCE = 2
EXTRACTION = "feature extraction"
TOO_SHORT = f"is shorter than one frame ({FRAME_LENGTH * 1000:g} ms)"

Cmvn = Literal["mean", "mean_variance", "none"]

logger = logging.getLogger(__name__)


class Features(FeatureCapabilities):
    """A way to turn each set's audio into a folder that `kws.features.table.FeatureTable` reads."""

    kinds: ClassVar[dict[str, str]] = {
        "streams": "kws.kinds.features:StreamFeatures",
        "bottleneck": "kws.kinds.bottleneck:Bottleneck",
        "encoder": "kws.kinds.encoder:EncoderFeatures",
        "paste": "kws.kinds.paste:Paste",
    }
    default_kind: ClassVar[str | None] = "streams"

    def plan(self, planner: StagePlanner, set_name: str, speed: float = 1.0) -> Artefact:
        """Add the jobs that make the set's table. At another `speed`, utterances keep their ids."""
        raise NotImplementedError


class StreamFeatures(Features):
    """Streams side by side, normalised for each speaker; then deltas and splicing, if asked for."""

    streams: tuple[Stream, ...] = Field(default=(Plp(), Pitch()), min_length=1)
    """The extractors, each a name or a mapping with `kind` and options."""
    sample_rate: int = Field(default=8000, ge=8000, le=48000, multiple_of=100)
    """Audio is resampled to this rate, in Hz."""
    cmvn: Cmvn = "mean"
    """What is normalised, over all the frames of a speaker."""
    deltas: int = Field(default=0, ge=0, le=3)
    """Orders of derivative to append. Acoustic models add their own."""
    splice: int = Field(default=0, ge=0, le=20)
    """Frames of context to append on either side. Acoustic models add their own."""

    @model_validator(mode="after")
    def _check_streams_fit_the_rate(self) -> Self:
        for stream in self.streams:
            stream.check_rate(self.sample_rate)
        return self

    def band_centres(self) -> list[Hertz]:
        return [] if self.splice else self.streams[0].band_centres(self.sample_rate)

    def plan(self, planner: StagePlanner, set_name: str, speed: float = 1.0) -> Artefact:
        table = planner.plan.add(
            "features",
            compute_features,
            f"{'+'.join(stream.kind for stream in self.streams)} features of {set_name}"
            + (f" at speed {speed:g}" if speed != 1 else ""),
            options=self,
            speech=planner.corpus.speech(set_name),
            trained=[self._plan_training(planner, stream) for stream in self.streams],
            speed=float(speed),
            max_failed_share=planner.experiment.max_failed_share,
        )
        return planner.plan.scatter(table, extract_features, finish_features)

    def _plan_training(self, planner: StagePlanner, stream: Stream) -> Artefact | None:
        if not stream.needs_training:
            return None
        speech = planner.corpus.speech(TRAIN)
        title = f"train the {stream.kind} stream"
        return planner.plan.add(
            "features", train_stream, title, stream=stream, speech=speech, rate=self.sample_rate
        )


def train_stream(out: Path, stream: Stream, speech: Path, rate: Hertz) -> None:
    stream.train(out, (samples for _, samples in iter_samples(speech, rate)), rate)


def compute_features(
    out: Path,
    options: StreamFeatures,
    speech: Path,
    trained: list[Path | None],
    speed: float,
    max_failed_share: float,
) -> None:
    """Two passes through a scratch archive, so that memory holds one recording and no more."""
    with TemporaryDirectory(dir=out) as scratch:
        extract_features(Path(scratch), options, speech, trained, speed, max_failed_share, WHOLE)
        finish_features(out, [Path(scratch)], options, max_failed_share)


def extract_features(
    out: Path,
    options: StreamFeatures,
    speech: Path,
    trained: list[Path | None],
    speed: float,
    max_failed_share: float,
    shard: Shard,
) -> None:
    """The streams as they come, for a shard of the utterances."""
    utterances = read_utterances(speech)
    utterances = shard.of(utterances, [utterance.end - utterance.start for utterance in utterances])
    failures = Failures(EXTRACTION, len(utterances), max_failed_share)

    def items() -> Iterator[tuple[str, str, Floats]]:
        extractors = [
            stream.extractor(folder) for stream, folder in zip(options.streams, trained, strict=True)
        ]
        rate = options.sample_rate
        # Audio sampled at rate / speed and played at rate runs at that speed, with one resampling.
        for utterance, samples in track(
            iter_samples(speech, round(rate / speed), utterances), "features", len(utterances)
        ):
            if count_frames(len(samples), rate) == 0:
                failures.add(utterance.id, TOO_SHORT)
                continue
            matrix = _paste([extract(samples, rate) for extract in extractors], options.streams, utterance.id)
            if len(matrix) == 0 or not np.isfinite(matrix).all():
                failures.add(utterance.id, "gives no frames, or features that are not finite")
                continue
            yield utterance.id, utterance.speaker, matrix

    write_feature_table(out, items(), FRAME_SHIFT)
    failures.save(out)


def finish_features(out: Path, parts: list[Path], options: StreamFeatures, max_failed_share: float) -> None:
    """Normalise each speaker; then add deltas and splice."""
    items = (
        (utterance_id, speaker, splice(add_deltas(matrix, options.deltas), options.splice))
        for utterance_id, speaker, matrix in normalize_speakers(out, parts, options.cmvn, max_failed_share)
    )
    write_feature_table(out, items, FRAME_SHIFT)


def normalize_speakers(
    out: Path, parts: list[Path], cmvn: Cmvn, max_failed_share: float
) -> Iterator[tuple[str, str, Floats]]:
    """The entries of the parts' tables. A speaker's utterances may lie in several. Failures go to `out`."""
    tables = [FeatureTable(part) for part in parts]
    Failures.gathered(EXTRACTION, sum(map(len, tables)), max_failed_share, parts).check(out)
    statistics: dict[str, CmvnStatistics] = defaultdict(CmvnStatistics)
    for _, speaker, matrix in chain.from_iterable(table.entries() for table in tables):
        statistics[speaker].add(matrix)
    logger.debug("%d frames of %d speakers", sum(each.count for each in statistics.values()), len(statistics))
    for utterance_id, speaker, matrix in chain.from_iterable(table.entries() for table in tables):
        if cmvn != "none":
            matrix = statistics[speaker].normalize(matrix, variance=cmvn == "mean_variance")
        yield utterance_id, speaker, matrix


def _paste(matrices: Sequence[Floats], streams: Sequence[Stream], utterance_id: str) -> Floats:
    """Side by side. A stream from elsewhere may frame the ends differently, so extra frames are trimmed."""
    counts = [len(matrix) for matrix in matrices]
    if max(counts) - min(counts) > FRAME_COUNT_TOLERANCE:
        found = ", ".join(f"{stream.kind} {count}" for stream, count in zip(streams, counts, strict=True))
        raise InputError(
            f"the streams disagree on the number of frames in '{utterance_id}' ({found}); "
            "each must give a row for every 10 ms"
        )
    return np.column_stack([matrix[: min(counts)] for matrix in matrices]).astype(np.float32)

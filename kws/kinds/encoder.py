"""The `encoder` kind of features: hidden layers of a pretrained speech model, every 20 ms."""

import json
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import tee
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from kws.acoustic.encoder_projection import Projection, best_layers, phone_accuracy
from kws.acoustic.frame_rates import with_frame_count
from kws.acoustic.memory import TORCH_MB
from kws.corpus.dataset import Utterance, iter_samples, read_utterances
from kws.corpus.sources import TRAIN
from kws.errors import InputError
from kws.features.framing import FRAME_LENGTH, count_frames
from kws.features.table import write_feature_table
from kws.formats.store import StoreFormat
from kws.kinds.capabilities import FeatureCapabilities
from kws.kinds.features import EXTRACTION, TOO_SHORT, Cmvn, Features, normalize_speakers
from kws.kinds.model_folder import ALIGNMENTS, HMM
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lang.phones import SILENCE_PHONE
from kws.lattice.alignment import load_alignments
from kws.options import OptionalStageName
from kws.pretrained.options import FRAME_SHIFT, SAMPLE_RATE, EncoderOptions
from kws.progress import track
from kws.units import Floats, Seconds
from kws.workflow.failures import Failures
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

if TYPE_CHECKING:
    from kws.pretrained.encoder import Encoder

INPUT_STATISTICS_FORMAT = StoreFormat("encoder input statistics", 1)
# In the folder of a fitted encoder.
INPUT_STATISTICS, PROJECTION, ACCURACIES = "input_statistics", "projection", "phone_accuracies.json"
# Of training speech: for the statistics that int8 needs, and for the layers' choice and their PCA.
STATISTICS_SAMPLE: Seconds = 30.0
PROJECTION_SAMPLE: Seconds = 600.0
# One utterance in so many is held out when layers are compared.
FOLDS = 4

logger = logging.getLogger(__name__)


class EncoderFeatures(Features, EncoderOptions):
    """Layers of a Whisper or wav2vec2-family encoder, reduced by PCA. Needs the extra `pretrained`."""

    layers: Literal["auto"] | tuple[PositiveInt, ...] = "auto"
    """The layers whose outputs are put side by side, counted from 1. No later layer is run. With `auto` they
    are those from which a linear classifier best tells the phones of `align_with` in a sample of speech."""
    layer_count: int = Field(default=3, ge=1)
    """How many layers `auto` takes."""
    align_with: OptionalStageName = None
    """For `layers: auto`, the model whose alignments of its training set give the phones."""
    dimension: int = Field(default=512, ge=1)
    """Principal components to keep."""
    cmvn: Cmvn = "mean"
    """What is normalised, over all the frames of a speaker."""

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        if self.layers == "auto" and self.align_with is None:
            raise ValueError("give `layers`, as in [6, 8], or an `align_with` by whose phones to choose them")
        if self.layers != "auto" and not 0 < len(self.layers) == len(set(self.layers)):
            raise ValueError("layers: give at least one layer, and none twice")
        return self

    def column_count(self, features: Mapping[str, FeatureCapabilities]) -> int:
        return self.dimension

    def plan(self, planner: StagePlanner, set_name: str, speed: float = 1.0) -> Artefact:
        aligner = self.align_with if self.layers == "auto" else None
        self.check_layer(1 if self.layers == "auto" else max(self.layers))
        fitted = planner.plan.add(
            "train",
            fit_projection,
            f"choose and reduce the layers of {self.checkpoint}",
            options=self.without("cmvn"),
            speech=planner.speech(planner.training_set(aligner) if aligner else TRAIN),
            aligned=planner.model(aligner) if aligner else None,
        )
        planner.plan.request(fitted, TORCH_MB + self.memory_mb(round(PROJECTION_SAMPLE / FRAME_SHIFT)))
        table = planner.plan.add(
            "features",
            compute_encoder_features,
            f"{self.checkpoint} features of {set_name}" + (f" at speed {speed:g}" if speed != 1 else ""),
            options=self,
            fitted=fitted,
            speech=planner.corpus.speech(set_name),
            speed=float(speed),
            max_failed_share=planner.experiment.max_failed_share,
        )
        planner.plan.request(table, TORCH_MB + self.memory_mb())
        return planner.plan.scatter(table, extract_encoder_features, finish_encoder_features)


def fit_projection(out: Path, options: EncoderFeatures, speech: Path, aligned: Path | None) -> None:
    """Without the folder of a model that `aligned` the speech, the layers are those that the options list."""
    layers = list(range(1, options.total_layers() + 1) if options.layers == "auto" else options.layers)
    alignments = load_alignments(aligned / ALIGNMENTS) if aligned else None
    utterances = [each for each in read_utterances(speech) if alignments is None or each.id in alignments]
    sample = read_sample(speech, utterances, PROJECTION_SAMPLE)
    encoder = calibrated_encoder(out, options, layers, sample)
    encoded = track(encoder.encode(samples for _, samples in sample), "utterances", len(sample))
    states = [each.astype(np.float16) for each in encoded]
    if aligned and alignments:
        phones = [
            with_frame_count(alignments[utterance.id], len(frames)).phones()
            for (utterance, _), frames in zip(sample, states, strict=True)
        ]
        accuracies = _phone_accuracies(states, phones, Hmm.load(aligned / HMM))
        (out / ACCURACIES).write_text(json.dumps(accuracies, indent=1), encoding="utf-8")
        layers = best_layers(accuracies, options.layer_count)
        listed = ", ".join(f"{layer} ({accuracies[layer]:.0%})" for layer in layers)
        logger.info("the layers that tell phones best: %s", listed)
        states = [each[:, np.array(layers) - 1] for each in states]
    Projection.fit(layers, np.concatenate(states), options.dimension).save(out / PROJECTION)


def _phone_accuracies(states: list[Floats], phones: list[Floats], hmm: Hmm) -> dict[int, float]:
    """By layer, over the frames that are not silence. Tones, stresses and word positions are not told."""
    all_phones = np.concatenate(phones)
    is_speech = all_phones != SILENCE_PHONE
    classes = hmm.phones.base_ids[all_phones[is_speech]]
    # Runs of neighbours are held out, so that most are of speakers whom the classifier has not heard.
    is_held_out = np.arange(len(classes)) * FOLDS**2 // len(classes) % FOLDS == 0
    return {
        layer + 1: phone_accuracy(
            np.concatenate([each[:, layer] for each in states])[is_speech], classes, is_held_out
        )
        for layer in range(states[0].shape[1])
    }


def read_sample(
    speech: Path, utterances: Sequence[Utterance], length: Seconds
) -> list[tuple[Utterance, Floats]]:
    """Utterances of about that length in all, spread evenly over the set, with their samples."""
    usable = [each for each in utterances if each.end - each.start > 2 * FRAME_LENGTH]
    if not usable:
        raise InputError("no training utterance is long enough for the encoder; check the segments", speech)
    count = min(math.ceil(len(usable) * length / sum(each.end - each.start for each in usable)), len(usable))
    chosen = [usable[place * len(usable) // count] for place in range(count)]
    return list(iter_samples(speech, SAMPLE_RATE, chosen))


def calibrated_encoder(
    out: Path, options: EncoderOptions, layers: Sequence[int], sample: list[tuple[Utterance, Floats]]
) -> "Encoder":
    """The encoder, once what int8 needs is saved in `out`: the system may later run on another machine."""
    encoder = _open_encoder(options, layers)
    step = max(int(sum(len(samples) for _, samples in sample) / SAMPLE_RATE / STATISTICS_SAMPLE), 1)
    statistics = encoder.measure_inputs(samples for _, samples in sample[::step])
    INPUT_STATISTICS_FORMAT.write(out / INPUT_STATISTICS, statistics)
    return _in_precision(encoder, options, out)


def _open_encoder(options: EncoderOptions, layers: Sequence[int]) -> "Encoder":
    from kws.acoustic.neural.device import choose_device, scoring_device
    from kws.pretrained.encoder import Encoder

    return Encoder(options, layers, choose_device(scoring_device(options.device)))


def _in_precision(encoder: "Encoder", options: EncoderOptions, calibrated: Path) -> "Encoder":
    from kws.acoustic.neural.device import has_bf16

    statistics = INPUT_STATISTICS_FORMAT.read(calibrated / INPUT_STATISTICS)[0]
    encoder.set_precision(options.precision, has_bf16(encoder.device), statistics)
    return encoder


def write_encoded(
    out: Path,
    options: EncoderOptions,
    calibrated: Path,
    layers: Sequence[int],
    reduce: Callable[[Floats], Floats],
    speech: Path,
    speed: float,
    shard: Shard,
    max_failed_share: float,
) -> Failures:
    """Write a table of what `reduce` makes of each utterance's layers. Gives the utterances that failed."""
    encoder = _in_precision(_open_encoder(options, layers), options, calibrated)
    utterances = read_utterances(speech)
    utterances = shard.of(utterances, [utterance.end - utterance.start for utterance in utterances])
    failures = Failures(EXTRACTION, len(utterances), max_failed_share)

    def long_enough() -> Iterator[tuple[Utterance, Floats]]:
        # Audio sampled at rate / speed and played at rate runs at that speed, with one resampling.
        for utterance, samples in iter_samples(speech, round(SAMPLE_RATE / speed), utterances):
            if count_frames(len(samples), SAMPLE_RATE):
                yield utterance, samples
            else:
                failures.add(utterance.id, TOO_SHORT)

    def items() -> Iterator[tuple[str, str, Floats]]:
        named, heard = tee(long_enough())
        encoded = track(encoder.encode(samples for _, samples in heard), "utterances", len(utterances))
        for states, (utterance, _) in zip(encoded, named, strict=True):
            if np.isfinite(matrix := reduce(states)).all():
                yield utterance.id, utterance.speaker, matrix
            else:
                failures.add(utterance.id, "gives features that are not finite")

    write_feature_table(out, items(), FRAME_SHIFT)
    return failures


def compute_encoder_features(
    out: Path, options: EncoderFeatures, fitted: Path, speech: Path, speed: float, max_failed_share: float
) -> None:
    with TemporaryDirectory(dir=out) as scratch:
        extract_encoder_features(Path(scratch), options, fitted, speech, speed, max_failed_share, WHOLE)
        finish_encoder_features(out, [Path(scratch)], options, max_failed_share)


def extract_encoder_features(
    out: Path,
    options: EncoderFeatures,
    fitted: Path,
    speech: Path,
    speed: float,
    max_failed_share: float,
    shard: Shard,
) -> None:
    """The principal components of a shard of the utterances, before any speaker is normalised."""
    projection = Projection.load(fitted / PROJECTION)
    failures = write_encoded(
        out, options, fitted, projection.layers, projection, speech, speed, shard, max_failed_share
    )
    failures.save(out)


def finish_encoder_features(
    out: Path, parts: list[Path], options: EncoderFeatures, max_failed_share: float
) -> None:
    write_feature_table(out, normalize_speakers(out, parts, options.cmvn, max_failed_share), FRAME_SHIFT)

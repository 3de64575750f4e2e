"""Streams from the `torchaudio` extra: its Kaldi-compatible front end, and wav2vec2-family models."""

import hashlib
import importlib
import importlib.util
import json
import logging
import pickle
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Literal, Self

import numpy as np
import soxr
from pydantic import Field, model_validator

from kws.errors import InputError
from kws.features.framing import FRAME_LENGTH, add_dither, count_frames, pad
from kws.features.spectral import mel_filters
from kws.features.stream import DitheredStream, Extractor, Stream
from kws.formats.store import StoreFormat
from kws.formats.text import read_text
from kws.options import suggest
from kws.units import Floats, Hertz

PCA_FORMAT = StoreFormat("principal components", 1)

INSTALL = "`pip install torchaudio`, in the version of your torch"
FULL_SCALE = 32768.0
MODEL_RATE: Hertz = 16000
LOWEST_FREQUENCY = 20.0
PCA_FRAMES = 100_000
ARCHITECTURE_PREFIXES = ("wav2vec2_", "hubert_", "wavlm_")

Encoder = Callable[[Floats], Floats]

logger = logging.getLogger(__name__)


class TorchaudioStream(Stream):
    @model_validator(mode="after")
    def _check_installed(self) -> Self:
        if importlib.util.find_spec("torchaudio") is None:
            raise ValueError(f"this stream needs torchaudio; {INSTALL}")
        return self


class TorchaudioKaldi(TorchaudioStream, DitheredStream):
    """Features from `torchaudio.compliance.kaldi`."""

    feature: Literal["fbank", "mfcc", "spectrogram"] = "fbank"
    """The function to call."""
    mel_bins: int = Field(23, ge=4, le=256)
    """Number of triangular filters."""
    cepstra: int = Field(13, ge=1)
    """Number of columns of `mfcc`. The first is the frame's log energy."""

    def check_rate(self, rate: Hertz) -> None:
        mel_filters(self.mel_bins, LOWEST_FREQUENCY, rate / 2, rate)
        if self.feature == "mfcc" and self.cepstra > self.mel_bins:
            raise ValueError(f"{self.cepstra} cepstra need at least as many mel_bins, not {self.mel_bins}")

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        import torch

        arguments: dict[str, dict[str, Any]] = {
            "fbank": {"num_mel_bins": self.mel_bins},
            "mfcc": {"num_mel_bins": self.mel_bins, "num_ceps": self.cepstra, "use_energy": True},
            "spectrogram": {},
        }
        # Our dither is seeded; torchaudio's is not.
        waveform = torch.tensor(add_dither(samples, self.dither))[None]
        compute = getattr(_torchaudio().compliance.kaldi, self.feature)
        return compute(waveform, sample_frequency=rate, energy_floor=0.0, **arguments[self.feature]).numpy()


class Wav2Vec2(TorchaudioStream):
    """A hidden layer of a wav2vec 2.0, HuBERT or WavLM model, reduced by PCA."""

    needs_training: ClassVar[bool] = True

    bundle: str | None = None
    """A name in `torchaudio.pipelines`, such as WAV2VEC2_XLSR53. torchaudio downloads its weights."""
    checkpoint: Path | None = None
    """Instead of a bundle: the absolute path of a torchaudio model's saved `state_dict`."""
    architecture: str = "wav2vec2_base"
    """The checkpoint's builder in `torchaudio.models`, or a JSON file of `wav2vec2_model`'s arguments."""
    sha256: str | None = None
    """The checkpoint's checksum. It is filled in when left out, so that new weights rerun the stage."""
    normalize_waveform: bool = False
    """Whether the checkpoint's model expects each utterance at zero mean and unit variance."""
    layer: int = Field(6, ge=1)
    """The transformer layer whose output is taken."""
    dimension: int = Field(64, ge=1)
    """Principal components to keep."""

    @model_validator(mode="before")
    @classmethod
    def _check_source(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if (data.get("bundle") is None) == (data.get("checkpoint") is None):
            raise ValueError("give either `bundle` or `checkpoint`")
        if data.get("checkpoint") is None:
            return data
        path = Path(str(data["checkpoint"])).expanduser()
        if not (path.is_absolute() and path.is_file()):
            raise ValueError(f"checkpoint: '{path}' is not the absolute path of a file")
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        if data.get("sha256") not in (None, checksum):
            raise ValueError(f"sha256: that of '{path}' is {checksum}; correct or remove this key")
        return data | {"checkpoint": path, "sha256": checksum}

    def train(self, out: Path, speech: Iterable[Floats], rate: Hertz) -> None:
        encode, sample, count = self._encoder(), [], 0
        for samples in speech:
            if count_frames(len(samples), rate):
                sample.append(encode(soxr.resample(samples, rate, MODEL_RATE)))
                count += len(sample[-1])
            if count >= PCA_FRAMES:
                break
        frames = np.concatenate(sample)
        if self.dimension > frames.shape[1]:
            raise InputError(f"dimension: the model has only {frames.shape[1]} columns; ask for no more")
        _, axes = np.linalg.eigh(np.cov(frames.T))
        projection = axes[:, ::-1][:, : self.dimension].astype(np.float32)
        PCA_FORMAT.write(out, {"mean": frames.mean(axis=0), "projection": projection})

    def extractor(self, trained: Path | None) -> Extractor:
        assert trained is not None
        encode, pca = self._encoder(), PCA_FORMAT.read(trained)[0]

        def extract(samples: Floats, rate: Hertz) -> Floats:
            reduced = (encode(soxr.resample(samples, rate, MODEL_RATE)) - pca["mean"]) @ pca["projection"]
            return at_frame_rate(reduced, count_frames(len(samples), rate))

        return extract

    def _encoder(self) -> Encoder:
        """A function from samples at MODEL_RATE to the layer's output."""
        import torch

        model = (self._load_bundle() if self.bundle else self._load_checkpoint()).eval()
        logger.info("the network runs on cpu")

        @torch.inference_mode()
        def encode(samples: Floats) -> Floats:
            missing = max(0, round(FRAME_LENGTH * MODEL_RATE) - len(samples))
            waveform = torch.tensor(pad(samples, 0, missing) / FULL_SCALE, dtype=torch.float32)[None]
            if self.normalize_waveform:
                waveform = torch.nn.functional.layer_norm(waveform, waveform.shape)
            try:
                return model.extract_features(waveform, num_layers=self.layer)[0][-1][0].numpy()
            except ValueError as error:
                raise InputError(f"layer: the model has no layer {self.layer} ({error})") from error

        return encode

    def _load_bundle(self) -> Any:
        pipelines = _torchaudio().pipelines
        bundles = {
            name: bundle
            for name, bundle in vars(pipelines).items()
            if isinstance(bundle, pipelines.Wav2Vec2Bundle)
        }
        if self.bundle not in bundles:
            raise InputError(f"bundle: unknown '{self.bundle}'; choose from {', '.join(bundles)}")
        try:
            return bundles[self.bundle].get_model()
        except OSError as error:
            raise InputError(
                f"bundle: cannot fetch {self.bundle} ({error}); without a network, use `checkpoint`"
            ) from error

    def _load_checkpoint(self) -> Any:
        import torch

        assert self.checkpoint is not None
        model = self._build()
        try:
            model.load_state_dict(torch.load(self.checkpoint, map_location="cpu", weights_only=True))
        except (RuntimeError, TypeError, KeyError, IndexError, EOFError, pickle.UnpicklingError) as error:
            raise InputError(
                f"not the state_dict of '{self.architecture}' ({str(error)[:200]}); check `architecture`",
                self.checkpoint,
            ) from error
        return model

    def _build(self) -> Any:
        models = _torchaudio().models
        if self.architecture.lower().endswith(".json"):
            path = Path(self.architecture).expanduser()
            try:
                return models.wav2vec2_model(**json.loads(read_text(path)))
            except (TypeError, ValueError) as error:
                raise InputError(f"not the arguments of wav2vec2_model ({error})", path) from error
        builders = [
            name
            for name in dir(models)
            if name.startswith(ARCHITECTURE_PREFIXES)
            and not name.endswith("_model")
            and "pretrain" not in name
        ]
        if self.architecture not in builders:
            raise InputError(
                f"architecture: unknown '{self.architecture}'; {suggest(self.architecture, builders)}"
            )
        return getattr(models, self.architecture)()


def at_frame_rate(encoded: Floats, frame_count: int) -> Floats:
    """These models' frames are 25 ms long and start with ours, but every 20 ms: interpolate the rest."""
    positions = np.minimum(np.arange(frame_count) / 2, len(encoded) - 1)
    before, after = encoded[np.floor(positions).astype(int)], encoded[np.ceil(positions).astype(int)]
    return (before + after) / np.float32(2)


def _torchaudio() -> ModuleType:
    try:
        return importlib.import_module("torchaudio")
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(f"torchaudio does not load ({error}); {INSTALL}") from error

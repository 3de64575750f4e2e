"""The family of extractors. A feature set lays their columns side by side."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from kws.options import Kind
from kws.units import Floats, Hertz

Extractor = Callable[[Floats, Hertz], Floats]


class Stream(Kind):
    """Turns the samples of an utterance into a row of features for each 10 ms."""

    kinds: ClassVar[dict[str, str]] = {
        "mfcc": "kws.features.spectral:Mfcc",
        "fbank": "kws.features.spectral:Fbank",
        "plp": "kws.features.spectral:Plp",
        "pitch": "kws.features.pitch:Pitch",
        "f0": "kws.features.tonal:F0",
        "ffv": "kws.features.tonal:Ffv",
        "creak": "kws.features.tonal:Creak",
        "sacc": "kws.features.tonal:Sacc",
        "torchaudio": "kws.features.torchaudio_streams:TorchaudioKaldi",
        "wav2vec2": "kws.features.torchaudio_streams:Wav2Vec2",
    }
    needs_training: ClassVar[bool] = False

    def extract(self, samples: Floats, rate: Hertz) -> Floats:
        """From samples at 16-bit scale, a float32 row for each frame of `kws.features.framing`."""
        raise NotImplementedError

    def check_rate(self, rate: Hertz) -> None:
        """Raise ValueError if the options make no sense at this sample rate."""

    def band_centres(self, rate: Hertz) -> list[Hertz]:
        """If its columns are a log filter bank, which a network may warp and convolve: the bands' centres."""
        return []

    def train(self, out: Path, speech: Iterable[Floats], rate: Hertz) -> None:
        """Where `needs_training` is set: learn from the training set's utterances, and fill `out`."""
        raise NotImplementedError

    def extractor(self, trained: Path | None) -> Extractor:
        """What the recipe calls. A stream that needs training loads the folder that `train` filled."""
        return self.extract


class DitheredStream(Stream):
    dither: float = Field(default=1.0, ge=0)
    """Deviation of the seeded noise added to the samples, at 16-bit scale, to fill digital silence."""

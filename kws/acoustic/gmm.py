"""The GMM-HMM: a front end, an HMM and its Gaussian mixtures."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from kws.acoustic.mixtures import Mixtures
from kws.acoustic.scale import load_scale, save_scale
from kws.features.transforms import add_deltas, splice
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.units import Floats, Ints, Seconds

GMM_FORMAT = StoreFormat("gmm", 1)
GMM_SCALE = 1 / 15


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """What a model does to stored features: append deltas, splice, project. The default does nothing."""

    deltas: int = 0
    context: int = 0
    projection: Floats | None = None

    def __call__(self, features: Floats) -> Floats:
        if self.deltas:
            features = add_deltas(features, self.deltas)
        if self.context:
            features = splice(features, self.context)
        return features if self.projection is None else features @ self.projection.T

    @property
    def arrays(self) -> dict[str, Floats]:
        """The arrays that a model stores for its front end. `header` has the numbers."""
        return {} if self.projection is None else {"projection": self.projection}

    @property
    def header(self) -> dict[str, int]:
        return {"deltas": self.deltas, "context": self.context}

    @classmethod
    def of_stored(cls, arrays: Mapping[str, Floats], header: Mapping[str, Any]) -> "FrontEnd":
        return cls(header["deltas"], header["context"], arrays.get("projection"))


@dataclass(frozen=True, eq=False)
class GmmModel:
    hmm: Hmm
    front_end: FrontEnd
    mixtures: Mixtures
    frame_shift: Seconds
    acoustic_scale: float = GMM_SCALE

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        return self.mixtures.log_likelihoods(self.front_end(features), pdfs)

    def save(self, folder: Path) -> None:
        self.hmm.save(folder / "hmm")
        arrays = {field.name: getattr(self.mixtures, field.name) for field in fields(Mixtures)}
        arrays |= self.front_end.arrays
        GMM_FORMAT.write(folder, arrays, frame_shift=self.frame_shift, **self.front_end.header)
        save_scale(folder, self.acoustic_scale, GMM_SCALE)

    @classmethod
    def load(cls, folder: Path) -> "GmmModel":
        arrays, header = GMM_FORMAT.read(folder)
        mixtures = Mixtures(*(arrays[field.name] for field in fields(Mixtures)))
        front_end, scale = FrontEnd.of_stored(arrays, header), load_scale(folder, GMM_SCALE)
        return cls(Hmm.load(folder / "hmm"), front_end, mixtures, header["frame_shift"], scale)

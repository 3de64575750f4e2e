"""The SGMM-HMM, as the decoder and the aligner use it."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from kws.acoustic.gmm import FrontEnd
from kws.acoustic.scale import load_scale, save_scale
from kws.acoustic.sgmm.density import SpeakerDensities, Subspace
from kws.acoustic.sgmm.ubm import Ubm
from kws.formats.store import StoreFormat
from kws.lang.hmm import Hmm
from kws.units import Floats, Ints, Seconds

SGMM_FORMAT = StoreFormat("sgmm", 1)
UBM_PREFIX = "ubm_"
SGMM_SCALE = 1 / 13


@dataclass(frozen=True, eq=False)
class SgmmModel:
    """It scores rows of [features, the speaker's vector], as `with_speaker` makes them."""

    hmm: Hmm
    front_end: FrontEnd
    ubm: Ubm
    subspace: Subspace
    selected: int  # Gaussians evaluated at each frame
    frame_shift: Seconds
    acoustic_scale: float = SGMM_SCALE

    def log_likelihoods(self, features: Floats, pdfs: Ints | None = None) -> Floats:
        if not len(features):
            return np.empty((0, self.hmm.pdf_count if pdfs is None else len(pdfs)), np.float32)
        stored, vector = self.split(features)
        heard, densities = self.front_end(stored), SpeakerDensities(self.subspace, vector)
        frames = densities.project(heard, self.ubm.select(heard, self.selected)[0])
        return densities.log_likelihoods(frames, pdfs)

    def split(self, features: Floats) -> tuple[Floats, Floats]:
        """Undo `with_speaker`."""
        width = features.shape[1] - self.subspace.speaker_dimension
        return features[:, :width], features[0, width:].astype(np.float64)

    def save(self, folder: Path) -> None:
        self.hmm.save(folder / "hmm")
        arrays = {field.name: getattr(self.subspace, field.name) for field in fields(Subspace)}
        arrays |= {UBM_PREFIX + field.name: getattr(self.ubm, field.name) for field in fields(Ubm)}
        arrays |= self.front_end.arrays
        SGMM_FORMAT.write(
            folder, arrays, selected=self.selected, frame_shift=self.frame_shift, **self.front_end.header
        )
        save_scale(folder, self.acoustic_scale, SGMM_SCALE)

    @classmethod
    def load(cls, folder: Path) -> "SgmmModel":
        arrays, header = SGMM_FORMAT.read(folder)
        return cls(
            Hmm.load(folder / "hmm"),
            FrontEnd.of_stored(arrays, header),
            Ubm(*(arrays[UBM_PREFIX + field.name] for field in fields(Ubm))),
            Subspace(*(arrays[field.name] for field in fields(Subspace))),
            header["selected"],
            header["frame_shift"],
            load_scale(folder, SGMM_SCALE),
        )


def with_speaker(features: Floats, vector: Floats) -> Floats:
    return np.hstack([features, np.tile(vector, (len(features), 1))], dtype=np.float32)

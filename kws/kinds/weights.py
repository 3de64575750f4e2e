"""The stored weights that turn a set's lattice costs into posteriors."""

from pathlib import Path

from kws.formats.store import StoreFormat
from kws.lattice.lattice import Weights

WEIGHTS_FORMAT = StoreFormat("lattice weights", 1)


def save_weights(folder: Path, weights: Weights) -> None:
    WEIGHTS_FORMAT.write(folder, {}, **weights._asdict())


def load_weights(folder: Path) -> Weights:
    return Weights(**WEIGHTS_FORMAT.read(folder)[1])

"""Denominator lattices: a training utterance's reference and its rivals, ready to be scored again."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.formats.store import StoreFormat, damaged
from kws.lattice.states import LinkStates
from kws.lattice.trellis import Trellis
from kws.units import Floats, Ints

DENOMINATORS_FORMAT = StoreFormat("denominator lattices", 1)
PACKED = "lattices.bin"


class DenominatorLattice(NamedTuple):
    """A trellis whose links have fixed state sequences.

    Only the (frame, pdf) pairs that a link or the reference uses need scores, which are
    `log_likelihoods[lattice.frames, lattice.pdfs]`. Pairs are sorted by frame, and then by pdf.
    """

    frames: Ints  # of each pair
    pdfs: Ints  # of each pair
    reference: Ints  # the reference's pair at each frame
    sources: Ints
    targets: Ints
    lengths: Ints  # of each link, in frames
    pairs: Ints  # of each frame of each link, in the order of the links
    graph_costs: Floats
    transition_costs: Floats  # not scaled
    final_costs: Floats

    @classmethod
    def of_trellis(
        cls, trellis: Trellis, states: LinkStates, log_likelihoods: Floats, reference_pdfs: Ints
    ) -> "DenominatorLattice":
        """`log_likelihoods` are those that the trellis was decoded with."""
        used = np.zeros(log_likelihoods.shape, bool)
        frame_count, pdf_count = log_likelihoods.shape
        on_links = states.frames.astype(np.int64) * pdf_count + states.pdfs
        on_reference = np.arange(frame_count) * pdf_count + reference_pdfs
        used.flat[on_links] = used.flat[on_reference] = True
        places = np.flatnonzero(used)
        numbers = np.empty(used.size, np.int32)
        numbers[places] = np.arange(len(places))
        frames, pdfs = np.divmod(places, pdf_count)
        emissions = np.bincount(states.links, log_likelihoods.ravel()[on_links], len(trellis.sources))
        return cls(
            frames.astype(np.int32),
            pdfs.astype(np.int32),
            numbers[on_reference],
            trellis.sources,
            trellis.targets,
            trellis.frames[trellis.targets] - trellis.frames[trellis.sources],
            numbers[on_links],
            trellis.graph_costs,
            (trellis.acoustic_costs + emissions).astype(np.float32),
            trellis.final_costs,
        )


FLOAT_FIELDS = ("graph_costs", "transition_costs", "final_costs")


class DenominatorLattices(Mapping[str, DenominatorLattice]):
    """Utterance id -> lattice. Each look-up reads the disk."""

    def __init__(self, folder: Path):
        arrays, header = DENOMINATORS_FORMAT.read(folder)
        self._path, self._sizes, self._offsets = folder / PACKED, arrays["sizes"], arrays["offsets"]
        self._numbers = {utterance: number for number, utterance in enumerate(header["ids"])}

    def __getitem__(self, utterance: str) -> DenominatorLattice:
        number = self._numbers[utterance]
        start, end = self._offsets[number : number + 2]
        try:
            with self._path.open("rb") as file:
                file.seek(start)
                return _unpack(file.read(end - start), self._sizes[number])
        except (OSError, zlib.error) as error:
            raise damaged(self._path, error) from error

    def __contains__(self, utterance: object) -> bool:
        return utterance in self._numbers

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)


def write_denominator_lattices(folder: Path, items: Iterable[tuple[str, DenominatorLattice]]) -> None:
    """Store (utterance id, lattice) items, one at a time."""
    ids, sizes, offsets = [], [], [0]
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / PACKED).open("wb") as file:
        for utterance, lattice in items:
            ids.append(utterance)
            sizes.append([len(array) for array in lattice])
            offsets.append(offsets[-1] + file.write(_pack(lattice)))
    DENOMINATORS_FORMAT.write(folder, {"sizes": np.array(sizes), "offsets": np.array(offsets)}, ids=ids)


def _pack(lattice: DenominatorLattice) -> bytes:
    """Integers as differences, and each byte of a word with its like: both leave long runs of zeros."""
    words = [
        array.astype("<f4").view("<i4") if name in FLOAT_FIELDS else np.diff(array, prepend=0).astype("<i4")
        for name, array in lattice._asdict().items()
    ]
    return zlib.compress(np.concatenate(words).view(np.uint8).reshape(-1, 4).T.tobytes(), level=1)


def _unpack(packed: bytes, sizes: Ints) -> DenominatorLattice:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(4, -1)
    words = np.split(np.stack(tuple(planes), axis=1).view("<i4").ravel(), np.cumsum(sizes)[:-1])
    return DenominatorLattice(
        *(
            array.view("<f4") if name in FLOAT_FIELDS else np.cumsum(array, dtype=np.int32)
            for name, array in zip(DenominatorLattice._fields, words, strict=True)
        )
    )

"""A set's features on disk: a Kaldi archive, with the speakers and frame shift that models need."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from kws.formats.ark import read_at, read_scp, write_ark
from kws.formats.store import StoreFormat
from kws.units import Floats, Seconds

FORMAT = StoreFormat("features", 1)
ARK = "feats.ark"
SCP = "feats.scp"


class FeatureTable(Mapping[str, Floats]):
    """Utterance id -> float32 matrix. Each look-up reads the disk, and gives an array that may be changed."""

    def __init__(self, folder: Path):
        self.folder = Path(folder)
        arrays, header = FORMAT.read(self.folder)
        self.ids: list[str] = header["ids"]
        self.speaker_of: dict[str, str] = dict(zip(self.ids, header["speakers"], strict=True))
        self.frame_counts: dict[str, int] = dict(zip(self.ids, arrays["frame_counts"].tolist(), strict=True))
        self.frame_shift: Seconds = header["frame_shift"]
        self.dimension: int = header["dimension"]
        self._positions = read_scp(self.folder / SCP) if self.ids else {}

    def __getitem__(self, utterance_id: str) -> Floats:
        return read_at(self._positions[utterance_id])

    def __contains__(self, utterance_id: object) -> bool:
        return utterance_id in self._positions

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __len__(self) -> int:
        return len(self.ids)

    def by_speaker(self, utterances: Iterable[str] | None = None) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for utterance in self.ids if utterances is None else utterances:
            groups.setdefault(self.speaker_of[utterance], []).append(utterance)
        return groups

    def entries(self) -> Iterator[tuple[str, str, Floats]]:
        """Each (utterance id, speaker, matrix), as `write_feature_table` takes them."""
        return ((utterance, speaker, self[utterance]) for utterance, speaker in self.speaker_of.items())


def write_feature_table(folder: Path, items: Iterable[tuple[str, str, Floats]], frame_shift: Seconds) -> None:
    """Store (utterance id, speaker, matrix) items, one at a time. Their order becomes that of `ids`."""
    speaker_of: dict[str, str] = {}
    shapes: list[tuple[int, ...]] = []

    def matrices() -> Iterator[tuple[str, Floats]]:
        for utterance_id, speaker, matrix in items:
            if matrix.ndim != 2 or (shapes and matrix.shape[1] != shapes[0][1]):
                raise ValueError(
                    f"'{utterance_id}' has shape {matrix.shape}; a table's matrices share a width"
                )
            speaker_of[utterance_id] = speaker
            shapes.append(matrix.shape)
            yield utterance_id, np.asarray(matrix, np.float32)

    folder.mkdir(parents=True, exist_ok=True)
    write_ark(folder / ARK, matrices(), folder / SCP, will_move=True)
    FORMAT.write(
        folder,
        {"frame_counts": np.array([shape[0] for shape in shapes], np.int64)},
        ids=list(speaker_of),
        speakers=list(speaker_of.values()),
        frame_shift=frame_shift,
        dimension=shapes[0][1] if shapes else 0,
    )


def join_feature_tables(out: Path, parts: list[Path]) -> None:
    """Store in `out` the utterances of all the tables, in order."""
    tables = [FeatureTable(part) for part in parts]
    write_feature_table(out, (entry for table in tables for entry in table.entries()), tables[0].frame_shift)

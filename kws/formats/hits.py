"""The table of hits that every search, normaliser and combiner hands on."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from kws.arguments import public
from kws.errors import InputError, WrongType
from kws.formats.store import StoreFormat
from kws.units import Bools, Floats, Ints

# A recording's id and its channel, counted from 1.
FileChannel: TypeAlias = tuple[str, int]

UNKNOWN_OOV_COUNT = -1

_FORMAT = StoreFormat("hits", 1)
_COLUMNS = ("keyword", "recording", "start", "duration", "score", "decision")


class _WrongLength(InputError, ValueError):
    """Columns of unequal lengths."""


@dataclass(frozen=True, eq=False)
class Hits:
    """Putative occurrences of keywords, a row each, in any order.

    `keyword` indexes `kwids`, which lists all that was searched for, found or not; `recording` indexes
    `recordings`. Times are seconds into the recording. `oov_count` has an entry per kwid. Only an
    index's hits have a `probability` of being right, which is not saved.
    """

    kwids: tuple[str, ...]
    recordings: tuple[FileChannel, ...]
    keyword: Ints
    recording: Ints
    start: Floats
    duration: Floats
    score: Floats
    decision: Bools
    oov_count: Ints
    probability: Floats | None = None

    def __post_init__(self) -> None:
        if len({len(getattr(self, name)) for name in self._columns}) > 1:
            raise _WrongLength("the columns of a table of hits must have one length")
        if len(self.oov_count) != len(self.kwids):
            raise _WrongLength("oov_count needs one entry per kwid")

    @classmethod
    def from_columns(
        cls,
        kwids: Iterable[str],
        recordings: Iterable[FileChannel],
        keyword: ArrayLike = (),
        recording: ArrayLike = (),
        start: ArrayLike = (),
        duration: ArrayLike = (),
        score: ArrayLike = (),
        decision: ArrayLike | None = None,
        oov_count: ArrayLike | None = None,
    ) -> "Hits":
        """Decisions are NO, and OOV counts unknown, unless given."""
        score = _column("score", score, np.float64)
        try:
            kwids = tuple(kwids)
            places = tuple((file, int(channel)) for file, channel in recordings)
        except (TypeError, ValueError) as error:
            raise WrongType(
                "Hits: `kwids` must list names, and `recordings` (name, channel) pairs"
            ) from error
        oov_count = [UNKNOWN_OOV_COUNT] * len(kwids) if oov_count is None else oov_count
        return cls(
            kwids,
            places,
            _column("keyword", keyword, np.int32),
            _column("recording", recording, np.int32),
            _column("start", start, np.float64),
            _column("duration", duration, np.float64),
            score,
            np.zeros(len(score), bool) if decision is None else _column("decision", decision, bool),
            _column("oov_count", oov_count, np.int32),
        )

    @classmethod
    @public
    def concatenate(cls, tables: Sequence["Hits"]) -> "Hits":
        """All rows of all tables, in order. Their keywords and recordings may differ."""
        tables = with_common_tables(tables)
        filled = [hits for hits in tables if len(hits)] or tables[:1]
        oov_count = np.max([hits.oov_count for hits in tables], axis=0)
        if len(filled) == 1:
            return replace(filled[0], oov_count=oov_count)
        columns: dict[str, Any] = {"probability": None} | {
            name: np.concatenate([getattr(hits, name) for hits in filled])
            for name in min((hits._columns for hits in filled), key=len)
        }
        return replace(tables[0], **columns, oov_count=oov_count)

    @property
    def _columns(self) -> tuple[str, ...]:
        return _COLUMNS if self.probability is None else (*_COLUMNS, "probability")

    def __len__(self) -> int:
        return len(self.score)

    @property
    def end(self) -> Floats:
        return self.start + self.duration

    def select(self, rows: Bools | Ints) -> "Hits":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and len(rows) == len(self) and rows.all():
            return self
        try:
            return replace(self, **{name: getattr(self, name)[rows] for name in self._columns})
        except (IndexError, TypeError) as error:
            raise WrongType(
                f"Hits.select: `rows` must be a mask or numbers of the {len(self)} rows"
            ) from error

    def with_scores(self, score: ArrayLike) -> "Hits":
        return replace(self, score=_column("score", score, np.float64))

    @public
    def decided(self, threshold: float) -> "Hits":
        """Say YES at or above one global threshold."""
        return replace(self, decision=self.score >= threshold)

    def decision_gap(self) -> tuple[float, float]:
        """The highest score of a NO, and the lowest of a YES."""
        no, yes = self.score[~self.decision], self.score[self.decision]
        return float(no.max(initial=-np.inf)), float(yes.min(initial=np.inf))

    def has_global_threshold(self) -> bool:
        """Whether no NO outscores a YES, as KWSEval demands."""
        highest_no, lowest_yes = self.decision_gap()
        return highest_no <= lowest_yes

    def sum_by_keyword(self, values: Floats | Bools) -> Floats:
        """Add up a column for each kwid."""
        if len(values := _column("values", values, np.float64)) != len(self):
            raise _WrongLength("Hits.sum_by_keyword: `values` needs one entry per row")
        return np.bincount(self.keyword, values, len(self.kwids)).astype(np.float64)

    def posting_lists(self) -> Iterator[Ints]:
        """For each kwid in turn, its rows from the highest score down."""
        order = np.argsort(self.keyword, kind="stable")
        ends = np.cumsum(np.bincount(self.keyword, minlength=len(self.kwids)))
        return (rows[np.argsort(-self.score[rows], kind="stable")] for rows in np.split(order, ends)[:-1])

    def renumbered(self, kwids: Sequence[str], recordings: Sequence[FileChannel]) -> "Hits":
        """The same hits under other tables. Rows whose keyword or recording is not there are dropped."""
        if tuple(kwids) == self.kwids and tuple(recordings) == self.recordings:
            return self
        keyword = _moved(self.keyword, self.kwids, tuple(kwids))
        recording = _moved(self.recording, self.recordings, tuple(recordings))
        oov_count = np.append(self.oov_count, UNKNOWN_OOV_COUNT)[_positions(kwids, self.kwids)]
        tables = replace(self, kwids=tuple(kwids), recordings=tuple(recordings), oov_count=oov_count)
        return replace(tables, keyword=keyword, recording=recording).select((keyword >= 0) & (recording >= 0))

    def save(self, folder: Path) -> None:
        arrays = {name: getattr(self, name) for name in (*_COLUMNS, "oov_count")}
        _FORMAT.write(folder, arrays, kwids=self.kwids, recordings=self.recordings)

    @classmethod
    def load(cls, folder: Path) -> "Hits":
        arrays, metadata = _FORMAT.read(folder)
        return cls.from_columns(metadata["kwids"], metadata["recordings"], **arrays)


def with_common_tables(tables: Sequence[Hits]) -> list[Hits]:
    """Renumber the tables so that an index means the same keyword or recording in all of them."""
    kwids = tuple(dict.fromkeys(kwid for hits in tables for kwid in hits.kwids))
    # An index's tables share one tuple of thousands of recordings, which is not worth hashing again.
    if tables and all(hits.recordings is tables[0].recordings for hits in tables):
        recordings = tables[0].recordings
    else:
        recordings = tuple(dict.fromkeys(recording for hits in tables for recording in hits.recordings))
    return [hits.renumbered(kwids, recordings) for hits in tables]


def _column(name: str, values: ArrayLike, dtype: DTypeLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        if (column := np.asarray(values, dtype)).ndim == 1:
            return column
    raise WrongType(f"Hits: `{name}` must be a list or an array of numbers, not {type(values).__name__}")


def _moved(column: Ints, old_table: tuple[object, ...], table: tuple[object, ...]) -> Ints:
    return column if old_table == table else _positions(old_table, table)[column]


def _positions(items: Sequence[object], table: Sequence[object]) -> Ints:
    position = {item: index for index, item in enumerate(table)}
    return np.array([position.get(item, -1) for item in items], np.int32)

"""Join stored indexes into one, a block at a time, so that the result may be larger than memory."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from kws.errors import InputError
from kws.formats.fst import STATE, FlatFst, map_fst, write_fst_blocks
from kws.formats.hits import FileChannel
from kws.ragged import starts_of
from kws.search.factors import OCCURRENCE
from kws.search.index import FST_FILE, INDEX_FORMAT, POSTINGS, SYMBOLS_FILE, Index
from kws.search.places import Place
from kws.search.postings import Postings
from kws.search.removal import keep_utterances
from kws.search.spans import concatenate_rows
from kws.units import Ints, Seconds

# OpenFst's files number arcs with 32 bits.
MAX_ARCS = 2**31 - 1
_ARCS_IN_A_BLOCK = 1 << 23


class _Part(NamedTuple):
    """A stored index, and how far its numbers move in the joined one.

    It is mapped afresh for each use, since the pages of a lasting map would count as our memory.
    """

    folder: Path
    # Where each word's rows begin, and where the last end.
    entry_starts: Ints
    run_starts: Ints
    hit_starts: Ints
    state_shift: int
    label_shift: int
    utterance_shift: int
    earlier_inner_arcs: int

    def fst(self) -> FlatFst:
        return map_fst(self.folder / FST_FILE, "log")

    def moved_arcs(self, arcs: np.ndarray) -> np.ndarray:
        arcs = concatenate_rows([arcs])
        arcs["target"] += self.state_shift
        arcs["olabel"] += (arcs["olabel"] > 0) * np.int32(self.label_shift)
        return arcs

    def moved_rows(self, rows: np.ndarray) -> np.ndarray:
        rows = concatenate_rows([rows])
        rows["utterance"] += self.utterance_shift
        return rows


def join_indexes(folders: Sequence[Path], out: Path, without: Collection[FileChannel] = ()) -> None:
    """Store in `out` the index that `build_index` would make of all the parts' lattices, in this order.

    A part's words are the last part's, or the first so many of them. The recordings `without` are left out.
    """
    out.mkdir(parents=True, exist_ok=True)
    remaining, dropped = list(folders), set(without)
    with TemporaryDirectory(dir=out) as scratch:
        for number, index in enumerate(map(Index.load, folders) if dropped else ()):
            kept = np.array([place[:2] not in dropped for place in index.places], bool)
            if not kept.all():
                remaining[number] = Path(scratch, str(number))
                keep_utterances(index, kept, remaining[number])
        _join(remaining, out)


def check_alike(
    folder: Path, words: Sequence[str], frame_shift: Seconds, all_words: Sequence[str], common_shift: Seconds
) -> None:
    """Refuse to join a part whose words are not the first of `all_words`, or whose frames differ."""
    if (words, frame_shift) != (all_words[: len(words)], common_shift):
        raise InputError("its words or frame shift are not those of the later parts; index all alike", folder)


def _join(folders: Sequence[Path], out: Path) -> None:
    last = INDEX_FORMAT.read(folders[-1], mmap=True)[1]
    words, frame_shift = tuple(last["words"]), last["frame_shift"]
    parts: list[_Part] = []
    places: list[Place] = []
    states = labels = inner_arcs = 0
    for folder in folders:
        index = Index.load(folder)
        check_alike(folder, index.words, index.frame_shift, words, frame_shift)
        postings, lacking = index.postings, (0, len(words) - len(index.words))
        run_starts, hit_starts = (
            np.pad(starts, lacking, "edge") for starts in (postings.run_starts, postings.hit_starts)
        )
        entry_starts = np.append(postings.runs["first_entry"], len(postings.followers))[run_starts]
        parts.append(
            _Part(folder, entry_starts, run_starts, hit_starts, states, labels, len(places), inner_arcs)
        )
        places += index.places
        states += len(index.fst.states) - 1
        labels += len(index.occurrences) - 1
        inner_arcs += len(index.fst.arcs) - len(postings.followers)
    if labels + inner_arcs > MAX_ARCS:
        raise InputError(
            f"an index holds at most {MAX_ARCS} arcs, not {labels + inner_arcs}; split the set", out
        )

    write_fst_blocks(out / FST_FILE, 0, states + 1, labels + inner_arcs, _fst_blocks(parts), "log")
    (out / SYMBOLS_FILE).write_bytes((folders[-1] / SYMBOLS_FILE).read_bytes())
    _join_postings(parts).save(out / POSTINGS)
    occurrences = np.zeros(labels + 1, OCCURRENCE)
    for part in parts:
        moved = part.moved_rows(Index.load(part.folder).occurrences[1:])
        occurrences[1 + part.label_shift :][: len(moved)] = moved
    INDEX_FORMAT.write(out, {"occurrences": occurrences}, words=words, places=places, frame_shift=frame_shift)


def _fst_blocks(parts: Sequence[_Part]) -> Iterator[np.ndarray]:
    entry_starts = np.sum([part.entry_starts for part in parts], axis=0)
    entry_count = int(entry_starts[-1])
    yield np.array([(np.inf, 0, entry_count, 0, 0)], STATE)
    for part in parts:
        states = concatenate_rows([part.fst().states[1:]])
        states["first_arc"] += entry_count + part.earlier_inner_arcs - int(part.entry_starts[-1])
        yield states

    cuts = np.searchsorted(entry_starts, np.arange(0, entry_count, _ARCS_IN_A_BLOCK))
    for low, high in pairwise([*cuts, len(entry_starts) - 1]):
        starts = [part.entry_starts[low : high + 1] for part in parts]
        blocks = (
            part.moved_arcs(part.fst().arcs[word_starts[0] : word_starts[-1]])
            for part, word_starts in zip(parts, starts, strict=True)
        )
        yield _interleave(blocks, [word_starts - word_starts[0] for word_starts in starts])
    for part in parts:
        yield part.moved_arcs(part.fst().arcs[part.entry_starts[-1] :])


def _join_postings(parts: Sequence[_Part]) -> Postings:
    def postings(part: _Part) -> Postings:
        return Index.load(part.folder).postings

    def runs_with_lengths(part: _Part) -> np.ndarray:
        runs = part.moved_rows(postings(part).runs)
        runs["first_entry"] = np.diff(runs["first_entry"], append=part.entry_starts[-1])
        return runs

    run_starts, hit_starts = [part.run_starts for part in parts], [part.hit_starts for part in parts]
    runs = _interleave(map(runs_with_lengths, parts), run_starts)
    runs["first_entry"] = starts_of(runs["first_entry"])[:-1]
    hits = _interleave((part.moved_rows(postings(part).hits) for part in parts), hit_starts)
    followers = _interleave(
        (postings(part).followers for part in parts), [part.entry_starts for part in parts]
    )
    return Postings(runs, np.sum(run_starts, axis=0), hits, np.sum(hit_starts, axis=0), followers)


def _interleave(tables: Iterable[np.ndarray], starts: Sequence[Ints]) -> np.ndarray:
    """One table sorted by word, from several. `starts` says where each word begins in each."""
    free = np.sum(starts, axis=0)
    joined = None
    for table, word_starts in zip(tables, starts, strict=True):
        joined = np.empty(free[-1], table.dtype) if joined is None else joined
        counts = np.diff(word_starts)
        joined.put(np.arange(len(table)) + np.repeat((free - word_starts)[:-1], counts), table)
        free[:-1] += counts
    assert joined is not None
    return joined

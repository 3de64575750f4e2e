"""Passes over the training data, shared among processes.

Training makes a hundred short passes, so a cluster job for each shard of each pass would spend its time in
the queue. One job forks its workers instead: they see the model and the alignments without a copy.
"""

import multiprocessing
import pickle
import resource
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")


def split_evenly(items: Sequence[Item], count: int, sizes: Sequence[float] | None = None) -> list[list[Item]]:
    """`count` runs of neighbouring items, as alike in total size as can be. Some may be empty."""
    weights = np.ones(len(items)) if sizes is None else np.asarray(sizes, np.float64)
    middles = weights.cumsum() - weights / 2
    cuts = np.searchsorted(middles, weights.sum() * np.arange(1, count) / count).tolist()
    return [list(items[first:end]) for first, end in pairwise([0, *cuts, len(items)])]


def peak_memory_mb(who: int = resource.RUSAGE_SELF) -> int:
    """The most memory that this process, or the largest of its ended children, has had resident."""
    return resource.getrusage(who).ru_maxrss >> (20 if sys.platform == "darwin" else 10)


@dataclass
class Workers:
    count: int = 1
    # The most that the forked workers of one pass have added, together, to the memory that they inherited.
    added_memory_mb: int = field(default=0, init=False)

    def map(
        self,
        work: Callable[[list[Item]], Result],
        items: Sequence[Item],
        sizes: Sequence[float] | None = None,
    ) -> Iterator[Result]:
        """The result of `work` on each shard of the items, in order. It must not rely on changing its inputs.

        For a result that does not depend on `count`, treat each item alone and sum in double precision.
        """
        first, *others = [shard for shard in split_evenly(items, self.count, sizes) if shard] or [[]]
        context, children, pipes = multiprocessing.get_context("fork"), [], []
        try:
            for shard in others:
                receiver, sender = context.Pipe(duplex=False)
                pipes.append(receiver)
                children.append(context.Process(target=_serve, args=(work, shard, sender, pipes)))
                children[-1].start()
                sender.close()
            # Kernels that this process loads are there for the next pass's workers.
            yield work(first)
            added = 0
            for pipe in pipes:
                result, megabytes = _receive(pipe)
                added += megabytes
                self.added_memory_mb = max(self.added_memory_mb, added)
                yield result
                del result
        finally:
            for child in children:
                child.kill()
                child.join()
            for pipe in pipes:
                pipe.close()

    def run(
        self, work: Callable[[list[Item]], None], items: Sequence[Item], sizes: Sequence[float] | None = None
    ) -> None:
        """For work that leaves its result on disk."""
        list(self.map(work, items, sizes))

    def each(
        self, work: Callable[[Item], Result], items: Sequence[Item], sizes: Sequence[float] | None = None
    ) -> list[Result]:
        """The result for each item."""
        shards = self.map(lambda shard: [work(item) for item in shard], items, sizes)
        return [result for results in shards for result in results]


ALONE = Workers(1)


def _serve(work: Callable[[Any], Any], shard: Any, sender: Connection, receivers: list[Connection]) -> None:
    # With these closed, a worker whose parent was killed fails to send, and ends.
    for receiver in receivers:
        receiver.close()
    outcome: tuple[Any, Exception | None]
    inherited = peak_memory_mb()
    try:
        outcome = work(shard), None
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        outcome = None, error
    # Streamed, since `Connection.send` would first copy gigabytes of statistics.
    with open(sender.fileno(), "wb", closefd=False) as file:
        pickle.dump((*outcome, peak_memory_mb() - inherited), file, protocol=5)


def _receive(pipe: Connection) -> tuple[Any, int]:
    """A worker's result, and the megabytes that it added to the memory that it inherited."""
    try:
        with open(pipe.fileno(), "rb", closefd=False) as file:
            result, error, megabytes = pickle.load(file)
    except (EOFError, pickle.UnpicklingError):
        raise ChildProcessError(
            "a worker was killed, perhaps for want of memory; give the job more, or lower `jobs`"
        ) from None
    if error is not None:
        raise error
    return result, megabytes

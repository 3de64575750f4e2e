"""Passes over the training data, shared among processes.

Training makes a hundred short passes, so a cluster job for each shard of each pass would spend its time in
the queue. One job forks its workers instead: they see the model and the alignments without a copy.
"""

import multiprocessing
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Workers:
    count: int = 1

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
            yield from map(_receive, pipes)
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
    try:
        outcome = work(shard), None
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        outcome = None, error
    sender.send(outcome)


def _receive(pipe: Connection) -> Any:
    try:
        result, error = pipe.recv()
    except EOFError:
        raise ChildProcessError(
            "a worker was killed, perhaps for want of memory; give the job more, or lower `jobs`"
        ) from None
    if error is not None:
        raise error
    return result

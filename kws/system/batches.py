"""Running a system's jobs over batches of new audio, on all the cores."""

import math
import shutil
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from kws.system.pipeline import AudioChannel, BatchPlan
from kws.system.shared_scores import with_shared_scores
from kws.system.stored import Compactions
from kws.system.trained import Recognizer, copy_output
from kws.units import Seconds
from kws.workflow.local import WorkerPool

# A shard with less audio than this is not worth loading a model for.
SHORTEST_SHARD: Seconds = 30.0


class AudioBatch(NamedTuple):
    audio: Sequence[AudioChannel]
    duration: Seconds


class IndexedAudio(NamedTuple):
    """Plain folders, which are the caller's to move."""

    parts: dict[str, Path]
    """The index of each kind of search, by its key."""
    transcript: Path | None


def index_batches(
    recognizer: Recognizer, batches: Sequence[AudioBatch], compactions: Compactions, cores: int, scratch: Path
) -> Generator[tuple[int, IndexedAudio], None, None]:
    """Each batch's place in `batches` and its folders, as it is done. Closing this stops the rest."""
    plans, hours = list[BatchPlan](), dict[str, float]()
    for batch, shards in zip(batches, shard_counts([each.duration for each in batches], cores), strict=True):
        planner, title = recognizer.pipeline.new_planner(), f"new audio ({len(plans) + 1}/{len(batches)})"
        planner.plan.shards = shards
        plan = recognizer.pipeline.plan_batch(batch.audio, title, planner, compactions)
        plans.append(replace(plan, jobs=with_shared_scores(plan.jobs, shards)))
        hours |= {job.folder: batch.duration / 3600 for job in plans[-1].jobs}
    jobs = [job for plan in plans for job in plan.jobs]
    # The workers are stopped first, as the threads wait for them.
    with ThreadPoolExecutor(cores) as threads, WorkerPool(cores, jobs, hours) as pool:
        running = {
            threads.submit(_index, pool, recognizer.root, plan, scratch / str(place)): place
            for place, plan in enumerate(plans)
        }
        try:
            for finished in as_completed(running):
                yield running[finished], finished.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def shard_counts(durations: Sequence[Seconds], cores: int) -> list[int]:
    """A batch takes the cores by its share of the work that is left, so that all are busy to the end."""
    return [
        max(min(round(cores * duration / sum(durations[place:])), math.floor(duration / SHORTEST_SHARD)), 1)
        for place, duration in enumerate(durations)
    ]


def _index(pool: WorkerPool, root: Path, plan: BatchPlan, out: Path) -> IndexedAudio:
    """Index a batch into the new folder `out`. Its features and lattices are deleted afterwards."""
    scratch = out / "jobs"
    scratch.mkdir(parents=True)
    try:
        for folder in set(plan.trained_inputs().values()):
            (scratch / folder).parent.mkdir(parents=True, exist_ok=True)
            (scratch / folder).symlink_to(root / folder)
        pool.run_unrecorded(scratch, plan.jobs)
        parts = {key: copy_output(scratch / part.path, out / key) for key, part in plan.indexes.items()}
        if plan.transcript is None:
            return IndexedAudio(parts, None)
        return IndexedAudio(parts, copy_output(scratch / plan.transcript.path, out / "transcript"))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)

"""Saved states of a training run, so that a killed run goes on from the last one."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

from kws.units import Seconds

ITERATIONS = "iterations"


class Checkpoints:
    """Keeps the newest state in `folder`. Saves at most once per `interval`, which keeps the cost small."""

    def __init__(self, folder: Path, interval: Seconds = 30.0):
        self.folder, self.interval = folder, interval
        self._last_saved = time.monotonic()

    def latest(self) -> tuple[int, Path] | None:
        """The number of steps done, and the folder that was written after them."""
        return max(((int(path.name), path) for path in self.folder.glob("[0-9]*")), default=None)

    def offer(self, steps_done: int, write: Callable[[Path], None]) -> None:
        """If it is time, have `write` fill an empty folder. A half-written one is never taken for a state."""
        if time.monotonic() - self._last_saved < self.interval:
            return
        partial = self.folder / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        write(partial)
        newest = partial.rename(self.folder / str(steps_done))
        for older in self.folder.glob("[0-9]*"):
            if older != newest:
                shutil.rmtree(older)
        self._last_saved = time.monotonic()

    def keep_iteration(self, number: int, write: Callable[[Path], None]) -> None:
        """Have `write` store the model after an iteration. Unlike states, all of these are kept."""
        folder = self.folder / ITERATIONS / str(number)
        shutil.rmtree(folder, ignore_errors=True)
        write(folder / "model")

    def copy_iterations(self, out: Path) -> None:
        shutil.copytree(self.folder / ITERATIONS, out / ITERATIONS)

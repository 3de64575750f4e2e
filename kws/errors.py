"""Errors that are the user's to mend. They end a command with status 2 and no traceback."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

_NO_MEMORY = re.compile(
    r"out of memory|can(no|')t allocate|bad_alloc|failed to map segment|can't start new thread", re.IGNORECASE
)


class InputError(Exception):
    """A mistake in a file, an option or an argument. The message names the place and the remedy."""

    def __init__(self, message: str, path: str | PathLike[str] | None = None, line: int | None = None):
        if path is not None:
            message = f"{path}: {message}" if line is None else f"{path}:{line}: {message}"
        super().__init__(message)


class Problems:
    """Gathers mistakes, so that the user hears of all of them at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, message: str, path: str | PathLike[str] | None = None, line: int | None = None) -> None:
        self.messages.append(str(InputError(message, path, line)))

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Note an InputError raised in the block, and carry on after it."""
        try:
            yield
        except ManyProblems as error:
            self.messages.extend(error.messages)
        except InputError as error:
            self.messages.append(str(error))

    def raise_if_any(self) -> None:
        if len(self.messages) == 1:
            raise InputError(self.messages[0])
        if self.messages:
            raise ManyProblems(self.messages)


class ManyProblems(InputError):
    def __init__(self, messages: list[str]):
        super().__init__("\n  ".join([f"{len(messages)} problems:", *messages]))
        self.messages = list(messages)


class WrongType(InputError, TypeError):
    """An argument of the Python API that is not of the documented type."""


class OutOfMemory(InputError, MemoryError):
    def __init__(self, message: str = "out of memory; free some, or give less at once or fewer cores"):
        super().__init__(message)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an allocation failed. torch, OpenFst and the loader of libraries raise no MemoryError."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    return isinstance(error, RuntimeError | ImportError | OSError) and bool(_NO_MEMORY.search(str(error)))


@contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if is_out_of_memory(error) and not isinstance(error, InputError):
            raise OutOfMemory from error
        raise

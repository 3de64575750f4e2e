"""Errors that are the user's to mend. They end a command with status 2 and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike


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

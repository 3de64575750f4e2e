"""How a user names a spoken example."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from kws.arguments import File
from kws.errors import InputError
from kws.units import Seconds

_TIME = r"(?:\d+(?:\.\d*)?|\.\d+)"
_STRETCH = re.compile(
    rf"(?P<file>.+)@(?:(?P<channel>\d+):)?(?P<start>{_TIME})\s*[-\u2013]\s*(?P<end>{_TIME})"
)


@dataclass(frozen=True)
class Example:
    """An audio file, or a recording of the index by its name. Without times, it holds just the word."""

    file: File
    start: Seconds | None = None
    end: Seconds | None = None
    channel: int | None = None

    @classmethod
    def parse(cls, typed: File) -> "Example":
        """FILE, FILE@START-END or FILE@CHANNEL:START-END. A file whose own name looks so is that file."""
        text = os.fspath(typed)
        if os.path.exists(text) or "@" not in text:  # noqa: PTH110, since Path.exists fails on a long name
            return cls(text)
        if found := _STRETCH.fullmatch(text):
            channel = int(found["channel"]) if found["channel"] else None
            return cls(found["file"], float(found["start"]), float(found["end"]), channel)
        if re.fullmatch(r"[\d.,:\s-]*", text.rpartition("@")[2]):
            raise InputError(
                f"cannot read the times of the example {text!r}; give seconds, as in story.mp3@12.4-13.1"
            )
        return cls(text)

    def __str__(self) -> str:
        name = Path(self.file).name
        return name if self.end is None else f"{name}@{self.start or 0:g}-{self.end:g}"

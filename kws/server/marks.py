"""The hits that a listener has marked right or wrong, kept in a file."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from kws.atomic import write_atomically
from kws.errors import InputError
from kws.formats.text import normalize_word
from kws.index.query import Hit
from kws.workflow.disk import locked

MARKS = "marks.json"
Verdict = Literal["right", "wrong"]
Place = tuple[str, str, int, float, float]


class Marked(BaseModel):
    hit: Hit
    mark: Verdict


class _File(BaseModel):
    format: Literal["marked hits"]
    version: Literal[1]
    marks: list[Marked]


def place_of(hit: Hit, keeps_case: bool) -> Place:
    """What a mark belongs to. A hit's score and context may change as the index grows."""
    keyword = normalize_word(hit.keyword, "keep" if keeps_case else "lower")
    return keyword, hit.file, hit.channel, hit.start, hit.end


class Marks:
    """The file is read anew each time, since several servers may share it."""

    def __init__(self, path: Path):
        self._path = path
        self.read()

    def read(self) -> list[Marked]:
        try:
            return _File.model_validate_json(self._path.read_bytes()).marks
        except FileNotFoundError:
            return []
        except (OSError, ValidationError) as error:
            remedy = "restore it, or give another with --marks"
            raise InputError(
                f"this is no file of marks that this release reads; {remedy}", self._path
            ) from error

    def set(self, hit: Hit, mark: Verdict | None, keeps_case: bool) -> int:
        """Mark the hit, or take its mark away. Returns the number of marks."""
        place = place_of(hit, keeps_case)
        try:
            with locked(self._path.with_name(f".{self._path.name}.lock"), "another mark to be saved"):
                marks = [each for each in self.read() if place_of(each.hit, keeps_case) != place]
                marks += [Marked(hit=hit, mark=mark)] if mark else []
                saved = _File(format="marked hits", version=1, marks=marks)
                write_atomically(self._path, saved.model_dump_json(indent=1).encode())
        except OSError as error:
            remedy = "start the server with --marks FILE to keep them elsewhere"
            raise InputError(
                f"marks cannot be saved here ({error.strerror}); {remedy}", self._path
            ) from error
        return len(marks)

"""The options of the importers in this package."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from kws.corpus.kaldi import KaldiOptions
from kws.formats.transcript_tables import Role


class FolderOptions(KaldiOptions):
    speaker_pattern: str | None = None
    """A regular expression that finds the speaker in a recording's path within the corpus, where the
    transcripts name none: `^[^/]+` takes its folder. If it has a group, that is the speaker."""

    @field_validator("speaker_pattern")
    @classmethod
    def _check_pattern(cls, pattern: str | None) -> str | None:
        try:
            re.compile(pattern or "")
        except re.error as error:
            raise ValueError(f"this is no regular expression ({error})") from error
        return pattern


class AnnotatedOptions(FolderOptions):
    tier: str | tuple[str, ...] | None = None
    """The tier of ELAN or Praat that has the transcript, or a list of them: a name, a pattern such as
    `tx@*`, or one of ELAN's types. It is not needed where there is only one tier for each speaker."""
    transcripts: str | None = None
    """A pattern for the files that hold the transcripts, such as `*.en.srt` or `validated.tsv`."""

    @field_validator("tier", mode="before")
    @classmethod
    def _numbers_as_names(cls, tier: Any) -> Any:
        if isinstance(tier, list | tuple):
            return tuple(map(str, tier))
        return str(tier) if isinstance(tier, int) else tier


class TableOptions(FolderOptions):
    transcripts: str | None = None
    """A pattern for the files that hold the transcripts, such as `*.en.srt` or `validated.tsv`."""
    columns: dict[Role, Annotated[int, Field(ge=1)] | str] = Field(default_factory=dict)
    """The heading, or the number from 1, of a table's `audio`, `text`, `speaker`, `start`, `end`, `duration`
    or `set`, where it is not recognised."""


class LhotseOptions(FolderOptions):
    run_commands: bool = False
    """Whether to run the shell commands that a Lhotse manifest gives as sources of audio. Read them first."""


def is_chosen(path: Path, pattern: str | None) -> bool:
    return pattern is None or Path(str(path).lower()).match(pattern.lower())

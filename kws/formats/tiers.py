"""What the readers of annotation files and subtitles give: tiers of timed text."""

from typing import NamedTuple

from kws.units import Seconds


class Annotation(NamedTuple):
    start: Seconds
    end: Seconds
    text: str
    speaker: str = ""
    line: int | None = None


class Tier(NamedTuple):
    name: str
    annotations: list[Annotation]
    """Those that have text, in order of time."""
    type: str = ""
    """ELAN's linguistic type."""
    participant: str = ""

"""NIST's experiment control file: the stretches of audio that are searched and scored."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np

from kws.errors import InputError
from kws.formats.hits import FileChannel
from kws.formats.nist_fields import parse_channel, parse_number
from kws.formats.nist_xml import XmlReader, read_declared_text, required, xml_text
from kws.units import Floats, Seconds

SOURCE_TYPES = ("bnews", "cts", "splitcts", "confmtg")
# A start and an end.
Span: TypeAlias = tuple[Seconds, Seconds]

# Only these are stripped, so that a bare id such as "call.2013" keeps its dot.
_AUDIO_SUFFIXES = {"sph", "wav", "flac", "opus", "ogg", "mp3", "m4a", "aif", "aiff", "au", "raw", "pcm", "sd"}


@dataclass(frozen=True)
class Excerpt:
    file: str
    channel: int
    start: Seconds
    duration: Seconds
    source_type: str = "cts"

    @property
    def end(self) -> Seconds:
        return self.start + self.duration


@dataclass(frozen=True)
class Ecf:
    excerpts: tuple[Excerpt, ...]
    language: str = ""
    stated_hours: float | None = None
    """A length to count the trials by, in place of the excerpts'. No file holds it."""

    def as_if_lasting(self, hours: float | None) -> "Ecf":
        """The set as if audio with no keyword and no hit made up that length, which is not NIST's rule.

        With None it has its true length.
        """
        return self if hours == self.stated_hours else replace(self, stated_hours=hours)

    @cached_property
    def recordings(self) -> tuple[FileChannel, ...]:
        return tuple(dict.fromkeys((excerpt.file, excerpt.channel) for excerpt in self.excerpts))

    @cached_property
    def duration(self) -> Seconds:
        return sum(excerpt.duration for excerpt in self.excerpts)

    @cached_property
    def bounds(self) -> Floats:
        """Three rows, with a column for each excerpt in order: its place in `recordings`, start and end."""
        number = {place: index for index, place in enumerate(self.recordings)}
        spans = ((number[each.file, each.channel], each.start, each.end) for each in self.excerpts)
        return np.array(sorted(spans)).T

    @cached_property
    def trials(self) -> int:
        """T of the TWV formula: one trial a second, as KWSEval counts them."""
        if self.stated_hours is not None:
            return round(3600 * self.stated_hours)
        by_file = defaultdict(list)
        for excerpt in sorted(self.excerpts, key=lambda excerpt: (excerpt.start, excerpt.duration)):
            by_file[excerpt.file].append(excerpt)
        total = 0.0
        for excerpts in by_file.values():
            next_starts = [excerpt.start for excerpt in excerpts[1:]] + [math.inf]
            for excerpt, next_start in zip(excerpts, next_starts, strict=True):
                share = 0.5 if excerpt.source_type == "splitcts" else 1.0
                total += share * min(excerpt.duration, next_start - excerpt.start)
        return round(total)

    def without(self, holes: Mapping[FileChannel, Sequence[Span]]) -> "Ecf":
        """The ECF with these stretches cut out of its excerpts."""
        kept = []
        for excerpt in self.excerpts:
            spans = sorted(holes.get((excerpt.file, excerpt.channel), ()))
            inside = [(first, last) for first, last in spans if first < min(last, excerpt.end)]
            start = excerpt.start
            for first, last in [*inside, (excerpt.end, excerpt.end)]:
                if round(first - start, 3) > 0:
                    kept.append(replace(excerpt, start=start, duration=first - start))
                start = max(start, last)
        return replace(self, excerpts=tuple(kept))


def read_ecf(path: Path) -> Ecf:
    root: dict[str, str] = {}
    excerpts = []

    def add_excerpt(attributes: dict[str, str]) -> None:
        source_type = required(attributes, "source_type").lower()
        if source_type not in SOURCE_TYPES:
            raise InputError(f"source_type is '{source_type}'; choose from {', '.join(SOURCE_TYPES)}")
        file = _recording_id(required(attributes, "audio_filename"))
        channel = parse_channel(required(attributes, "channel"))
        start, duration = (parse_number(required(attributes, name), name, 0) for name in ("tbeg", "dur"))
        excerpts.append(Excerpt(file, channel, start, duration, source_type))

    reader = XmlReader(path, {"ecf": ("excerpt",)})
    reader.read(read_declared_text(path), {"ecf": root.update, "excerpt": add_excerpt})
    if not excerpts:
        raise InputError("there is no <excerpt>; list the audio to search", path)
    return Ecf(tuple(excerpts), root.get("language", ""))


def write_ecf(path: Path, ecf: Ecf) -> None:
    language = xml_text(ecf.language)
    lines = [f'<ecf source_signal_duration="{ecf.duration:.3f}" language="{language}" version="1">']
    for excerpt in ecf.excerpts:
        # Readers strip an extension, so an id with a dot needs one to lose.
        name = f"{excerpt.file}.wav" if "." in excerpt.file else excerpt.file
        lines.append(
            f'  <excerpt audio_filename="{xml_text(name)}" channel="{excerpt.channel}" '
            f'tbeg="{excerpt.start:.3f}" dur="{excerpt.duration:.3f}" source_type="{excerpt.source_type}"/>'
        )
    path.write_text("\n".join([*lines, "</ecf>\n"]), encoding="utf-8")


def _recording_id(audio_filename: str) -> str:
    name = audio_filename.replace("\\", "/").rpartition("/")[2]
    stem, _, suffix = name.rpartition(".")
    return stem if stem and suffix.lower() in _AUDIO_SUFFIXES else name

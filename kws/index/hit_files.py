"""Hits for other programs: as JSON or CSV, or as labels for Praat, ELAN and Audacity."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TextIO

from kws.arguments import File, public
from kws.errors import InputError
from kws.formats import spreadsheet
from kws.formats.labels import Label, audacity_text, elan_text, textgrid_text
from kws.index.catalogue import CATALOGUE, Recording
from kws.index.outputs import by_file, check_outside, paths_for, save_new
from kws.index.query import Hit, SpeechIndex

LIST_SUFFIXES = {"json": ".json", "csv": ".csv"}
LABEL_SUFFIXES = {"textgrid": ".TextGrid", "elan": ".eaf", "audacity": ".txt"}
FIELDS = tuple(field.name for field in fields(Hit))

logger = logging.getLogger(__name__)


@public
def write_hits(
    index: SpeechIndex,
    hits: Iterable[Hit],
    output: File,
    *,
    format: Literal["json", "csv", "textgrid", "elan", "audacity"],
) -> list[Path]:
    """Write hits of the index, and return the files written.

    JSON and CSV are one file. Labels are a file for each recording that has hits, in the folder `output`;
    a name with the format's extension is taken as the file itself.
    """
    check_outside(index.folder, output := Path(output))
    if format in LIST_SUFFIXES:
        with open_list(output, format) as file:
            print_hits(file, map(vars, hits), format)
        return [output]
    grouped = hits_by_file(index, hits)
    files = by_file(index.catalogue.recordings)
    paths = paths_for(grouped, files, output, LABEL_SUFFIXES[format])
    return save_new(
        {
            path: labels_text(index, files[name], grouped[name], format, path.parent)
            for name, path in paths.items()
        }
    )


def open_list(path: Path, format: str) -> TextIO:
    try:
        return path.open("w", encoding=spreadsheet.ENCODING if format == "csv" else "utf-8")
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}); choose another file", path) from error


def print_hits(
    file: TextIO, rows: Iterable[Mapping[str, Any]], format: str, extra: Sequence[str] = ()
) -> None:
    """A line for each hit, printed as it is made. Rows have the fields of a `Hit`, and those in `extra`."""
    if format == "csv":
        header = (*FIELDS, *extra)
        spreadsheet.print_csv(file, header, (_cells(row, header) for row in rows))
        return
    separator = "["
    for row in rows:
        print(separator, json.dumps(row, ensure_ascii=False), sep="\n", end="", file=file)
        separator = ","
    print("[]" if separator == "[" else "\n]", file=file)


def hits_by_file(index: SpeechIndex, hits: Iterable[Hit]) -> dict[str, list[Hit]]:
    """The likeliest come first, so that they get the first tier where hits overlap."""
    grouped = defaultdict(list)
    for hit in sorted(hits, key=lambda hit: -(hit.probability or 0)):
        grouped[index.recording(hit.file, hit.channel).file].append(hit)
    return grouped


def labels_text(
    index: SpeechIndex, channels: Sequence[Recording], hits: Sequence[Hit], format: str, folder: Path
) -> str:
    """The hits in one file's `channels`, as a file that is to lie in `folder`."""
    names = {each.channel: f"channel {each.channel} " if channels[1:] else "" for each in channels}
    if format == "audacity":
        return audacity_text(_label(hit, names[hit.channel]) for hit in hits)
    tiers = {
        f"{name}hits": [_label(hit) for hit in hits if hit.channel == channel]
        for channel, name in names.items()
    }
    if format == "textgrid":
        return textgrid_text(tiers, max(each.duration for each in channels))
    # The index's date, so that the same search writes the same file.
    date = datetime.fromtimestamp((index.folder / CATALOGUE).stat().st_mtime, UTC)
    return elan_text(tiers, _media_to_link(index, channels[0]), folder, date)


def _cells(row: Mapping[str, Any], header: Sequence[str]) -> Iterator[object]:
    for name in header:
        yield ("YES" if row[name] else "NO") if name == "decision" else row[name]


def _label(hit: Hit, prefix: str = "") -> Label:
    probability = "" if hit.probability is None else f" ({hit.probability:.2f})"
    return Label(hit.start, hit.end, f"{prefix}{hit.keyword}{probability}")


def _media_to_link(index: SpeechIndex, recording: Recording) -> Path | None:
    """Missing audio is linked where it was, since ELAN then asks for its new place."""
    try:
        return index.media.locate(recording)
    except InputError as error:
        logger.warning("ELAN will not find the audio: %s", error)
        return None if index.is_of_lattices else Path(recording.source)

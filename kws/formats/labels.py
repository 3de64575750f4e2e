"""Writing labelled stretches of a recording for Praat, ELAN and Audacity."""

import mimetypes
import os
import re
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from kws.units import Seconds

# None of the three programs can hold an interval of no length.
SHORTEST_LABEL: Seconds = 0.01
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
# ELAN knows these by name, and takes any other file as audio/* or video/*.
_ELAN_TYPES = {".wav": "audio/x-wav", ".mp4": "video/mp4", ".mpg": "video/mpeg", ".mov": "video/quicktime"}


class Label(NamedTuple):
    start: Seconds
    end: Seconds
    text: str


Tiers = Mapping[str, Sequence[Label]]


def printable(text: str) -> str:
    """The text on one line, with nothing that XML forbids or that a terminal would obey."""
    return _UNPRINTABLE.sub("\ufffd", text)


def textgrid_text(tiers: Tiers, duration: Seconds) -> str:
    from praatio import textgrid

    tiers = _without_overlaps(tiers)
    end = max([duration, *(labels[-1].end for labels in tiers.values())])
    grid = textgrid.Textgrid(0, end)
    for name, labels in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, labels, 0, end))
    with TemporaryDirectory() as folder:
        grid.save(str(path := Path(folder, "labels")), "long_textgrid", includeBlankSpaces=True)
        return path.read_text(encoding="utf-8")


def elan_text(tiers: Tiers, media: Path | None, folder: Path, date: datetime) -> str:
    """An EAF document that is to lie in `folder`. Its link to the media holds if both move together."""
    from pympi.Elan import Eaf

    document = Eaf(author="babel-kws")
    document.adocument["DATE"] = date.isoformat(timespec="seconds")
    document.header["TIME_UNITS"] = "milliseconds"
    document.remove_tier("default")
    if media:
        is_video = (mimetypes.guess_type(media.name)[0] or "").startswith("video")
        kind = _ELAN_TYPES.get(media.suffix.lower(), "video/*" if is_video else "audio/*")
        relative = os.path.relpath(media.parent.resolve() / media.name, folder.resolve())
        # ELAN writes its links without percent escapes.
        document.add_linked_file(
            f"file://{media}", relative if relative.startswith("../") else f"./{relative}", kind
        )
    for name, labels in _without_overlaps(tiers).items():
        document.add_tier(name)
        for start, end, text in labels:
            document.add_annotation(name, round(1000 * start), round(1000 * end), text)
    # ELAN numbers the user's further annotations from here.
    document.properties = [("lastUsedAnnotationId", document.maxaid)]
    with TemporaryDirectory() as scratch:
        document.to_file(path := Path(scratch, "labels"))
        return path.read_text(encoding="utf-8")


def audacity_text(labels: Iterable[Label]) -> str:
    return "".join(f"{start:.6f}\t{end:.6f}\t{text}\n" for start, end, text in sorted(map(_tidy, labels)))


def _without_overlaps(tiers: Tiers) -> dict[str, list[Label]]:
    """Tiers in the order of time. A label that overlaps one given before it goes to `NAME 2`, and so on."""
    spread: dict[str, list[Label]] = {}
    for name, labels in tiers.items():
        layers: list[list[Label]] = []
        for label in map(_tidy, labels):
            if (layer := next((layer for layer in layers if _has_room(layer, label)), None)) is None:
                layers.append(layer := [])
            layer.insert(bisect(layer, label), label)
        spread |= {f"{name} {number}" if number > 1 else name: each for number, each in enumerate(layers, 1)}
    return spread


def _has_room(layer: list[Label], label: Label) -> bool:
    place = bisect(layer, label)
    neighbours = layer[max(place - 1, 0) : place + 1]
    return all(other.end <= label.start or label.end <= other.start for other in neighbours)


def _tidy(label: Label) -> Label:
    start = round(max(label.start, 0), 3)
    return Label(start, round(max(label.end, start + SHORTEST_LABEL), 3), printable(label.text))

"""ELAN's annotation files (.eaf), read with pympi."""

import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from kws.errors import InputError
from kws.formats.nist_xml import read_declared_text
from kws.formats.tiers import Annotation, Tier
from kws.units import Seconds

_ROOT = "<ANNOTATION_DOCUMENT"
# pympi needs these two, and programs other than ELAN leave them out.
_SCHEMA = {
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "EAFv3.0.xsd",
}


class ElanFile(NamedTuple):
    tiers: list[Tier]
    media: dict[str, Seconds]
    """The name of each linked recording, with the time in it from which the annotations count."""


def read_elan(path: Path, encoding: str | None = None) -> ElanFile:
    """A dependent tier takes its parent's times. Parts of an annotation that have no times are joined."""
    text = _checked_xml(read_declared_text(path, encoding), path)
    try:
        document = _parse(text)
        return ElanFile(_tiers(document), _media(document))
    except (LookupError, ValueError, RecursionError) as error:
        raise InputError(
            f"this ELAN file is damaged, at {error}; open it in ELAN and save it again", path
        ) from error


def _checked_xml(text: str, path: Path) -> str:
    """Well-formed, and without the declaration, which may name an encoding that the text has left."""
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text)
    parser = expat.ParserCreate()

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(f"entity '{name}' is not expanded; write its text in place", path)

    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(f"malformed XML: {reason}; is it cut short?", path, error.lineno) from error
    if _ROOT not in text:
        raise InputError(f"this is no ELAN file, as it has no {_ROOT}>; remove or rename it", path)
    missing = "".join(f' {name}="{value}"' for name, value in _SCHEMA.items() if name not in text)
    return text.replace(_ROOT, _ROOT + missing, 1)


def _parse(text: str) -> Any:
    from pympi.Elan import Eaf

    # pympi fails on a licence or a property without its optional attribute, and neither is needed.
    text = re.sub(r"<(LICENSE|PROPERTY)\b[^>]*?(/>|>.*?</\1>)", "", text, flags=re.DOTALL)
    with TemporaryDirectory() as scratch:
        (copy := Path(scratch, "copy.eaf")).write_text(text, encoding="utf-8")
        return Eaf(copy, suppress_version_warning=True)


def _media(document: Any) -> dict[str, Seconds]:
    return {
        re.split(r"[/\\]", unquote(linked[key]))[-1]: int(linked.get("TIME_ORIGIN", 0)) / 1000
        for linked in document.media_descriptors
        for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL")
        if linked.get(key)
    }


def _tiers(document: Any) -> list[Tier]:
    places = _Places(document)
    tiers = []
    for name, (aligned, referring, attributes, _) in document.tiers.items():
        texts = {key: each[2] for key, each in aligned.items()}
        texts |= {key: each[1] for key, each in referring.items()}
        parts = defaultdict(list)
        for key in sorted((key for key in texts if texts[key].strip()), key=places.of):
            parts[places.of(key)[:2]].append(texts[key].strip())
        annotations = [Annotation(a / 1000, b / 1000, " ".join(text)) for (a, b), text in parts.items()]
        kind = attributes.get("LINGUISTIC_TYPE_REF", "")
        tiers.append(Tier(name, annotations, kind, _participant(document, name)))
    return tiers


def _participant(document: Any, tier: str) -> str:
    attributes = document.tiers[tier][2]
    participant, parent = attributes.get("PARTICIPANT", "").strip(), attributes.get("PARENT_REF")
    return participant or (_participant(document, parent) if parent else "")


class _Places:
    """`of` gives an annotation's start and end in milliseconds, and then its rank among those with them."""

    def __init__(self, document: Any):
        self._document = document
        self.of = cache(self._place)
        self._neighbours = cache(self._slot_neighbours)

    def _place(self, key: str) -> tuple[int, ...]:
        tier = self._document.annotations[key]
        aligned, referring, *_ = self._document.tiers[tier]
        if key in aligned:
            earlier, later = self._neighbours(tier)
            start, rank = self._time(aligned[key][0], earlier, -1)
            return start, self._time(aligned[key][1], later, 1)[0], rank
        parent, _, previous, _ = referring[key]
        rank = 0
        while previous and rank < len(referring):
            previous, rank = referring[previous][2], rank + 1
        return *self.of(parent), rank

    def _slot_neighbours(self, tier: str) -> tuple[dict[str, str], dict[str, str]]:
        spans = [each[:2] for each in self._document.tiers[tier][0].values()]
        return {end: start for start, end in spans}, dict(spans)

    def _time(self, slot: str, neighbours: dict[str, str], direction: int) -> tuple[int, int]:
        """The time of the nearest slot that has one, and the number of annotations on the way to it."""
        times, steps = self._document.timeslots, 0
        while times[slot] is None and slot in neighbours and steps < len(neighbours):
            slot, steps = neighbours[slot], steps + 1
        if times[slot] is not None:
            return times[slot], steps
        # The file lists its slots in order of time.
        slots = list(times)
        known = (times[each] for each in slots[slots.index(slot) :: direction] if times[each] is not None)
        return next(known, 0), steps

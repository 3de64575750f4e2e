"""Praat's TextGrid files, in the long, short and binary forms, read with pympi."""

import io
import re
import struct
from pathlib import Path

from kws.errors import InputError
from kws.formats.text import decode_text, read_bytes
from kws.formats.tiers import Annotation, Tier

_BINARY_MARK = b"ooBinaryFile"
# A label, which is left alone, or a number that pympi would misread: it knows no sign and no exponent.
_LABEL_OR_NUMBER = re.compile(r'"[^"]*"|(?<![\w.])(-?\d[\d.,]*(?:[eE][-+]?\d+)?)(?=[ \t]*$)', re.MULTILINE)
# What forced aligners write for a pause.
_PAUSES = frozenset({"", "sil", "sp", "<sil>", "<eps>", "<p:>", "<p>"})


def read_textgrid(path: Path, encoding: str | None = None) -> list[Tier]:
    """The interval tiers."""
    from pympi.Praat import TextGrid

    content, grid = read_bytes(path, whole=True), TextGrid(xmax=0)
    try:
        if not content.startswith(_BINARY_MARK):
            content = _regular(decode_text(content, path, encoding), path).encode()
        grid.from_file(io.BytesIO(content), "utf-8")
    except (StopIteration, AttributeError, ValueError, TypeError, struct.error) as error:
        raise InputError(
            "this TextGrid is cut short or damaged; open it in Praat and save it as a text file", path
        ) from error
    return [
        Tier(
            tier.name.strip(),
            [Annotation(a, b, text.strip()) for a, b, text in tier.intervals if text.strip() not in _PAUSES],
        )
        for tier in grid.tiers
        if tier.tier_type == "IntervalTier"
    ]


def _regular(text: str, path: Path) -> str:
    """With plain numbers, and the one blank line where Praat puts it."""
    lines = [line for line in _LABEL_OR_NUMBER.sub(_plain_number, text).split("\n") if line.strip()]
    if len(lines) < 2 or "ooTextFile" not in lines[0] or "TextGrid" not in lines[1]:
        raise InputError("this is no TextGrid in Praat's long or short form; save it as a text file", path)
    return "\n".join([*lines[:2], "", *lines[2:], ""])


def _plain_number(found: re.Match[str]) -> str:
    if not found[1] or found[1].isdigit():
        return found[0]
    return f"{max(float(found[1].replace(',', '.')), 0.0) + 0.0:.6f}"

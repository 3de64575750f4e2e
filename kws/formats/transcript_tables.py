"""Tables with a row for each utterance: its audio file, its text and perhaps its speaker and times."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from kws.errors import InputError
from kws.formats.datadir import FileLine, parse_seconds
from kws.formats.manifests import read_records
from kws.formats.table_layout import MOST_TITLE_ROWS, columns_named, plain_heading
from kws.formats.tables import TableRow, delimited_rows, is_workbook, workbook_sheets
from kws.formats.text import decode_text, read_bytes
from kws.units import Seconds

Role: TypeAlias = Literal["audio", "text", "speaker", "start", "end", "duration", "set"]
Columns: TypeAlias = Mapping[Role, int | str]

# For each role, the headings that `plain_heading` may give, best first.
HEADINGS: dict[Role, tuple[str, ...]] = {
    "audio": (
        r"(audio|wave?|sound|clip|media|recording)?(file)?(path|filename)|(audio|wave?|sound)?file",
        r"audio|wave?|mp3|clip|recording",
    ),
    "text": (r"sentence|transcript(ion)?", r"text", r"(normali[sz]ed|raw)(text|transcription)|wrd|words"),
    "speaker": (r"(speaker|spk|client|participant)(id|name)?",),
    "start": (r"(start|begin)(time|s|sec|seconds)?|offset",),
    "end": (r"(end|stop)(time|s|sec|seconds)?",),
    "duration": (r"duration",),
    "set": (r"split|set|subset|partition",),
}
_PATTERNS = {role: [re.compile(each) for each in patterns] for role, patterns in HEADINGS.items()}
_DELIMITERS = "\t|;,"
_ROWS_TO_JUDGE = 50


class TranscriptRow(NamedTuple):
    audio: str
    text: str
    speaker: str
    start: Seconds
    end: Seconds | None
    set: str
    place: FileLine


def read_transcript_table(
    path: Path, names_audio: Callable[[str], bool], columns: Columns, encoding: str | None = None
) -> list[TranscriptRow] | None:
    """None if no column holds audio files. `columns` gives headings, or numbers from 1, for some roles."""
    for rows in _readings(path, encoding):
        if layout := _find_layout(rows, names_audio, columns, path):
            body, places, width = layout
            return [_parse_row(row, places, width, path) for row in body]
    return None


def _readings(path: Path, encoding: str | None) -> list[list[TableRow]]:
    """The sheets of a workbook, or the ways in which another file may part its cells."""
    if {".json", ".jsonl"} & {suffix.lower() for suffix in path.suffixes}:
        records = list(read_records(path, encoding))
        keys = list(dict.fromkeys(key for _, record in records for key in record))
        rows = [TableRow(at.line or 0, [_cell(record.get(key)) for key in keys]) for at, record in records]
        return [[TableRow(0, keys), *rows]]
    content = read_bytes(path, whole=True)
    if is_workbook(content):
        return list(workbook_sheets(content, path).values())
    text = decode_text(content, path, encoding)
    return [_delimited(text), *([_delimited(text, is_list=True)] if path.suffix.lower() == ".txt" else [])]


def _cell(value: Any) -> str:
    """Hugging Face writes audio as an object with a path."""
    value = value.get("path") if isinstance(value, dict) else value
    return "" if value is None else str(value).strip()


def _delimited(text: str, is_list: bool = False) -> list[TableRow]:
    """In a list, as in LibriSpeech's, a space parts the name from the text."""
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line for _, line in lines[:_ROWS_TO_JUDGE]]
    # Sentences have commas too, but the delimiter is the first mark on a line.
    firsts = [found[0] for line in sample if (found := re.search(f"[{_DELIMITERS}]", line))]
    usual = [mark for mark in _DELIMITERS if 2 * sum(mark in line for line in sample) > len(sample)]
    delimiter = "\t" if "\t" in usual else max(usual, key=firsts.count, default=None)
    if delimiter is None or (is_list and delimiter in ";,"):
        return [TableRow(number, line.split(maxsplit=1)) for number, line in lines]
    if delimiter in "\t|" and len({line.count(delimiter) for _, line in lines}) == 1:
        # Common Voice quotes nothing, so a sentence's open quote must not swallow the rows below.
        rows = (TableRow(number, list(map(_unquoted, line.split(delimiter)))) for number, line in lines)
        return [row for row in rows if row.filled]
    return delimited_rows(text, delimiter)


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"').strip() if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _find_layout(
    rows: Sequence[TableRow], names_audio: Callable[[str], bool], columns: Columns, path: Path
) -> tuple[Sequence[TableRow], dict[Role, int], int] | None:
    """The rows below the headings, the column of each role, and the number of columns."""
    sample = rows[:_ROWS_TO_JUDGE]
    with_audio = [[at for at, cell in enumerate(row.cells) if cell and names_audio(cell)] for row in sample]
    first = next((place for place, found in enumerate(with_audio) if found), None)
    for place, row in enumerate(rows[: MOST_TITLE_ROWS if first is None else first]):
        places = _named_columns(row, columns)
        if first is not None and "text" in places:
            places.setdefault("audio", with_audio[first][0])
        if {"audio", "text"} <= places.keys() and places["audio"] != places["text"]:
            _check_named(row, columns, places, path)
            return rows[place + 1 :], places, len(row.cells)
    if first is None or (width := len(rows[first].cells)) < 2:
        return None
    places = _named_columns(TableRow(0, []), columns)
    places.setdefault("audio", with_audio[first][0])
    if first == 0 and places["audio"] == 0 and width <= 3:
        places.setdefault("text", width - 1)
    if "text" not in places:
        choices = ", ".join(rows[first - 1].filled) if first else f"1 to {width}"
        raise InputError(
            f"which column has the transcripts? Set corpus.columns.text to one of {choices}", path
        )
    _check_named(rows[0], columns, places, path)
    return rows, places, max(width, max(places.values()) + 1)


def _named_columns(heading: TableRow, columns: Columns) -> dict[Role, int]:
    places = {}
    for role, patterns in _PATTERNS.items():
        chosen = columns.get(role)
        if isinstance(chosen, int):
            found = [chosen - 1]
        elif chosen:
            found = columns_named(heading, [re.compile(re.escape(plain_heading(chosen)))])
        else:
            found = columns_named(heading, patterns)
        if found:
            places[role] = found[0]
    return places


def _check_named(heading: TableRow, columns: Columns, places: Mapping[Role, int], path: Path) -> None:
    for role in columns.keys() - places.keys():
        raise InputError(
            f"corpus.columns.{role}: no column '{columns[role]}'; choose from {', '.join(heading.filled)}",
            path,
        )


def _parse_row(row: TableRow, places: Mapping[Role, int], width: int, path: Path) -> TranscriptRow:
    place = FileLine(path, row.line or None)
    cells = dict.fromkeys(HEADINGS, "") | {
        role: row.cells[at] for role, at in places.items() if at < len(row.cells)
    }
    if any(row.cells[width:]):
        if places["text"] != width - 1:
            raise InputError(f"this row has more than the {width} cells of the first; quote its text", *place)
        # The last column's own commas were not quoted.
        cells["text"] = ", ".join(filter(None, row.cells[width - 1 :]))
    if "start" in places and cells["end"] and not cells["start"]:
        raise InputError("this row has an end but no start; give both times, or neither", *place)
    start, end = _seconds(cells["start"] or "0", place), None
    if cells["end"]:
        end = _seconds(cells["end"], place)
    elif cells["start"] and cells["duration"]:
        end = round(start + _seconds(cells["duration"], place), 6)
    return TranscriptRow(cells["audio"], cells["text"], cells["speaker"], start, end, cells["set"], place)


def _seconds(text: str, place: FileLine) -> Seconds:
    """From seconds or from hours:minutes:seconds, with a decimal point or comma."""
    if not re.fullmatch(r"(\d+:){0,2}\d+([.,]\d*)?", text):
        return parse_seconds(text, place)
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60**power for power, part in enumerate(parts))

"""Rows of cells, from delimited text and from the workbooks of Excel and LibreOffice."""

import csv
import io
import zipfile
from pathlib import Path
from typing import NamedTuple

from kws.errors import InputError
from kws.formats.text import MEGABYTE

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
ZIP_MARK, OLE_MARK = b"PK\3\4", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED = 256 * MEGABYTE


class TableRow(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [text for text in self.cells if text]


def delimited_rows(text: str, delimiter: str) -> list[TableRow]:
    """The rows that are not empty. Quotes that do not pair up are part of the text."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        rows = [(number, line.split(delimiter)) for number, line in enumerate(text.split("\n"), 1)]
    return [row for line, cells in rows if (row := TableRow(line, [text.strip() for text in cells])).filled]


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP_MARK, OLE_MARK))


def workbook_sheets(content: bytes, path: Path) -> dict[str, list[TableRow]]:
    """The rows that are not empty, of each visible sheet that has any."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if content.startswith(ZIP_MARK):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                    limit = f"the limit of {MAX_UNPACKED // MEGABYTE} MB"
                    raise InputError(f"unpacked, this passes {limit}; save the one sheet as CSV", path)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        values = {
            sheet.name: workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in workbook.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"this is no readable spreadsheet ({error}); save it as CSV or xlsx", path
        ) from error
    sheets = {
        name: [
            row
            for line, cells in enumerate(rows, 1)
            if (row := TableRow(line, list(map(_as_typed, cells)))).filled
        ]
        for name, rows in values.items()
    }
    return {name: rows for name, rows in sheets.items() if rows}


def _as_typed(value: object) -> str:
    """Spreadsheets store a typed 7 as 7.0, and the word "true" as a truth value."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()

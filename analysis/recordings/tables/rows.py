"""A CSV, TSV or XLSX file as rows of text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

from analysis.errors import InputError
from analysis.recordings import limits
from analysis.recordings.tables.numbers import is_number
from analysis.recordings.tables.text import decode_text

_DELIMITERS = ("\t", ";", ",", "|")
_INVISIBLE = " \t\n\u00a0\u200b\u202f"

# A line's number, and its cells.
Row = tuple[int, list[str]]


def read_rows(
    source: str | Path | IO[bytes], name: str, encoding: str | None, notes: list[str]
) -> tuple[list[Row], str]:
    """The rows that are not blank, and the delimiter, which is empty for a workbook."""
    if isinstance(source, str | Path):
        try:
            with Path(source).open("rb") as file:
                content = _read_limited(file, name)
        except OSError as error:
            raise InputError(f"{name} cannot be opened: {error.strerror}.") from None
    else:
        content = _read_limited(source, name)
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, name), ""
    rows, delimiter = _read_delimited(content, name, encoding, notes)
    return _tidy(rows), delimiter


def _read_limited(file: IO[bytes], name: str) -> bytes:
    content = bytearray()
    while block := file.read(2**20):
        content += block
        _check_size(len(content), name)
    return bytes(content)


def _check_size(size: int, name: str) -> None:
    cure = "Split it, or leave out columns."
    limits.check_limit(size, limits.MAX_TABLE_BYTES, what=name, unit="bytes", cure=cure)


def _read_workbook(content: bytes, name: str) -> list[Row]:
    # Few studies have a workbook, and every command would wait for this.
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), name)
        # openpyxl warns of styles and extensions, which do not touch the values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                lines = ([cell_text(cell) for cell in row] for row in sheet.iter_rows())
                if sheet.sheet_state == "visible" and (rows := _tidy(enumerate(lines, 1))):
                    sheets[sheet.title] = rows
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable XLSX workbook. Save it again.") from error
    if len(sheets) > 1:
        raise InputError(
            f"{name} has data on several sheets ({', '.join(sheets)}). Save each as its own file."
        )
    return next(iter(sheets.values()), [])


def cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        # A stored number is never in doubt, so it must not look like thousands.
        return f"{value!r}0"
    return "" if value is None else str(value)


def _read_delimited(
    content: bytes, name: str, encoding: str | None, notes: list[str]
) -> tuple[list[Row], str]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or a protected Excel file. Save it as XLSX or CSV.")
    decoded = decode_text(content, name=name, encoding=encoding)
    text = decoded.text
    if "\x00" in text:
        raise InputError(f"{name} is not text. Save it as CSV, TSV or XLSX.")
    if decoded.assumed:
        notes.append(f"{name} is not Unicode, and was read as Windows-1252. Check its accents.")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = find_delimiter(text)
    try:
        rows = _parse(text, delimiter, strict=True)
    except csv.Error as error:
        # TSV has no quoting of its own, so a quote there may be just a character.
        if delimiter == "\t":
            return list(enumerate((line.split("\t") for line in text.split("\n")), 1)), delimiter
        raise InputError(f"{name}, {error}. Close the quotation mark, or double it.") from None
    if len(rows) < text.rstrip("\n").count("\n") + 1 and _are_all_rows(text, delimiter):
        # A quotation mark opens in one row and closes in a later one, as in a text read by words.
        rows = [(n, _parse_line(line, delimiter)) for n, line in enumerate(text.split("\n"), 1)]
    return rows, delimiter


def _are_all_rows(text: str, delimiter: str) -> bool:
    """Whether each line is a whole row, which the lines of a cell with line breaks are not."""
    widths = {len(_parse_line(line, delimiter)) for line in text.split("\n") if line.strip()}
    return len(widths) == 1 and min(widths) > 1


def _parse_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True), [])
    except csv.Error:
        return line.split(delimiter)


def _parse(text: str, delimiter: str, *, strict: bool) -> list[Row]:
    # Spaces after a closing quote are not CSV, but people type them.
    text = re.sub(f'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    rows: list[Row] = []
    try:
        rows.extend((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        if strict:
            raise csv.Error(f"line {rows[-1][0] + 1 if rows else 1}: {error}") from None
    return rows


def find_delimiter(text: str) -> str:
    """The delimiter that cuts most lines alike. Decimal commas do not cut the header."""
    sample = text[:200_000]

    def lines_cut_alike(delimiter: str) -> float:
        rows = [cells for _, cells in _parse(sample, delimiter, strict=False)[:200] if any(cells)]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        first = next(cells for cells in rows if len(cells) == width)
        if delimiter == "," and all(map(is_number, first)):
            return 0.5 if len(rows[0]) > 1 else 0
        # Commas also occur within cells, so the others win unless they are rare.
        return count / 2 if delimiter == "," else count

    best = max(_DELIMITERS, key=lines_cut_alike)
    return best if lines_cut_alike(best) else "\t"


def _tidy(rows: Iterable[Row]) -> list[Row]:
    """Without blank rows, and without space around or empty cells after the values."""
    tidied = []
    for line, cells in rows:
        cells = [cell.strip(_INVISIBLE) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith("```"):
            tidied.append((line, cells))
    return tidied

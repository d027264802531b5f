"""From a CSV or xlsx file to rows of text."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.cells import cleaned, is_value

MAX_BYTES = 2 * 1024**2
MAX_LINES, MAX_COLUMNS = 10_000, 64

_MAX_UNPACKED_BYTES = 25 * MAX_BYTES
_SEPARATORS = "\t;|,"  # the comma last, since it may be the decimal mark
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949)]
_PROBED_LINES = 200
# Not a row that starts with #N/A, nor the heading of an index column.
_REMARK = re.compile(r"\s*#(?!(N/A|[A-Z/0]+[!?]|#*) *[,;\t|])")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def value_columns(self) -> tuple[int, ...]:
        return tuple(column for column, text in enumerate(self.cells) if is_value(text))


def read_rows(path: Path, sheet: str | None = None, headings: Collection[str] = ()) -> list[Row]:
    """Those that are not empty. `headings`, which the file holds, tell its code page."""
    data = _bytes_of(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError("it is an old or an encrypted workbook; save it as plain xlsx or CSV")
    if sheet is not None:
        raise StudyError("it is no xlsx file, so it has no sheets; remove sheet")
    return _text_rows(_decoded(data, headings))


def _bytes_of(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise StudyError(f"there is no such file in {path.parent.resolve()}")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StudyError(f"it cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise StudyError(f"it is larger than {MAX_BYTES >> 20} MB; save the curve on its own")
    return data


def _decoded(data: bytes, headings: Collection[str]) -> str:
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:  # digits are the same in all of these
        texts = [data.decode(page, errors="replace") for page in _CODE_PAGES]
        text = max(texts, key=lambda text: sum(h.casefold() in text.casefold() for h in headings))
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise StudyError("it is neither text nor xlsx; save it as one of these")
    return text


def _text_rows(text: str) -> list[Row]:
    lines = io.StringIO(text, newline=None).readlines()
    separators = _SEPARATORS
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;]*\n', lines[0], re.IGNORECASE)):
        separators, lines[0] = stated[1], "\n"

    def score(separator: str) -> int:
        return _pairs_in(_split(lines[:_PROBED_LINES], separator))

    # 0,25;0,04 also splits at its commas, so a comma wins only if it gives many more rows.
    best = max(separators, key=lambda separator: score(separator) / (1 + 2 * (separator == ",")))
    is_spaced = best == "," and any(re.search(r"\d +\d+,\d", line) for line in lines)
    return _split(lines, " " if score(" ") > score(best) - is_spaced else best)


def _split(lines: list[str], separator: str) -> list[Row]:
    kept = ("\n" if _REMARK.match(line) else line for line in lines)
    stripped = (line.strip(" \n") + "\n" if separator == " " else line for line in kept)
    reader = csv.reader(stripped, delimiter=separator, skipinitialspace=True)
    try:
        return _filled((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise StudyError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _filled(rows: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    found = []
    for line, texts in rows:
        if any(cells := [cleaned(text) for text in texts]):
            if line > MAX_LINES:
                raise StudyError(f"it has more than {MAX_LINES:,} lines; save the curve on its own")
            found.append(Row(line, cells[:MAX_COLUMNS]))
    return found


def _pairs_in(rows: list[Row]) -> int:
    return sum(len(row.value_columns) > 1 for row in rows)


def _workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
    try:
        sheets = _sheets(data, sheet)
    except StudyError:
        raise
    except Exception as error:  # openpyxl has no one class for a bad file
        raise StudyError(f"it cannot be read as xlsx ({error}); save it as xlsx or CSV") from None
    filled = [name for name, rows in sheets.items() if _pairs_in(rows)]
    if len(filled) > 1:
        raise StudyError(
            f"the sheets {', '.join(filled)} all hold numbers; add, say, sheet: {filled[0]}"
        )
    return sheets[filled[0]] if filled else []


def _sheets(data: bytes, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if sum(entry.file_size for entry in entries) > _MAX_UNPACKED_BYTES:
        raise StudyError(
            f"it unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MB; save the curve on its own"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no value
        book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        chosen = [s for s in book.worksheets if s.title.casefold() == (wanted or "").casefold()]
        if wanted and not chosen:
            raise StudyError(
                f"it has no sheet {wanted!r}; choose from {', '.join(book.sheetnames)}"
            )
        found = {}
        for each in chosen or [s for s in book.worksheets if s.sheet_state == "visible"]:
            each.reset_dimensions()  # some programs state a wrong size
            rows = enumerate((row[:MAX_COLUMNS] for row in each.iter_rows()), 1)
            found[each.title] = _filled((line, map(_text_of, row)) for line, row in rows)
    return found


def _text_of(cell: Any) -> str:
    """A percentage keeps its sign, so that a heading's % does not scale it twice."""
    if isinstance(cell.value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return f"{Decimal(repr(float(cell.value))).scaleb(2)}%"
    return "" if cell.value is None else str(cell.value)

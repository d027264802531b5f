"""An xlsx sheet as its user sees it: with its merged cells, number formats and hidden rows."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.cells import is_value
from rwpipe.spreadsheets.number_formats import shown_number
from rwpipe.spreadsheets.rows import MAX_COLUMNS, MAX_LINES, Grid, Row, count_pairs, filled_rows

_MAX_UNPACKED_BYTES = 50 * 1024**2


def read_workbook(data: bytes, sheet: str | None) -> Grid:
    """The sheet of that name, or else the one visible sheet that holds numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no value
            return _read(data, sheet)
    except StudyError:
        raise
    except Exception as error:  # openpyxl has no one class for a bad file
        raise StudyError(f"it cannot be read as xlsx ({error}); save it as xlsx or CSV") from None


def _read(data: bytes, wanted: str | None) -> Grid:
    import openpyxl

    entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if sum(entry.file_size for entry in entries) > _MAX_UNPACKED_BYTES:
        raise StudyError(
            f"it unpacks to more than {_MAX_UNPACKED_BYTES >> 20} MB; save the table on its own"
        )
    # Only the streamed form skips empty cells, and only the whole form knows the layout.
    streamed = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: _rows(sheet) for sheet in _candidates(streamed, wanted)}
    filled = [name for name, rows in sheets.items() if count_pairs(rows)]
    if len(filled) > 1:
        raise StudyError(
            f"the sheets {', '.join(filled)} all hold numbers; add, say, sheet: {filled[0]}"
        )
    if not filled:
        return Grid(max(sheets.values(), key=len, default=[]))
    whole = openpyxl.load_workbook(io.BytesIO(data), keep_links=False)
    rows, sheet = sheets[filled[0]], whole[filled[0]]
    rows = sorted([*rows, *_uncalculated_rows(streamed[filled[0]], sheet)])
    return Grid(
        _with_merges(rows, sheet),
        hidden_lines=frozenset(row.line for row in rows if _is_hidden(row, sheet)),
        hidden_columns=_hidden_columns(sheet),
    )


def _candidates(book: Any, wanted: str | None) -> list[Any]:
    if not wanted:
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if chosen := [s for s in book.worksheets if s.title.casefold() == wanted.casefold()]:
        return chosen
    raise StudyError(f"it has no sheet {wanted!r}; choose from {', '.join(book.sheetnames)}")


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size
    rows = enumerate(sheet.iter_rows(), 1)
    return filled_rows((line, map(_text_of, row[:MAX_COLUMNS])) for line, row in rows)


def _uncalculated_rows(saved: Any, written: Any) -> Iterator[Row]:
    """Rows of formulas that were saved with no values, and so would seem empty."""
    for line, row in zip(range(1, MAX_LINES), saved.iter_rows(), strict=False):
        if row and all(cell.value is None and cell.data_type == "n" for cell in row):
            cells = [written.cell(line, at + 1) for at in range(min(len(row), MAX_COLUMNS))]
            if any(formulas := [str(c.value) if c.data_type == "f" else "" for c in cells]):
                yield Row(line, formulas)


def _text_of(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return shown_number(value, cell.number_format)
    if isinstance(value, datetime.date) and value.day == 1:
        codes = re.sub(r'".*?"|\[.*?\]', "", cell.number_format).lower()
        if "d" not in codes:  # Typing Mar-27 stores the first of the month.
            return f"{value:%b-%Y}"
    return "" if value is None else str(value)


def _with_merges(rows: list[Row], sheet: Any) -> list[Row]:
    """A merged cell's text stands in each of its rows and, if it is words, each of its columns."""
    cells = {row.line: list(row.cells) for row in rows}
    for merged in sheet.merged_cells.ranges:
        first = merged.min_col - 1
        if not (text := Row(0, cells.get(merged.min_row, [])).cell(first)):
            continue
        end = min(merged.max_col, MAX_COLUMNS)
        texts = [text] + ["" if is_value(text) else text] * (end - first - 1)
        for line in range(merged.min_row, min(merged.max_row, MAX_LINES) + 1):
            if line in cells:
                cells[line] += [""] * (end - len(cells[line]))
                cells[line][first:end] = texts
    return [Row(line, texts) for line, texts in cells.items()]


def _is_hidden(row: Row, sheet: Any) -> bool:
    size = sheet.row_dimensions[row.line]
    is_flat = size.height is not None and size.height < 2  # in points
    is_struck = any(sheet.cell(row.line, column + 1).font.strike for column in row.value_columns)
    return bool(size.hidden or is_flat or is_struck)


def _hidden_columns(sheet: Any) -> frozenset[int]:
    hidden = [size for size in sheet.column_dimensions.values() if size.hidden]
    return frozenset(column for size in hidden for column in range(size.min - 1, size.max))

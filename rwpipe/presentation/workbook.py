"""All the tables of a result as one xlsx workbook."""

import datetime
import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

_MOST_CELLS = 500_000  # A spreadsheet is no place for more, and writing them takes seconds.
_NARROWEST, _WIDEST = 9, 50  # characters
_NO_DATE = datetime.datetime(1980, 1, 1)  # so that the same tables give the same bytes


def workbook_of(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Return a sheet for each table. Text is never taken for a formula, a number or a link."""
    import xlsxwriter

    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": _NO_DATE})
        bold, room = book.add_format({"bold": True}), _MOST_CELLS
        sheets = {name: book.add_worksheet(name) for name in tables}
        for name in sorted(tables, key=lambda name: tables[name].size):
            if (room := room - tables[name].size) < 0:
                text = f"This table has {len(tables[name]):,} rows. They are in {name}.csv."
                sheets[name].write_string(0, 0, text)
            else:
                _fill(sheets[name], tables[name], bold)
    return data.getvalue()


def _fill(sheet: Any, table: pd.DataFrame, bold: Any) -> None:
    for column, (heading, values) in enumerate(table.items()):
        cells = values.tolist()
        sheet.write_string(0, column, str(heading), bold)
        for row, cell in enumerate(cells, 1):
            _write(sheet, row, column, cell)
        width = max(len(own) for own in (str(heading), *cells) if isinstance(own, str))
        sheet.set_column(column, column, min(max(width, _NARROWEST), _WIDEST) + 3)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)


def _write(sheet: Any, row: int, column: int, cell: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, str):
        if cell.startswith("<r>") and cell.endswith("</r>"):  # XlsxWriter would take it for markup.
            sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
        elif cell:
            sheet.write_string(row, column, cell)
    elif pd.isna(cell):
        return
    elif math.isinf(cell) or (isinstance(cell, int) and abs(cell) > 2**53):
        sheet.write_string(row, column, str(cell))  # A spreadsheet has no such number.
    else:
        sheet.write_number(row, column, cell)

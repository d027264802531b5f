"""Tell a table's headings from its numbers, and from the titles and notes around them."""

import re
from collections.abc import Collection
from typing import NamedTuple

from rwpipe.spreadsheets.cells import is_marked_value
from rwpipe.spreadsheets.headings import is_of_times
from rwpipe.spreadsheets.rows import Grid, Row

_UNIT = re.compile(r"|-|%|percent|pct|decimal|p\.?a\.?|(year|month|week|day)s?|[(\[].*[)\]]")
_NO_ROW = Row(0, [])


class Header(NamedTuple):
    names: Row
    """The last row of words above the numbers. It is empty if there is none."""
    units: Row = _NO_ROW
    above: tuple[Row, ...] = ()
    """The rows of words that stand directly on top of it, from the lowest."""

    def headings(self, column: int) -> list[str]:
        """All that stands over a column. Its own heading comes first, and may be empty."""
        higher = [row.cell(column) for row in self.above if row.cell(column)]
        name = self.names.cell(column)
        if not name and self.names.cells and higher and not self._is_title(higher[0]):
            name = higher[0]
        own = f"{name} {self.units.cell(column)}".strip()
        return [own, *(text for text in dict.fromkeys(higher) if text != name)]

    def _is_title(self, text: str) -> bool:
        return any(row.cells.count(text) > 1 and row.text == text for row in self.above)

    def spilled_heading(self, column: int) -> str:
        """A heading to the left, which may have been merged over this column before saving."""
        for row in self.above:
            if not row.cell(column) and any(row.cells[1:column]):
                return next(filter(None, reversed(row.cells[:column])))
        return ""


class Table(NamedTuple):
    header: Header
    body: list[Row]
    titles: list[Row]
    """The rows above the numbers, and the remarks, that name no column."""


def find_table(grid: Grid, shape: tuple[int, ...], wanted: Collection[str]) -> Table:
    """Split a grid into its header, body and titles.

    `shape` lists the columns that hold numbers, and `wanted` the headings that the study names.
    """
    rows = grid.rows
    first = next(at for at, row in enumerate(rows) if row.value_columns == shape)
    units = _NO_ROW
    if first > 1 and all(_UNIT.fullmatch(cell.lower()) for cell in rows[first - 1].cells):
        units = rows[first - 1]
        rows, first = [row for row in rows if row != units], first - 1
    is_cut = grid.is_spaced and not wanted
    width = max(len(row.cells) for row in rows[first:] if row.value_columns)
    at = next((at for at in reversed(range(first)) if _may_name(rows[at], shape)), None)
    if at is not None and not (is_cut and len(rows[at].cells) > width):
        body = [row for row in rows[at:] if row.cells != rows[at].cells]
        header = Header(rows[at], units, _stacked(rows[:at], rows[at].line))
        return Table(header, body, [*rows[:at], *grid.remarks])
    start = 0 if at is None else at + 1
    start = next((at for at in range(start, first) if rows[at].value_columns), first)
    remarks = [remark for remark in grid.remarks if remark.line < rows[start].line]
    names = next((r for r in reversed(remarks) if _is_header(r, width, wanted)), _NO_ROW)
    header = Header(names, units, _stacked(rows[:start], units.line or rows[start].line))
    return Table(header, rows[start:], [r for r in (*rows[:start], *grid.remarks) if r != names])


def _may_name(row: Row, shape: tuple[int, ...]) -> bool:
    """Whether a row may name the columns. A title that is merged over all of them does not."""
    texts = [row.cell(column) for column in shape if row.cell(column)]
    is_words = not row.value_columns and not all(map(is_marked_value, texts))
    return is_words and len(texts) > 1 and row.text != texts[0]


def _is_header(remark: Row, width: int, wanted: Collection[str]) -> bool:
    """Whether a comment line names the columns, as the header of `numpy.savetxt` does."""
    has_name = any(cell.casefold() in map(str.casefold, wanted) for cell in remark.cells)
    has_time = sum(map(is_of_times, remark.cells)) == 1
    return len(remark.cells) == width and not remark.value_columns and (has_name or has_time)


def _stacked(rows: list[Row], line: int) -> tuple[Row, ...]:
    """The last rows of words, with no gap between them and this line."""
    found: list[Row] = []
    for row in reversed(rows):
        if row.value_columns or row.line != line - len(found) - 1:
            break
        found.append(row)
    return tuple(found)

"""The rows of a sheet or of a text file, as text."""

from collections.abc import Iterable
from typing import NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.cells import cleaned, is_value

MAX_LINES, MAX_COLUMNS = 10_000, 64


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def value_columns(self) -> tuple[int, ...]:
        return tuple(column for column, text in enumerate(self.cells) if is_value(text))

    @property
    def text(self) -> str:
        return " ".join(dict.fromkeys(filter(None, self.cells)))


class Grid(NamedTuple):
    rows: list[Row]
    """The rows that are not empty."""
    remarks: tuple[Row, ...] = ()
    """The comment lines of a text file, without their marks."""
    is_spaced: bool = False
    """Whether spaces part the columns, so that a heading of two words looks like two headings."""
    hidden_lines: frozenset[int] = frozenset()
    """The rows of a sheet that are hidden, filtered out or struck through."""
    hidden_columns: frozenset[int] = frozenset()


def filled_rows(rows: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    """Return the rows that are not empty, given line numbers and cells."""
    found = []
    for line, texts in rows:
        if any(cells := [cleaned(text) for text in texts]):
            if line > MAX_LINES:
                raise StudyError(f"it has more than {MAX_LINES:,} lines; save the table on its own")
            found.append(Row(line, cells[:MAX_COLUMNS]))
    return found


def count_pairs(rows: list[Row]) -> int:
    """How many of these rows could hold a time and a value."""
    return sum(len(row.value_columns) > 1 for row in rows)

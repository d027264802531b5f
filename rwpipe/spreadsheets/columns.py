"""Find the times and the values among titles, index columns and notes."""

import re
from collections import Counter
from typing import NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells, notes
from rwpipe.spreadsheets.header import Table, find_table
from rwpipe.spreadsheets.headings import is_of_times, is_of_values
from rwpipe.spreadsheets.rows import Grid, Row

HIDDEN_ROWS = ("skip", "read")

_INDEX_HEADING = re.compile(r"|#|i|id|idx|index|n[or]?\.?|row|unnamed: ?0|column ?1")
_NUMBER_WITH_UNIT = re.compile(r"[+-]?\d*([.,]\d+|\d) ?\D{1,12}")


class Column(NamedTuple):
    cells: list[str]
    heading: str = ""
    higher_headings: tuple[str, ...] = ()
    """The headings that stand over the column's own, from the lowest."""


class Columns(NamedTuple):
    """The times and the values of a table, still as text, and the words around them."""

    places: list[str]
    """Where each pair stands, for messages."""
    times: Column
    values: Column
    titles: tuple[str, ...] = ()
    """The file's other words, which may or may not speak of these columns."""
    spilled_heading: str = ""
    """The one of them that stands beside the place above the values' own heading."""
    is_in_file: bool = False


def find_columns(
    grid: Grid, times: str | None = None, values: str | None = None, hidden_rows: str | None = None
) -> Columns:
    """Find the times and the values. A column is named by its heading, or its number from 1."""
    if hidden_rows == "skip":
        shown = [r for r in grid.rows if r.line not in grid.hidden_lines or not r.value_columns]
        grid = grid._replace(rows=shown)
    counts = Counter(row.value_columns for row in grid.rows if len(row.value_columns) > 1)
    if not counts:
        raise _no_pairs(grid.rows)
    shape = max(reversed(counts), key=counts.__getitem__)  # of two as common, a title comes first
    table = find_table(grid, shape, [name for name in (times, values) if name])
    time, value = _chosen(table, shape, times, values, grid.hidden_columns)
    body, footnotes = list(table.body), []
    while not any(cells.is_value(body[-1].cell(column)) for column in (time, value)):
        footnotes.append(body.pop())
    for row in body:
        _check_width(row, table.header.names, shape)
        refuse_hidden(grid, row, hidden_rows)
    passed_over = [row for row in (*table.titles, *footnotes) if row not in grid.remarks]
    notes.refuse_lost_pairs(passed_over, time, value)
    others = {at: [row.cell(at) for row in body] for at in _other_columns(table, shape)}
    for column, texts in others.items():
        notes.refuse_several_curves(_heading(table, column), texts)

    def column_at(column: int) -> Column:
        own, *higher = table.header.headings(column)
        texts = [row.cell(column) for row in body]
        return Column(texts, own, tuple(higher))

    spans = column_at(time)
    spilled = table.header.spilled_heading(value)
    titles = [spilled, *_words(table, value), *(row.text for row in footnotes)]
    titles += [texts[0] for texts in others.values() if len(set(texts)) == 1]
    return Columns(
        [f"line {row.line}" for row in body],
        spans._replace(cells=notes.with_units(spans.cells, others.values())),
        column_at(value),
        tuple(filter(None, titles)),
        spilled,
        is_in_file=True,
    )


def refuse_hidden(grid: Grid, row: Row, hidden_rows: str | None) -> None:
    if row.line in grid.hidden_lines and hidden_rows is None:
        raise StudyError(
            f"line {row.line} is hidden or struck through; add hidden_rows: skip to leave such "
            "rows out, or hidden_rows: read to keep them"
        )


def _words(table: Table, column: int) -> list[str]:
    """The titles, apart from the headings of other groups of columns."""
    groups = [
        row for row in table.header.above if row.cell(column) and row.text != row.cell(column)
    ]
    return [row.text for row in table.titles if row not in groups]


def _no_pairs(rows: list[Row]) -> StudyError:
    for row in rows:
        if month := next(filter(cells.is_month, row.cells), None):
            return cells.month_refusal(f"line {row.line}", month)
    for row in (row for row in rows if row.value_columns):
        unread = (text for text in row.cells if not cells.is_value(text))
        if text := next(filter(_NUMBER_WITH_UNIT.fullmatch, unread), None):
            return StudyError(
                f"line {row.line}: {text!r} is no number; leave its unit out of the cell or of the "
                "cell's format, and give it with the key unit"
            )
    example = f"; line {rows[-1].line} is {' | '.join(rows[-1].cells)[:60]!r}" if rows else ""
    return StudyError(
        f"no line holds both a time and a value{example}. Give two columns, with a row per time"
    )


def _check_width(row: Row, names: Row, shape: tuple[int, ...]) -> None:
    if names.cells and max(row.value_columns, default=0) >= len(names.cells):
        raise StudyError(
            f"line {row.line} has more numbers than there are headings; if commas are its decimal "
            "marks, save it with semicolons between the columns"
        )
    if not names.cells and not set(row.value_columns) <= set(shape):
        raise StudyError(f"line {row.line} has more numbers than the other lines; add headings")


def _chosen(
    table: Table,
    shape: tuple[int, ...],
    times: str | None,
    values: str | None,
    hidden: frozenset[int],
) -> tuple[int, int]:
    time, value = (None if name is None else _named(table, shape, name) for name in (times, values))
    left = [column for column in shape if column not in (time, value)]
    wanted = [time, value].count(None)
    if len(visible := [column for column in left if column not in hidden]) < wanted <= len(left):
        raise StudyError(
            f"it hides the column {_listed(table, sorted(hidden & set(left)))}; show it, or name "
            "the columns with the keys times and values"
        )
    left = visible
    if len(left) > wanted > 0 and _is_index(table, left, knows_times=time is not None):
        left.pop(0)
    if time is None and len(timely := [column for column in left if _is_time(table, column)]) == 1:
        time = timely[0]
        left.remove(time)
    if value is None:
        left += _unread_numbers(table, shape)
    missing = [time, value].count(None)
    if missing and len(left) != missing:
        first = next(row for row in table.body if row.value_columns == shape)
        _check_width(first, table.header.names, shape)
        raise StudyError(
            f"line {table.header.names.line or first.line}: the columns "
            f"{_listed(table, sorted({*shape, *left}))} all hold numbers; name two of them with "
            "the keys times and values"
        )
    if time is None:
        time = left.pop(0)
        _check_guessed_times(table, time)
    value = left.pop(0) if value is None else value
    if time == value:
        raise StudyError("times and values name the same column; name two")
    return time, value


def _heading(table: Table, column: int) -> str:
    return table.header.headings(column)[0]


def _listed(table: Table, columns: list[int]) -> str:
    names = [table.header.names.cell(column) or _heading(table, column) for column in columns]
    return ", ".join(repr(n) if n else str(c + 1) for n, c in zip(names, columns, strict=True))


def _named(table: Table, shape: tuple[int, ...], name: str) -> int:
    names = table.header.names
    matches = [c for c, text in enumerate(names.cells) if text.casefold() == name.casefold()]
    matches = matches or [
        c for c in shape if name.casefold() in map(str.casefold, table.header.headings(c))
    ]
    matches = [column for column in matches if column in shape] or matches
    if len(matches) > 1:
        raise StudyError(f"line {names.line}: two columns are called {name!r}; give its number")
    if not matches and not (name.isdecimal() and int(name) - 1 in shape):
        raise StudyError(f"it has no column {name!r}; choose from {_listed(table, list(shape))}")
    return matches[0] if matches else int(name) - 1


def _cells(table: Table, column: int) -> list[str]:
    return [row.cell(column) for row in table.body if len(row.value_columns) > 1]


def _is_index(table: Table, columns: list[int], knows_times: bool) -> bool:
    """Whether the first of them only numbers the rows. With no heading, 1, 2, 3 may be years."""
    first, second, *_ = columns
    texts = _cells(table, first)
    if not all(text.isdecimal() for text in texts):
        return False
    if not table.header.names.cells:
        return _is_time(table, second)
    if not _INDEX_HEADING.fullmatch(_heading(table, first).lower()):
        return False
    if knows_times or any(_is_time(table, column) for column in columns[1:]):
        return True
    numbers = sorted(map(int, texts))
    counts_rows = numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1
    return counts_rows and not is_of_values(_heading(table, second))


def _is_time(table: Table, column: int) -> bool:
    texts = (row.cell(column) for row in table.body)
    has_tenor = any(cells.is_value(text) and cells.number(text) is None for text in texts)
    return has_tenor or is_of_times(_heading(table, column))


def _other_columns(table: Table, shape: tuple[int, ...]) -> list[int]:
    return [c for c in range(max(len(row.cells) for row in table.body)) if c not in shape]


def _unread_numbers(table: Table, shape: tuple[int, ...]) -> list[int]:
    """Columns such as 4.1 pts, which may well be the values."""
    found = []
    for column in _other_columns(table, shape):
        texts = _cells(table, column)
        has_decimals = any(re.search(r"[.,]\d", text) for text in texts)
        if has_decimals and all(map(_NUMBER_WITH_UNIT.fullmatch, texts)):
            found.append(column)
    return found


def _check_guessed_times(table: Table, time: int) -> None:
    """Refuse a column that was taken for the times by its place, if it does not look like them."""
    if _is_time(table, time):
        return
    first = next(row for row in table.body if len(row.value_columns) > 1)
    for column in _other_columns(table, first.value_columns):
        if cells.is_month(text := first.cell(column)):
            raise cells.month_refusal(f"line {first.line}", text)
        if text and is_of_times(_heading(table, column)):
            raise StudyError(
                f"line {first.line}: {cells.shown(text)} is no time; write years, or a tenor like "
                "3M, or name another column with the key times"
            )
    if is_of_values(_heading(table, time)):
        raise StudyError(
            f"its column {_heading(table, time)!r} does not seem to hold times; name the columns "
            "with the keys times and values"
        )

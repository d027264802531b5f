"""Find the times and the values among titles, index columns and notes."""

import re
from collections import Counter
from typing import NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.cells import is_value, number
from rwpipe.spreadsheets.grids import Row

_INDEX_HEADING = re.compile(r"|#|i|id|idx|index|n[or]?\.?|row|unnamed: ?0|column ?1")
_TIME_HEADING = re.compile(
    r"(?<![a-z])(t|ttm|tau|times?|tenors?|terms?|maturit(y|ies)|expir(y|ies|ation)|dates?|"
    r"years?|months?|weeks?|days?|dte)(?![a-z])"
)
_UNIT = re.compile(r"|-|%|percent|pct|decimal|p\.?a\.?|(year|month|week|day)s?|[(\[].*[)\]]")


class Columns(NamedTuple):
    """Still as text."""

    places: list[str]
    """Where each pair stands, for messages."""
    times: list[str]
    values: list[str]
    time_heading: str = ""
    value_heading: str = ""


def find_columns(rows: list[Row], times: str | None = None, values: str | None = None) -> Columns:
    """A column is named by its heading, or by its number from 1."""
    shapes = [row.value_columns for row in rows]
    counts = Counter(shape for shape in shapes if len(shape) > 1)
    if not counts:
        raise _no_pairs(rows)
    shape = max(reversed(counts), key=counts.__getitem__)  # of two as common, a title comes first
    units = _units_row(rows, shapes.index(shape))
    rows = [row for row in rows if row != units]
    header, body = _header_and_body(rows, shape)
    chosen = _chosen(header, body, shape, times, values)
    while not any(is_value(body[-1].cell(column)) for column in chosen):  # footnotes
        body.pop()
    for row in body:
        _check_width(row, header, shape)
    first, second = ([row.cell(column) for row in body] for column in chosen)
    headings = (f"{header.cell(column)} {units.cell(column)}".strip() for column in chosen)
    return Columns([f"line {row.line}" for row in body], first, second, *headings)


def _no_pairs(rows: list[Row]) -> StudyError:
    example = f"; line {rows[-1].line} is {' | '.join(rows[-1].cells)[:60]!r}" if rows else ""
    return StudyError(
        f"no line holds both a time and a value{example}. Give two columns, with a row per time"
    )


def _units_row(rows: list[Row], first_numbers: int) -> Row:
    """One between the header and the numbers, or else an empty one."""
    row = rows[first_numbers - 1]
    has_units = first_numbers > 1 and all(_UNIT.fullmatch(cell.lower()) for cell in row.cells)
    return row if has_units else Row(0, [])


def _header_and_body(rows: list[Row], shape: tuple[int, ...]) -> tuple[Row, list[Row]]:
    """The header is the last row of words above the numbers. Titles stand above it."""
    shapes = [row.value_columns for row in rows]
    above = range(shapes.index(shape))
    for at in reversed(above):
        if not shapes[at] and sum(bool(rows[at].cell(column)) for column in shape) > 1:
            return rows[at], [row for row in rows[at:] if row.cells != rows[at].cells]
    return Row(0, []), rows[next((at for at in above if shapes[at]), len(above)) :]


def _check_width(row: Row, header: Row, shape: tuple[int, ...]) -> None:
    if header.cells and max(row.value_columns, default=0) >= len(header.cells):
        raise StudyError(
            f"line {row.line} has more numbers than there are headings; if commas are its decimal "
            "marks, save it with semicolons between the columns"
        )
    if not header.cells and not set(row.value_columns) <= set(shape):
        raise StudyError(f"line {row.line} has more numbers than the other lines; add headings")


def _chosen(
    header: Row, body: list[Row], shape: tuple[int, ...], times: str | None, values: str | None
) -> tuple[int, int]:
    time, value = (
        None if name is None else _named(header, shape, name) for name in (times, values)
    )
    left = [column for column in shape if column not in (time, value)]
    wanted = (time is None) + (value is None)
    if len(left) > wanted > 0 and _is_index(header, body, left[0]):
        left.pop(0)
    if time is None and len(timely := [c for c in left if _is_time(header, body, c)]) == 1:
        time = timely[0]
        left.remove(time)
    if (time is None or value is None) and len(left) != (time is None) + (value is None):
        _check_width(next(row for row in body if row.value_columns == shape), header, shape)
        raise StudyError(
            f"line {header.line or body[0].line}: the columns {_listed(header, shape)} all hold "
            "numbers; name two of them with the keys times and values"
        )
    time = left.pop(0) if time is None else time
    value = left.pop(0) if value is None else value
    if time == value:
        raise StudyError("times and values name the same column; name two")
    return time, value


def _listed(header: Row, shape: tuple[int, ...]) -> str:
    return ", ".join(repr(header.cell(c)) if header.cell(c) else str(c + 1) for c in shape)


def _named(header: Row, shape: tuple[int, ...], name: str) -> int:
    matches = [c for c, text in enumerate(header.cells) if text.casefold() == name.casefold()]
    if len(matches) > 1:
        raise StudyError(f"line {header.line}: two columns are called {name!r}; give its number")
    if not matches and not (name.isdecimal() and int(name) - 1 in shape):
        raise StudyError(f"it has no column {name!r}; choose from {_listed(header, shape)}")
    return matches[0] if matches else int(name) - 1


def _is_index(header: Row, body: list[Row], column: int) -> bool:
    """With no headings, 1, 2, 3 may be years."""
    cells = [row.cell(column) for row in body if len(row.value_columns) > 1]
    is_whole = all(cell.isdecimal() for cell in cells)
    if not header.cells:
        return is_whole and _is_time(header, body, column + 1)
    return is_whole and bool(_INDEX_HEADING.fullmatch(header.cell(column).lower()))


def _is_time(header: Row, body: list[Row], column: int) -> bool:
    heading = re.sub(r"\w\(t\)|per (year|annum)", "", header.cell(column).lower())
    has_tenor = any(is_value(c := row.cell(column)) and number(c) is None for row in body)
    return has_tenor or bool(_TIME_HEADING.search(heading))

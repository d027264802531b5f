"""A table with a row for each record, whose columns are found by their headings."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells, notes
from rwpipe.spreadsheets.columns import Column, refuse_hidden
from rwpipe.spreadsheets.headings import words_of
from rwpipe.spreadsheets.rows import Grid, Row
from rwpipe.words import some_of

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,' ’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


class Field(NamedTuple):
    """What the heading of one column may be."""

    patterns: Sequence[str]
    """They match a whole heading, less any brackets. An earlier one is preferred."""
    is_required: bool = True

    @classmethod
    def named(cls, heading: str) -> "Field":
        return cls([re.escape(_plain(heading))])


class Records(NamedTuple):
    places: list[str]
    """Where each record stands, for messages."""
    columns: dict[str, Column]
    """Those of the fields that were found."""
    titles: tuple[str, ...]
    others: list[Column]
    """The columns that are passed over."""


def find_records(
    grid: Grid, fields: Mapping[str, Field], hidden_rows: str | None = None
) -> Records:
    """Find the fields among titles, index columns and footnotes."""
    header = _header(grid, fields)
    found = {name: _column(header, name, own, grid.hidden_columns) for name, own in fields.items()}
    places = {name: column for name, column in found.items() if column is not None}
    body, words = list[Row](), [row for row in grid.rows if row.line < header.line]
    for row in grid.rows:
        if row.line <= header.line or row.cells == header.cells:
            continue
        if _is_note(row, list(places.values()), is_first=not body):
            words.append(row)
        elif hidden_rows != "skip" or row.line not in grid.hidden_lines:
            refuse_hidden(grid, row, hidden_rows)
            body.append(row)
            if max(row.value_columns, default=0) >= len(header.cells):
                raise StudyError(
                    f"line {row.line} has more numbers than there are headings; if commas are its "
                    "decimal marks, save it with semicolons between the columns"
                )
    if not body:
        raise StudyError(f"it has no row under its headings on line {header.line}")
    units = [row for row in words if header.line < row.line < body[0].line]

    def column_at(column: int) -> Column:
        heading = " ".join(filter(None, (row.cell(column) for row in (header, *units))))
        return Column([row.cell(column) for row in body], heading)

    columns = {name: column_at(column) for name, column in places.items()}
    others = [column_at(at) for at in range(len(header.cells)) if at not in places.values()]
    lines, titles = [f"line {row.line}" for row in body], tuple(row.text for row in words)
    return Records(lines, columns, titles, others)


def _plain(heading: str) -> str:
    """
    >>> _plain("Std. Err. (1σ)"), _plain("Call/Put"), _plain("optionType")
    ('std err', 'call put', 'option type')
    """
    return " ".join(re.findall(r"[^\W_]+|%", re.sub(r"[(\[].*?[)\]]", "", words_of(heading))))


def _matches(row: Row, field: Field) -> list[int]:
    for pattern in field.patterns:
        if found := [at for at, own in enumerate(row.cells) if re.fullmatch(pattern, _plain(own))]:
            return found
    return []


def _header(grid: Grid, fields: Mapping[str, Field]) -> Row:
    required = {name: field for name, field in fields.items() if field.is_required}

    def missing(row: Row) -> list[str]:
        return [name for name, field in required.items() if not _matches(row, field)]

    rows = sorted([*grid.remarks, *(row for row in grid.rows if len(row.value_columns) < 2)])
    best = min(rows, key=lambda row: len(missing(row)), default=None)
    if best is None or len(missing(best)) == len(required):
        raise StudyError(f"it has no row of headings; add one that names {some_of(required, 5)}")
    if lacking := missing(best):
        raise StudyError(
            f"line {best.line}: no column is headed {' or '.join(lacking)}; its headings are "
            f"{', '.join(filter(None, best.cells))[:200]}"
        )
    return best


def _column(header: Row, name: str, field: Field, hidden: frozenset[int]) -> int | None:
    found = _matches(header, field)
    found = [column for column in found if column not in hidden] or found
    if len(found) > 1:
        raise StudyError(
            f"line {header.line}: both {header.cell(found[0])!r} and {header.cell(found[1])!r} may "
            f"be the column {name}; rename one"
        )
    return found[0] if found else None


def _is_note(row: Row, columns: list[int], is_first: bool) -> bool:
    """Return whether a row is a footnote, or one of units. A damaged record is neither."""
    texts = [row.cell(column) for column in columns if row.cell(column)]
    if any(map(cells.is_marked_value, texts)):
        return False
    if len(set(filter(None, row.cells))) > 1:
        is_of_units = is_first and not re.search(r"\d|\b(c|p|call|put)\b", " ".join(texts).lower())
        return is_of_units or len(texts) < 2
    notes.refuse_other_separator(row, words=2)
    return True


def read_numbers(
    places: Sequence[str], column: Column, name: str, beside: Sequence[str] = ()
) -> list[Fraction]:
    """Read a column of plain numbers. A thousands separator is passed over where it is certain.

    The numbers `beside` it help to tell the decimal mark.

    >>> texts = Column(["4,500.25", "4,600", "950"])
    >>> [float(own) for own in read_numbers(["line 1", "line 2", "line 3"], texts, "strike")]
    [4500.25, 4600.0, 950.0]
    """
    certain = {_decimal_mark(text) for text in (*column.cells, *beside)} - {None}
    numbers = []
    for place, text in zip(places, column.cells, strict=True):
        plain = text
        if grouped := _GROUPED.fullmatch(text):
            is_sure = cells.number(text) is None or (certain and grouped[1] not in certain)
            plain = text.replace(grouped[1], "") if is_sure else text
        if "%" in text or (number := cells.number(plain)) is None or abs(number) > 1e300:
            raise StudyError(f"{place}: its {name} is {cells.shown(text)}; give a plain number")
        numbers.append(number)
    return numbers


def _decimal_mark(text: str) -> str | None:
    """Return the number's decimal mark, unless it has none or that may separate thousands."""
    found = re.search(r"([.,])\d+(e[+-]?\d+)?$", text, re.IGNORECASE)
    grouped = _GROUPED.fullmatch(text)
    return found[1] if found and not (grouped and grouped[1] == found[1]) else None


def read_counts(places: Sequence[str], column: Column, name: str) -> list[int]:
    """Read a column of positive whole numbers."""
    counts = []
    for place, text in zip(places, column.cells, strict=True):
        if re.fullmatch(r"[1-9]\d{0,2}[.,]000", text):
            raise StudyError(f"{place}: {text} may hold a thousands separator; leave that out")
        grouped = _GROUPED.fullmatch(text)  # It would be no whole number with decimals.
        number = cells.number(text.replace(grouped[1], "") if grouped else text)
        if "%" in text or number is None or number.denominator != 1 or not 1 <= number <= 2**40:
            raise StudyError(f"{place}: its {name} are {cells.shown(text)}; give a whole number")
        counts.append(int(number))
    return counts


OPTION_FIELD = Field(
    [
        r"(option|opt) ?type|call ?(or )?put|put ?(or )?call|c ?p( flag)?|p ?c",
        r"option|type|right|kind",
    ]
)
STRIKE_FIELD = Field([r"strikes?( ?(price|level|px))?|exercise price", r"k", r"strikes? .*"])
EXPIRY_FIELD = Field(
    [
        r"(expir(y|ies|ation)|maturit(y|ies)|exp|ex)( ?dates?)?",
        r"tenors?|terms?|t|tt[em]|dte|(time|days|years) to (expiry|expiration|maturity)",
        r"(expir(y|ation)|maturity|tenor|t) .*",
    ]
)


def read_options(places: Sequence[str], column: Column) -> list[str]:
    """Return "call" or "put" for each record."""
    words = {"c": "call", "call": "call", "p": "put", "put": "put"}
    options = [words.get(text.lower().removesuffix("s")) for text in column.cells]
    if None in options:
        at = options.index(None)
        raise StudyError(f"{places[at]}: {cells.shown(column.cells[at])} is neither call nor put")
    return list(filter(None, options))

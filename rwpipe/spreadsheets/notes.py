"""The rows and columns of words around a table, where they bear on its numbers."""

import re
from collections.abc import Iterable

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells
from rwpipe.spreadsheets.headings import has_word, words_of
from rwpipe.spreadsheets.rows import Row


def refuse_lost_pairs(rows: Iterable[Row], time: int, value: int) -> None:
    """A row that is passed over as a title or a footnote must not be a damaged row of the table."""
    for row in rows:
        if all(cells.is_marked_value(row.cell(column)) for column in (time, value)):
            if not row.value_columns:
                raise StudyError(
                    f"line {row.line}: {row.cell(time)!r} is no time; mend that row, or remove it"
                )
            continue
        refuse_other_separator(row)


def refuse_other_separator(row: Row, words: int = 0) -> None:
    """Refuse a row that would be one of the table, if it were cut. That has so many `words`."""
    parts = [part.strip() for part in re.split(r"[\t;|, ]+", row.text)]
    values = sum(map(cells.is_value, parts))
    if not row.value_columns and values > 1 and len(parts) - values <= words:
        raise StudyError(
            f"line {row.line} is parted by another separator than the other lines; use one"
        )


def several_assets(heading: str, texts: list[str]) -> str | None:
    """Return a sentence if a column seems to name more than one underlying."""
    names = list(dict.fromkeys(filter(None, texts)))
    is_of_assets = has_word(r"und\w*|tickers?|symbols?|index|assets?|curves?", words_of(heading))
    if is_of_assets and 1 < len(names) < len(list(filter(None, texts))):
        return f"its column {heading!r} names both {names[0]!r} and {names[1]!r}"
    return None


def refuse_several_curves(heading: str, texts: list[str]) -> None:
    if found := several_assets(heading, texts):
        raise StudyError(f"{found}; save one curve on its own")


def with_units(times: list[str], others: Iterable[list[str]]) -> list[str]:
    """Times whose unit stands in a column of its own become tenors."""
    for units in others:
        tenors = [f"{time} {unit}" for time, unit in zip(times, units, strict=True)]
        if all(units) and all(cells.tenor(text) is not None for text in tenors):
            return tenors
    return times

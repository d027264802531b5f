"""A table as a study writes it: two lists, or a file and what to read in it."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions import quotes
from rwpipe.numerics.expressions.reader import read_formula
from rwpipe.numerics.expressions.table import INTERPOLATIONS, CurveTable, Source
from rwpipe.spreadsheets.cells import cleaned, is_value
from rwpipe.spreadsheets.columns import HIDDEN_ROWS, Column, Columns, find_columns
from rwpipe.spreadsheets.grids import read_grid
from rwpipe.spreadsheets.headings import TIME_UNITS, VALUE_UNITS, has_word, words_of
from rwpipe.spreadsheets.pairs import Pair, read_pairs
from rwpipe.spreadsheets.times import doubts_about_times
from rwpipe.spreadsheets.values import doubts_about_unit, unit_of

KEYS = {
    "file": "A CSV or xlsx file that holds the table.",
    "times": "The list of times. With `file`, it is the column of times, by its heading or by its "
    "number from 1.",
    "values": "The list of values, one for each time. With `file`, it is the column of values, by "
    "its heading or by its number from 1.",
    "quote": "What the values of a forward variance curve are. If it is left out, they are "
    "forward variances.",
    "unit": "The unit of values that have no percent sign. It overrules the heading; 400 variance "
    "points are 0.04.",
    "time_unit": "The unit of times that are plain numbers. It overrules the heading.",
    "interpolation": "How the curve runs between its times. If it is left out, the curve is a "
    "step function.",
    "sheet": "The sheet of a workbook. It is needed if several sheets hold numbers.",
    "hidden_rows": "What to do with rows that are hidden, filtered out or struck through. It is "
    "needed if the table has any.",
    "start": "The date of t = 0. It is needed if the times are dates and the study has no "
    "`valuation_date`.",
}
"""The keys of a table, each with its description."""

_HIGHEST_VOLATILITY = 3.0


def read_table(given: dict[str, Any]) -> CurveTable:
    if unknown := [str(key)[:60] for key in given if key not in KEYS]:
        raise StudyError(f"unknown key {unknown[0]!r}; a table takes {', '.join(KEYS)}")
    interpolation = choice_in(given, "interpolation", INTERPOLATIONS) or "step"
    quote, unit = choice_in(given, "quote", quotes.QUOTES), choice_in(given, "unit", VALUE_UNITS)
    time_unit = choice_in(given, "time_unit", TIME_UNITS)
    path = None if given.get("file") is None else Path(str(given["file"]))
    prefix = f"{path.name}: " if path else ""
    try:
        columns = _in_file(path, given) if path else _inline(given)
        pairs = read_pairs(columns, word_in(given, "start"), time_unit, unit)
        _check_scale(pairs, quote, unit_of(columns, unit))
        pairs = quotes.forward_variances(pairs, quote or "forward_variance", interpolation)
    except StudyError as error:
        raise StudyError(f"{prefix}{error}") from None
    times, values, places = zip(*pairs, strict=True)
    doubts = [*doubts_about_times(columns, time_unit), *doubts_about_unit(columns, unit)]
    headings = (columns.values.heading, *columns.values.higher_headings)
    if quote and (doubt := quotes.contradiction(quote, headings)):
        doubts.append(doubt)
    source = Source(
        file=path.name if path else "",
        places=tuple(prefix + place for place in places),
        headings=headings,
        titles=columns.titles,
        is_named=given.get("values") is not None,
        quote=quote,
        time_heading=columns.times.heading,
        has_unit=bool(unit_of(columns, unit)) or any("%" in own for own in columns.values.cells),
        doubts=tuple(prefix + doubt for doubt in doubts),
    )
    return CurveTable(times, values, interpolation, source)


def word_in(given: dict[str, Any], key: str) -> str | None:
    if isinstance(given.get(key), list | tuple | dict):
        meaning = ", the name of a column" if key in ("times", "values") else ""
        raise StudyError(f"{key} takes one word here{meaning}")
    return None if given.get(key) is None else cleaned(str(given[key]))


def choice_in(given: dict[str, Any], key: str, choices: Collection[str]) -> str | None:
    if (text := word_in(given, key)) is None:
        return None
    word = re.sub(r"[- ]", "_", text.lower()).replace("%", "percent")
    for choice in choices:
        if word.removesuffix("s") == choice.removesuffix("s"):
            return choice
    *others, last = choices
    raise StudyError(f"{key} = {text[:60]}: choose {', '.join(others)} or {last}")


def _check_scale(pairs: list[Pair], quote: str | None, unit: str | None) -> None:
    are_volatilities = quote in ("variance_swap", "forward_volatility")
    lowest = min(pairs, key=lambda pair: pair.value)
    if are_volatilities and unit is None and lowest.value > _HIGHEST_VOLATILITY:
        raise StudyError(
            f"{lowest.place}: {lowest.value:g} would be a volatility of {lowest.value:.0%}; add "
            "unit: percent, or unit: decimal to take the quotes as written"
        )
    if are_volatilities and unit == "variance_points":
        raise StudyError(
            f"its values are in variance points, but quote: {quote} takes volatilities; choose "
            "implied_variance for a swap's strikes, or else forward_variance"
        )


def _in_file(path: Path, given: dict[str, Any]) -> Columns:
    times, values = word_in(given, "times"), word_in(given, "values")
    grid = read_grid(path, word_in(given, "sheet"), [name for name in (times, values) if name])
    return find_columns(grid, times, values, choice_in(given, "hidden_rows", HIDDEN_ROWS))


def _inline(given: dict[str, Any]) -> Columns:
    if given.get("times") is None or given.get("values") is None or given.get("sheet"):
        raise StudyError(
            "write a table as {file: curve.csv}, or as {times: [0.25, 1], values: [0.04, 0.09]}"
        )
    times, values = (_entries(key, given[key]) for key in ("times", "values"))
    if len(times) != len(values) or not times:
        raise StudyError(f"it has {len(times)} times and {len(values)} values; give one for each")
    return Columns([f"entry {at + 1}" for at in range(len(times))], Column(times), Column(values))


def _entries(key: str, given: Any) -> list[str]:
    """The entries of a list as the texts of cells, with any arithmetic done."""
    is_many = isinstance(given, list | tuple | range) or np.ndim(given) == 1
    texts = [cleaned(str(entry)) for entry in (given if is_many else [given])]
    for at, text in enumerate(texts):
        try:
            texts[at] = text if is_value(text) else repr(read_formula(text, []).value)
        except StudyError as error:
            raise StudyError(f"entry {at + 1} of {key} is {text[:60]!r}: {error}") from None
    return texts


def as_variance(table: CurveTable) -> CurveTable:
    """Raise StudyError unless it can be a forward variance, and note what makes that doubtful."""
    source = table.source
    for value, place in zip(table.values, source.places, strict=False):
        if value < 0:
            raise StudyError(f"{place}: {value:g} is negative, and a variance cannot be")
    if source.quote:
        return table
    for text in (*source.headings, *source.titles, source.file):
        if (quote := quotes.quote_named_by(text)) is None:
            continue
        if quote == "forward_variance":
            break
        is_heading = text in source.headings
        subject = f"its column {text!r}" if is_heading else f"going by {text[:80]!r}, it"
        doubt = (
            f"{source.file}: {subject} seems to hold {quotes.QUOTES[quote]}, but this curve is a "
            f"forward variance. {quotes.QUOTE_ADVICE}"
        )
        # The word "vol" is used loosely, so it overrules only our own guess of the column.
        is_loose = quote == "forward_volatility" and (source.is_named or not is_heading)
        if not is_loose and text != source.file:
            raise StudyError(doubt)
        return _with_doubt(table, doubt)
    return table


def as_volatility(table: CurveTable) -> CurveTable:
    """Raise StudyError if it holds variances."""
    source = table.source
    if source.quote:
        raise StudyError(
            "quote gives a forward variance, but this curve is a volatility; remove quote, and "
            "give the volatilities themselves"
        )
    heading = next(filter(None, source.headings), "")
    holds_variances = has_word(r"var|variances?|varswaps?|xi|ξ", words_of(heading))
    if not holds_variances or quotes.quote_named_by(heading) == "forward_volatility":
        return table
    doubt = (
        f"{source.file}: its column {heading!r} seems to hold variances or their quotes, but this "
        "curve is a volatility, and takes no quote"
    )
    if not source.is_named:
        raise StudyError(f"{doubt}; convert them, or name that column with the key values")
    return _with_doubt(table, doubt)


def _with_doubt(table: CurveTable, doubt: str) -> CurveTable:
    return replace(table, source=table.source._replace(doubts=(*table.source.doubts, f"{doubt}.")))

"""A table as a study writes it: two lists, or a file and what to read in it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.reader import read_formula
from rwpipe.numerics.expressions.table import INTERPOLATIONS, CurveTable
from rwpipe.spreadsheets.cells import cleaned, is_value
from rwpipe.spreadsheets.columns import Columns, find_columns
from rwpipe.spreadsheets.grids import read_rows
from rwpipe.spreadsheets.pairs import read_pairs

KEYS = ("file", "times", "values", "interpolation", "sheet", "start")

_VOLATILITY_HEADING = re.compile(r"(?<![a-z])(vols?|volatilit\w*|iv|sigma)(?![a-z])")


def read_table(given: dict[str, Any]) -> CurveTable:
    if unknown := [str(key)[:60] for key in given if key not in KEYS]:
        raise StudyError(f"unknown key {unknown[0]!r}; a table takes {', '.join(KEYS)}")
    interpolation = (_word(given, "interpolation") or "step").lower()
    if interpolation not in INTERPOLATIONS:
        raise StudyError(f"interpolation = {interpolation}: choose {' or '.join(INTERPOLATIONS)}")
    path = None if given.get("file") is None else Path(str(given["file"]))
    prefix = f"{path.name}: " if path else ""
    try:
        columns = _in_file(path, given) if path else _inline(given)
        times, values, places = zip(*read_pairs(columns, _word(given, "start")), strict=True)
    except StudyError as error:
        raise StudyError(f"{prefix}{error}") from None
    heading = columns.value_heading * (given.get("values") is None)
    return CurveTable(times, values, interpolation, tuple(prefix + p for p in places), heading)


def _word(given: dict[str, Any], key: str) -> str | None:
    if isinstance(given.get(key), list | tuple | dict):
        raise StudyError(
            f"{key} takes one word here" + ", the name of a column" * (key in KEYS[1:3])
        )
    return None if given.get(key) is None else cleaned(str(given[key]))


def _in_file(path: Path, given: dict[str, Any]) -> Columns:
    names = _word(given, "times"), _word(given, "values")
    rows = read_rows(path, _word(given, "sheet"), list(filter(None, names)))
    return find_columns(rows, *names)


def _inline(given: dict[str, Any]) -> Columns:
    if given.get("times") is None or given.get("values") is None or given.get("sheet"):
        raise StudyError(
            "write a table as {file: curve.csv}, or as {times: [0.25, 1], values: [0.04, 0.09]}"
        )
    times, values = (_entries(key, given[key]) for key in ("times", "values"))
    if len(times) != len(values) or not times:
        raise StudyError(f"it has {len(times)} times and {len(values)} values; give one for each")
    return Columns([f"entry {at + 1}" for at in range(len(times))], times, values)


def _entries(key: str, given: Any) -> list[str]:
    """As cells, with any arithmetic done."""
    is_many = isinstance(given, list | tuple | range) or np.ndim(given) == 1
    texts = [cleaned(str(entry)) for entry in (given if is_many else [given])]
    for at, text in enumerate(texts):
        try:
            texts[at] = text if is_value(text) else repr(read_formula(text, []).value)
        except StudyError as error:
            raise StudyError(f"entry {at + 1} of {key} is {text[:60]!r}: {error}") from None
    return texts


def refuse_as_variance(table: CurveTable) -> None:
    """Raise StudyError unless it can be a variance."""
    for value, place in zip(table.values, table.places, strict=False):
        if value < 0:
            raise StudyError(f"{place}: {value:g} is negative, and a variance cannot be")
    heading = table.guessed_heading.lower()
    if _VOLATILITY_HEADING.search(heading) and not re.search(r"var|squar|\^2|²", heading):
        raise StudyError(
            f"its column {table.guessed_heading!r} seems to hold volatilities, but this curve is a "
            "forward variance; convert them, or name that column with the key values to take it as "
            "it is"
        )

"""From a column of text to numbers, in the unit that the study or the file states."""

import re
from collections.abc import Iterator
from fractions import Fraction

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells
from rwpipe.spreadsheets.columns import Columns
from rwpipe.spreadsheets.headings import VALUE_UNITS, value_unit


def read_values(columns: Columns, unit: str | None) -> list[float]:
    """Numbers with no percent sign are in `unit`, or else in that of their heading."""
    has_signs = any("%" in text for text in columns.values.cells)
    if has_signs and unit not in (None, "percent", "decimal"):
        raise StudyError(f"unit = {unit}, but its values have percent signs; remove unit")
    heading, stated = _unit_in_headings(columns)
    if unit is None and stated == "unclear" and not has_signs:
        raise StudyError(
            f"the heading {heading!r} leaves the unit of its values open; add unit, one of "
            f"{', '.join(VALUE_UNITS)}"
        )
    if has_signs:
        return list(_with_signs(columns, is_in_percent="percent" in (unit, stated)))
    _refuse_other_meanings(columns)
    scale = VALUE_UNITS[unit or stated or "decimal"]
    values = [float(_number(place, text) * scale) for place, text in _cells(columns)]
    # A heading beside the column is stronger evidence than a title.
    is_likely = max(values) > 1 or value_unit(columns.spilled_heading)
    if is_likely and (doubts := doubts_about_unit(columns, unit)):
        raise StudyError(doubts[0].removesuffix("."))
    return values


def unit_of(columns: Columns, unit: str | None) -> str | None:
    """The unit of the values: the study's, or else that of the headings."""
    return unit or _unit_in_headings(columns)[1]


def _refuse_other_meanings(columns: Columns) -> None:
    """Beside 980, the value 1,250 is no decimal. Nor is a bid and ask of 19/20 a fraction."""
    has_hundreds = any(re.fullmatch(r"[1-9]\d{2,}([.,]\d\d?)?", t) for t in columns.values.cells)
    for place, text in _cells(columns) if columns.is_in_file else ():
        if has_hundreds and re.fullmatch(r"[1-9]\d?[.,]\d{3}", text):
            raise StudyError(f"{place}: {text} may hold a thousands separator; leave that out")
        if "/" in text and 0.7 < _number(place, text) < 1:
            raise StudyError(f"{place}: {text} may be a bid and an ask; give each its own column")


def doubts_about_unit(columns: Columns, unit: str | None) -> list[str]:
    """A title may speak of something else, so its unit is neither taken nor passed over."""
    if unit_of(columns, unit) or any("%" in text for text in columns.values.cells):
        return []
    for title in columns.titles:
        if (stated := value_unit(title)) not in (None, "decimal", "unclear"):
            return [
                f"{title[:80]!r} names a unit, but the values have none of their own. Add "
                f"unit: {stated}, or unit: decimal to take them as written."
            ]
    return []


def _unit_in_headings(columns: Columns) -> tuple[str, str | None]:
    """The lowest heading that names one, and the unit."""
    for heading in (columns.values.heading, *columns.values.higher_headings):
        if unit := value_unit(heading):
            return heading, unit
    return "", None


def _cells(columns: Columns) -> Iterator[tuple[str, str]]:
    return zip(columns.places, columns.values.cells, strict=True)


def _number(place: str, text: str) -> Fraction:
    if (value := cells.number(text)) is None or abs(value) > 1e300:
        raise StudyError(f"{place}: {cells.shown(text)} is no number; give a value for each time")
    return value


def _with_signs(columns: Columns, is_in_percent: bool) -> Iterator[float]:
    for place, text in _cells(columns):
        value = _number(place, text)
        if "%" not in text and value and (is_in_percent or abs(value) >= 1):
            raise StudyError(f"{place}: {text} lacks the percent sign of other lines; add it")
        yield float(value)

"""From two columns of text to times in years, and values."""

import re
from collections.abc import Iterator
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells
from rwpipe.spreadsheets.columns import Columns

MAX_PAIRS, MAX_YEARS = 2000, 1000

_UNIT_IN_HEADING = re.compile(r"(?<![a-z])(day|week|month|year)s?(?![a-z])|[(\[]([dwmy])[)\]]|dte")


class Pair(NamedTuple):
    time: float
    value: float
    place: str


def read_pairs(columns: Columns, start: str | None = None) -> list[Pair]:
    """By ascending time. Dates count from `start`."""
    if len(columns.places) > MAX_PAIRS:
        raise StudyError(f"it has {len(columns.places):,} rows; keep at most {MAX_PAIRS:,}")
    times = _from_dates(columns, start) if _has_dates(columns, start) else _from_spans(columns)
    found: dict[float, Pair] = {}
    for time, value, place, text in zip(
        times, _values(columns), columns.places, columns.times, strict=True
    ):
        if not 0 <= time <= MAX_YEARS:
            remedy = (
                "if it is a date, format it as one" if time > 0 else "none lies before the start"
            )
            raise StudyError(
                f"{place}: the time {text} is not between 0 and {MAX_YEARS} years; {remedy}"
            )
        if earlier := found.get(float(time)):
            raise StudyError(f"{place}: the time {text} is repeated from {earlier.place}; keep one")
        found[float(time)] = Pair(float(time), value, place)
    return sorted(found.values())


def _has_dates(columns: Columns, start: str | None) -> bool:
    dated = [at for at, text in enumerate(columns.times) if cells.dates(text)]
    if dated and start is None:
        raise StudyError(
            f"{columns.places[dated[0]]}: {columns.times[dated[0]]} is a date, and there is no "
            "start to count from; add, say, start: 2026-12-18, or write years or tenors such as 3M"
        )
    return bool(dated)


def _from_dates(columns: Columns, start: str | None) -> list[Fraction]:
    """Actual days over 365."""
    if not (origin := cells.dates(start or "").get("%Y-%m-%d")):
        raise StudyError(f"start = {start}: write it as year-month-day, as in 2026-12-18")
    readings = [cells.dates(text) for text in columns.times]
    forms = set(next(filter(None, readings)))
    for place, text, reading in zip(columns.places, columns.times, readings, strict=True):
        if not (forms := forms & set(reading)):
            raise StudyError(f"{place}: {text!r} is no date in the form of the others; mend it")
    days: list[date] = []
    for place, text, reading in zip(columns.places, columns.times, readings, strict=True):
        first, *others = sorted({reading[form] for form in forms})
        if others:
            raise StudyError(
                f"{place}: {text} may be {first} or {others[0]}; write dates as year-month-day"
            )
        days.append(first)
    return [Fraction((day - origin).days, cells.DAYS_PER_YEAR) for day in days]


def _from_spans(columns: Columns) -> Iterator[Fraction]:
    """Plain numbers are years, unless their heading names another unit."""
    heading = columns.time_heading.lower()
    named = _UNIT_IN_HEADING.search(heading)
    unit = cells.tenor(f"1{named[1] or named[2] or 'd'}" if named else "1y") or Fraction(1)
    for place, text in zip(columns.places, columns.times, strict=True):
        if (span := cells.tenor(text)) is not None:
            yield span
            continue
        if "%" in text or (span := cells.number(text)) is None:
            raise StudyError(f"{place}: {_shown(text)} is no time; write years, or a tenor like 3M")
        if unit != 1 and re.search("business|trading|working", heading):
            raise StudyError(f"{place}: the trading days in a year are not known; write years")
        if unit != 1 and re.fullmatch(r"[1-9]\d?[.,](?!000)\d{3}|[1-9][.,]000", text):
            raise StudyError(f"{place}: {text} may hold a thousands separator; leave that out")
        yield span * unit


def _values(columns: Columns) -> Iterator[float]:
    is_in_percent = bool(re.search(r"%|percent|pct", columns.value_heading.lower()))
    has_signs = any("%" in text for text in columns.values)
    for place, text in zip(columns.places, columns.values, strict=True):
        if (value := cells.number(text)) is None or abs(value) > 1e300:
            raise StudyError(f"{place}: {_shown(text)} is no number; give a value for each time")
        if "%" not in text and is_in_percent and not has_signs:
            value /= 100
        elif "%" not in text and has_signs and (is_in_percent or abs(value) >= 1):
            raise StudyError(f"{place}: {text} lacks the percent sign of other lines; add it")
        yield float(value)


def _shown(text: str) -> str:
    return repr(text[:60]) if text else "an empty cell"

"""From a column of text to times in years."""

import re
from collections.abc import Iterator
from datetime import date
from fractions import Fraction

from rwpipe.errors import StudyError
from rwpipe.spreadsheets import cells, headings
from rwpipe.spreadsheets.columns import Columns

_PARTS_OF_A_YEAR = (16, 24, 32, 48, 52, 64)


def read_times(columns: Columns, start: str | None, unit: str | None) -> list[Fraction]:
    """The times in years. Dates count from `start`; numbers are in `unit`, or their heading's."""
    times = (
        _from_dates(columns, start) if _has_dates(columns, start) else _spans(columns, start, unit)
    )
    if min(times) > 0 and headings.has_word("start|from|begin", columns.times.heading.lower()[:6]):
        raise StudyError(
            f"its times are headed {columns.times.heading!r}, but a value holds up to its time "
            "unless the first is 0; add a row for time 0, or give the ends of the periods"
        )
    return times


def _spans(columns: Columns, start: str | None, unit: str | None) -> list[Fraction]:
    if unit is None and columns.is_in_file and any(map(_is_plain, columns.times.cells)):
        unit = _unit_in_headings(columns)
        _refuse_months(columns, are_dates_likely=start is not None, has_unit=unit is not None)
        if unit is None:
            _refuse_unit_in_titles(columns)
    return list(_from_spans(columns, headings.TIME_UNITS[unit or "years"]))


def doubts_about_times(columns: Columns, unit: str | None) -> list[str]:
    """Whole numbers with no unit are years, but other units and row numbers look the same."""
    plain = [text for text in columns.times.cells if _is_plain(text) and not cells.dates(text)]
    if unit or not columns.is_in_file or not plain or not all(map(str.isdecimal, plain)):
        return []
    counts = sorted(map(int, plain))
    are_unusual = counts[-1] >= 6 and (5 not in counts or 12 in counts)
    is_unheaded = not (columns.times.heading or columns.times.higher_headings)
    are_row_numbers = is_unheaded and bool(columns.values.heading or columns.values.higher_headings)
    if not (are_unusual or are_row_numbers) or _unit_in_headings(columns):
        return []
    return [
        f"its times, from {counts[0]} to {counts[-1]}, are read as years. Say what they are with "
        "time_unit: months, weeks, days or years."
    ]


def _has_dates(columns: Columns, start: str | None) -> bool:
    dated = [at for at, text in enumerate(columns.times.cells) if cells.dates(text)]
    if dated and start is None:
        raise StudyError(
            f"{columns.places[dated[0]]}: {columns.times.cells[dated[0]]} is a date, and there is "
            "no start to count from; add, say, valuation_date: 2026-12-18 to the study, or write "
            "years or tenors like 3M"
        )
    return bool(dated)


def _from_dates(columns: Columns, start: str | None) -> list[Fraction]:
    """The years from `start` to each date, as actual days over 365. Tenors may be among them."""
    if not (origin := cells.dates(start or "").get("%Y-%m-%d")):
        raise StudyError(f"start = {start}: write it as year-month-day, as in 2026-12-18")
    tenors = [cells.tenor(text) for text in columns.times.cells]
    dated = [
        (place, text, cells.dates(text))
        for place, text, tenor in zip(columns.places, columns.times.cells, tenors, strict=True)
        if tenor is None
    ]
    forms = set(next(reading for _, _, reading in dated if reading))
    for place, text, reading in dated:
        if not (forms := forms & set(reading)):
            raise StudyError(f"{place}: {text!r} is no date in the form of the others; mend it")
    days: list[date] = []
    for place, text, reading in dated:
        first, *others = sorted({reading[form] for form in forms})
        if others:
            raise StudyError(
                f"{place}: {text} may be {first} or {others[0]}; write dates as year-month-day"
            )
        days.append(first)
    spans = (Fraction((day - origin).days, cells.DAYS_PER_YEAR) for day in days)
    return [next(spans) if tenor is None else tenor for tenor in tenors]


def _is_plain(text: str) -> bool:
    return cells.number(text) is not None


def _unit_in_headings(columns: Columns) -> str | None:
    own = columns.times.heading
    higher = map(headings.stated_time_unit, columns.times.higher_headings)
    unit = headings.time_unit(own) or next(filter(None, higher), None)
    is_in_years = unit == "years"
    if not is_in_years and headings.counts_trading_days(own):
        raise StudyError(
            f"{columns.places[0]}: the trading days in a year are not known; write years"
        )
    return unit


def _refuse_unit_in_titles(columns: Columns) -> None:
    """A title may speak of something else, so its unit is neither taken nor passed over."""
    are_whole = all(text.isdecimal() for text in columns.times.cells)
    for title in columns.titles:
        unit = headings.stated_time_unit(title)
        if not unit and are_whole and not columns.times.heading:
            unit = headings.mentioned_time_unit(title)
        if unit not in (None, "years"):
            raise StudyError(
                f"{title[:80]!r} speaks of {unit}, but the times have no unit of their own; add "
                f"time_unit: {unit}, or time_unit: years"
            )


def _refuse_months(columns: Columns, are_dates_likely: bool, has_unit: bool) -> None:
    """Refuse months. As numbers, 03/27 would be a ninth of a year and 3.2027 over three years."""
    texts = columns.times.cells
    are_decimal = all(re.fullmatch(r"([1-9]|0[1-9]|1[0-2])[.,]20[2-9]\d", text) for text in texts)
    for place, text in zip(columns.places, texts, strict=True):
        may_be = are_decimal or _is_odd_fraction(text, are_dates_likely)
        if cells.is_month(text) or (may_be and not has_unit):
            raise cells.month_refusal(place, text, ". If it is in years, add time_unit: years")


def _is_odd_fraction(text: str, are_dates_likely: bool) -> bool:
    """Whether a fraction is more like a month and its year, or a day and its month, than a time."""
    if not (ratio := re.fullmatch(r"(\d\d?)/(\d\d?)", text)):
        return False
    above, below = int(ratio[1]), int(ratio[2])
    if above > 12:
        return above <= 31 and below < 12
    return below > 12 and (are_dates_likely or below not in _PARTS_OF_A_YEAR)


def _from_spans(columns: Columns, unit: Fraction) -> Iterator[Fraction]:
    for place, text in zip(columns.places, columns.times.cells, strict=True):
        if (span := cells.tenor(text)) is not None:
            yield span
            continue
        if "%" in text or (span := cells.number(text)) is None:
            if cells.is_month(text):
                raise cells.month_refusal(place, text)
            raise StudyError(
                f"{place}: {cells.shown(text)} is no time; write years, or a tenor like 3M"
            )
        if unit != 1 and re.fullmatch(r"[1-9]\d?[.,](?!000)\d{3}|[1-9][.,]000", text):
            raise StudyError(f"{place}: {text} may hold a thousands separator; leave that out")
        yield span * unit

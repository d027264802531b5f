"""Maturities as a desk names them. A study reads each of these names back as the same time."""

import datetime
import math
from typing import Any

from rwpipe.analysis.overview import Overview
from rwpipe.analysis.variables import dimension_of
from rwpipe.presentation.labels import key_name
from rwpipe.spreadsheets.cells import DAYS_PER_YEAR
from rwpipe.study.sweeps import brief

_MOST_WEEKS = 8


def maturities_of(overview: Overview) -> tuple[float, ...]:
    return overview.sweep.get("maturity", (overview.maturity,))


def expiry_name(overview: Overview, maturity: float) -> str:
    """Return a tenor or a date. If the other maturities are all dates, it is a date too."""
    days, tenor = _whole(maturity * DAYS_PER_YEAR), _tenor(maturity)
    if overview.valuation_date and days:
        every = maturities_of(overview)
        are_dates = all(_whole(own * DAYS_PER_YEAR) for own in every) and not all(
            map(_tenor, every)
        )
        if are_dates or not tenor:
            today = datetime.date.fromisoformat(overview.valuation_date)
            return str(today + datetime.timedelta(days))
    return tenor or (f"{days}D" if days else f"{maturity:.12g}Y")


def _whole(number: float) -> int | None:
    return round(number) if math.isclose(number, round(number), rel_tol=1e-12) else None


def _tenor(maturity: float) -> str | None:
    """
    >>> [_tenor(years) for years in (14 / 365, 0.25, 1.5, 2, 0.3)]
    ['2W', '3M', '18M', '2Y', None]
    """
    if months := _whole(12 * maturity):
        return f"{months}M" if months % 12 else f"{months // 12}Y"
    weeks = _whole(maturity * DAYS_PER_YEAR / 7)
    return f"{weeks}W" if weeks and weeks <= _MOST_WEEKS else None


def case_dims(overview: Overview) -> list[str]:
    """Return the columns that tell one H at one point from another."""
    return [*map(dimension_of, overview.sweep), "hurst"]


def case_title(overview: Overview, row: Any) -> str:
    """Name the expiry of a row, and then whatever else the study varies."""
    varied = [dimension_of(key) for key in overview.sweep if key != "maturity"]
    varied += ["hurst"] if len(overview.hurst) > 1 else []
    others = (f"{key_name(dim)} = {brief(row[dim])}" for dim in varied)
    return ", ".join([expiry_name(overview, row.get("maturity", overview.maturity)), *others])

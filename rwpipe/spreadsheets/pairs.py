"""From two columns of text to pairs of a time in years and a value."""

from typing import NamedTuple

from rwpipe.errors import StudyError
from rwpipe.spreadsheets.columns import Columns
from rwpipe.spreadsheets.times import read_times
from rwpipe.spreadsheets.values import read_values

MAX_PAIRS, MAX_YEARS = 2000, 1000


class Pair(NamedTuple):
    time: float
    value: float
    place: str


def read_pairs(
    columns: Columns, start: str | None, time_unit: str | None, unit: str | None
) -> list[Pair]:
    """The pairs by ascending time. Dates count from `start`, and a unit overrules a heading's."""
    if len(columns.places) > MAX_PAIRS:
        raise StudyError(f"it has {len(columns.places):,} rows; keep at most {MAX_PAIRS:,}")
    times, values = read_times(columns, start, time_unit), read_values(columns, unit)
    found: dict[float, Pair] = {}
    for time, value, place, text in zip(
        times, values, columns.places, columns.times.cells, strict=True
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

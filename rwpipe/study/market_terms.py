"""Dates and listed expiries, as a desk writes them, turned into times in years."""

import datetime
from typing import Any

from rwpipe.errors import StudyError
from rwpipe.numerics.parameters import as_word, is_list, read_date, read_years
from rwpipe.spreadsheets.cells import DAYS_PER_YEAR
from rwpipe.study.listed_options import listed_in, read_listed_options
from rwpipe.study.overrides import with_tables_changed

_KEYS_OF_THE_MODEL = ("xi", "rate", "dividend", "spot")


def with_market_terms_read(settings: dict[str, Any]) -> dict[str, Any]:
    """Return settings with no date but `valuation_date`, and with each listed expiry a maturity."""
    if key := next((key for key in _KEYS_OF_THE_MODEL if key in settings), None):
        raise StudyError(f"{key} is a key of the model; move it inside model")
    today = _valuation_date(settings)
    if today:
        settings = with_tables_changed(settings, lambda table: _with_start(table, today))
    settings = settings | _in_years(settings, ["maturity"], today, "")
    if isinstance(sweep := settings.get("sweep"), dict):
        settings["sweep"] = sweep | _in_years(sweep, ["maturity"], today, "sweep.")
    if isinstance(setting := settings.get("setting"), dict):
        settings["setting"] = {key: _by_maturity(own, today) for key, own in setting.items()}
    if isinstance(payoffs := settings.get("payoffs"), dict):
        settings["payoffs"] = {name: _entry(name, own, today) for name, own in payoffs.items()}
        return _with_listed_expiries(settings)
    return settings


def read_valuation_date(given: Any) -> str:
    if (day := read_date(given)) is None:
        raise StudyError("write it as year-month-day, as in 2026-12-18")
    return day.isoformat()


def _valuation_date(settings: dict[str, Any]) -> datetime.date | None:
    if (given := settings.get("valuation_date")) is None:
        return None
    try:
        return datetime.date.fromisoformat(read_valuation_date(given))
    except StudyError as error:
        raise StudyError(f"valuation_date = {str(given)[:60]}: {error}") from None


def _with_start(table: dict[str, Any], today: datetime.date) -> dict[str, Any]:
    if table.get("start") is not None and read_date(table["start"]) != today:
        raise StudyError(
            f"a table has start: {table['start']}, but valuation_date is {today}; remove start"
        )
    return table | {"start": today.isoformat()}


def years_to(given: Any, today: datetime.date | None) -> Any:
    """Return a date as actual days over 365, and anything else as it is.

    >>> years_to("2027-03-01", datetime.date(2026, 12, 18)), years_to("3M", None)
    (0.2, '3M')
    """
    if (day := read_date(given)) is None:
        return given
    if today is None:
        raise StudyError(f"{day} is a date; add the day to count from, as valuation_date")
    if day <= today:
        raise StudyError(f"{day} is not after valuation_date, which is {today}")
    return (day - today).days / DAYS_PER_YEAR


def _in_years(
    holder: dict[str, Any], keys: list[str], today: datetime.date | None, place: str
) -> dict[str, Any]:
    changed = {}
    for key in (key for key in keys if key in holder):
        try:
            if is_list(given := holder[key]):
                changed[key] = [years_to(entry, today) for entry in given]
            else:
                changed[key] = years_to(given, today)
        except StudyError as error:
            raise StudyError(f"{place}{key}: {error}") from None
    return changed


def _by_maturity(given: Any, today: datetime.date | None) -> Any:
    if not isinstance(given, dict):
        return given
    try:
        return {years_to(key, today): value for key, value in given.items()}
    except StudyError as error:
        raise StudyError(f"setting: {error}") from None


def _entry(name: str, entry: Any, today: datetime.date | None) -> Any:
    if not isinstance(entry, dict):
        return entry
    if "kind" in entry:
        is_forward_start = as_word(str(entry["kind"])) == "forward_start"
        keys = ["dates", "start"] if is_forward_start else ["dates"]
        return entry | _in_years(entry, keys, today, f"payoffs.{name}.")
    if "file" not in entry:
        return entry
    terms = {key: value for key, value in entry.items() if "tolerance" not in str(key)}
    try:
        listed = read_listed_options(terms)
    except StudyError as error:
        raise StudyError(f"payoffs.{name}: {error}") from None
    return {key: entry[key] for key in entry.keys() - terms.keys()} | {"listed": listed}


def _with_listed_expiries(settings: dict[str, Any]) -> dict[str, Any]:
    expiries = [own.maturity for entry in settings["payoffs"].values() for own in listed_in(entry)]
    if not expiries:
        return settings
    sweep = settings.get("sweep")
    is_swept = isinstance(sweep, dict) and "maturity" in sweep
    given = (settings["sweep"] if is_swept else settings).get("maturity")
    try:
        own = [] if given is None else list(map(read_years, given if is_list(given) else [given]))
    except StudyError as error:
        raise StudyError(f"maturity: {error}") from None
    maturities = sorted({*own, *expiries})
    if is_swept:
        return settings | {"sweep": settings["sweep"] | {"maturity": maturities}}
    return settings | {"maturity": maturities if len(maturities) > 1 else maturities[0]}

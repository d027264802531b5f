"""What the products on several dates share: the key `dates`, and how their quotes are made."""

from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.products import Measure, Quote, Strike
from rwpipe.numerics.parameters import as_list, as_word, is_list, read_number, read_years
from rwpipe.numerics.payoffs.dates import EVERY_STEP, Dates
from rwpipe.numerics.payoffs.on_path import DatedPayoff
from rwpipe.numerics.quantities import mean_of

MAX_DATES = 10_000

_FORMS = f"write a count of dates, a list of times such as [0.5, 1], or {EVERY_STEP}"
_ROUNDING = 1e-9  # of the maturity
_FAR = 10.0  # times the spot


def _read_dates(given: Any) -> int | str | list[float]:
    if isinstance(given, str) and as_word(given) == EVERY_STEP:
        return EVERY_STEP
    try:
        numbers = list(map(read_years if is_list(given) else read_number, as_list(given)))
    except StudyError as error:
        in_years = f"{error}; dates are times in years, such as 1/12, tenors or calendar dates"
        raise StudyError(in_years if is_list(given) else _FORMS) from None
    if max(len(numbers), 0 if is_list(given) else numbers[0]) > MAX_DATES:
        raise StudyError(f"keep at most {MAX_DATES:,} dates, or write {EVERY_STEP}")
    if not is_list(given):
        if not (numbers[0] >= 1 and numbers[0].is_integer()):
            raise StudyError(_FORMS)
        return int(numbers[0])
    if min(numbers) <= 0:
        raise StudyError("each date must lie after time 0, which is never among them")
    if len(set(numbers)) < len(numbers):
        raise StudyError("a date is repeated; keep one")
    return sorted(numbers)


DatesKey = Annotated[
    int | str | list[float],
    PlainValidator(_read_dates, json_schema_input_type=Any),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]
"""The type of a key that gives the dates on which a payoff observes the asset.

A study may write a count of equally spaced dates that end at the maturity, a list of times in
years or as tenors, or `every_step`. The key then holds an `int`, a sorted list of times in years,
or the string `"every_step"`. Time 0 is never a date.

Examples:
    >>> from rwpipe.plugin import DatesKey, PathPayoffFunction
    >>> class Highest(PathPayoffFunction):
    ...     kind = "highest"
    ...     dates: DatesKey = 4
    ...
    ...     def values(self, paths):
    ...         return paths.discounts[-1] * paths.asset.max(axis=1)
    >>> Highest().dates, Highest(dates=["1Y", "6M"]).dates
    (4, [0.5, 1.0])
"""


def dates_of(given: int | str | list[float], maturity: float) -> Dates:
    if isinstance(given, str):
        return Dates(None)
    if isinstance(given, int):
        return Dates.equally_spaced(given)
    if given[-1] > maturity * (1 + _ROUNDING):
        raise StudyError(
            f"the date {given[-1]:g} lies beyond the maturity {maturity:g}; dates are times in "
            "years, so remove it or raise the maturity"
        )
    shares = (time / maturity for time in given)
    return Dates(tuple(1.0 if share > 1 - _ROUNDING else share for share in shares))


def doubt_on_units(name: str, level: float, spot: float) -> str | None:
    if 1 / _FAR < level / spot < _FAR:
        return None
    return f"its {name} {level:g} is far from the spot {spot:g}; write it in the units of the spot"


def dated_quote(
    payoff: DatedPayoff, title: str, strike: Strike | None, method: str, unit: str = "price"
) -> Quote:
    doubt = None
    if strike and strike.is_on_asset and strike.log_moneyness is None:
        doubt = doubt_on_units("strike", strike.level, payoff.asset.spot)
    return Quote(
        {Measure.VALUE: mean_of(payoff)},
        title,
        strike,
        unit=unit,
        method=method,
        doubt=doubt,
        terms=f"on {payoff.dates.text}",
    )

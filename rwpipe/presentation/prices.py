"""Prices as a table for programs, as a table for reading, and in a few sentences."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.prices import PRICE_VARIABLES
from rwpipe.analysis.rounding import BLANK, count
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.cells import Columns, Table, filled_columns, key_columns
from rwpipe.presentation.expiries import expiry_name
from rwpipe.presentation.labels import METHOD_NAMES
from rwpipe.presentation.selection import flattened, only_listed, spread_over, swept_dims
from rwpipe.presentation.tolerances import POINTS, goals, tolerance_columns
from rwpipe.study.sweeps import brief
from rwpipe.words import counted, some_of

_FINE = 1e-6  # A half-width below this share of its value is shown with one digit.
_FINEST = 1e-10  # of a value; a narrower interval is shown this wide


def prices_table(prices: xr.Dataset) -> pd.DataFrame:
    """Return a row for each point, H and payoff."""
    frame = flattened(
        prices, [*swept_dims(prices), "hurst", "payoff"], [*PRICE_VARIABLES, "strike"]
    )
    frame = only_listed(frame, overview_of(prices))
    return frame.astype(dict.fromkeys(["finest_steps", "paths", "pilot_paths"], "Int64"))


def _plus_minus(row: Any, name: str, scale: float = 1.0) -> str:
    value, low, high = (scale * getattr(row, f"{name}{end}") for end in ("", "_low", "_high"))
    half_width = max(high - value, value - low)
    if not 0 < half_width < max(_FINE * abs(value), 1e-11):
        return rounding.plus_minus(value, half_width)
    half_width = max(half_width, _FINEST * abs(value))
    decimals = max(-math.floor(math.log10(half_width)), 0)
    return f"{value:z.{decimals}f} ± {math.ceil(half_width * 10**decimals) / 10**decimals:.0e}"


def _has_tolerance(row: Any) -> bool:
    return not (math.isnan(row.payoff_tolerance) and math.isnan(row.payoff_vol_tolerance))


def _verdict(row: Any) -> str:
    return ("yes" if row.met else "NO") if _has_tolerance(row) else "no tolerance"


def _columns(frame: pd.DataFrame, overview: Overview, swept: list[str]) -> Columns:
    columns = key_columns(swept)
    if overview.valuation_date and "maturity" in columns:
        columns["maturity"] = lambda row: expiry_name(overview, row.maturity)
    if frame["hurst"].nunique() > 1:
        columns["H"] = lambda row: brief(row.hurst)
    columns |= {
        "payoff": lambda row: overview.payoffs[row.payoff].plain,
        "strike": lambda row: f"{row.strike:.6g}" if overview.payoffs[row.payoff].delta else BLANK,
        "value": lambda row: _plus_minus(row, "value"),
        "implied volatility, in percent": lambda row: _plus_minus(row, "implied_vol", POINTS),
    }
    for measure in Measure:
        columns |= tolerance_columns(overview, measure)
    return columns | {
        "met": _verdict,
        "route": lambda row: METHOD_NAMES.get(row.route, BLANK),
        "finest mesh": lambda row: BLANK if pd.isna(row.paths) else count(row.finest_steps),
        "paths": lambda row: BLANK if pd.isna(row.paths) else count(row.paths),
    }


def readable_prices(prices: xr.Dataset, most: int) -> Table:
    """If there are more than `most` rows, those that miss their tolerance are picked first."""
    frame = prices_table(prices)
    missed, met = (list(frame.index[frame["met"] == flag]) for flag in (False, True))
    picked = spread_over(missed, most)
    picked += spread_over(met, most - len(picked))
    rows = list(frame.loc[sorted(picked)].itertuples(index=False))
    header, cells = filled_columns(rows, _columns(frame, overview_of(prices), swept_dims(prices)))
    caption = "± gives the 95% interval for the total error."
    if frame["paths"].notna().any():
        caption += " A sampled value is extrapolated to infinitely many steps, and its interval"
        caption += " covers both the noise and the bias that is left."
    if len(rows) < len(frame):
        caption += f" These are {len(rows)} of the {len(frame):,} rows of prices.csv."
    return Table("Prices", caption, header, {"": cells})


def price_answer(prices: xr.Dataset) -> list[str]:
    frame, overview = prices_table(prices), overview_of(prices)
    judged = frame[[_has_tolerance(row) for row in frame.itertuples()]]
    is_used = {own: judged[f"payoff_{own.tolerance_key}"].notna().any() for own in Measure}
    used = [own for key, own in goals(overview).items() if is_used[key]]
    sizes = f" ({some_of(own.words for own in used)})" if any(own.is_common for own in used) else ""
    goal = used[0].subject if len(used) == 1 else f"its tolerances{sizes}"
    met, total = int(judged["met"].sum()), len(judged)
    others = f", apart from {len(frame) - total:,} with none" if len(frame) > total else ""
    if met == total:
        sentences = [f"{'The' if len(frame) == 1 else 'Every'} quote meets {goal}{others}."]
    elif met:
        verb = "meets" if met == 1 else "meet"
        sentences = [f"Only {met:,} of {total:,} quotes {verb} {goal.replace('its ', 'the ')}."]
    else:
        sentences = [f"{'The quote does not meet' if total == 1 else 'No quote meets'} {goal}."]
    routes = frame["route"][frame["route"] != ""].value_counts()
    if len(routes) > 1:
        ways = [f"{counted(number, 'value')} by {_way(route)}" for route, number in routes.items()]
        sentences.append(f"It found {some_of(ways)}.")
    elif len(routes):
        opening = "It was" if len(frame) == 1 else "The values were"
        sentences.append(f"{opening} found by {_way(routes.index[0])}.")
    if not is_used[Measure.IMPLIED_VOL] and frame["implied_vol"].notna().any():
        sentences.append("For a tolerance in implied volatility, set vol_tolerance.")
    return sentences


def _way(route: Any) -> str:
    if route == "exact":
        return "a formula or a transform"
    return f"{METHOD_NAMES[route]} and extrapolation"

"""A study's tolerances in words."""

from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from rwpipe.analysis.overview import Overview
from rwpipe.analysis.rounding import BLANK
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.cells import Columns

POINTS = 100
"""The volatility points in a volatility of 1."""

_TOLERANCES = {Measure.VALUE: "tolerance", Measure.IMPLIED_VOL: "volatility tolerance"}


class Goal(NamedTuple):
    """The tolerance in one measure."""

    words: str
    """Its size and its unit, as in "0.001 in price", if all payoffs have the same."""
    is_common: bool = True

    @property
    def subject(self) -> str:
        return f"the tolerance of {self.words}" if self.is_common else self.words


def goals(overview: Overview) -> dict[Measure, Goal]:
    """Return a goal for each measure in which a payoff has a tolerance.

    If no payoff has any, the study's own tolerances are returned.
    """
    found = {}
    is_any_used = any(overview.tolerance_of(*pair) for pair in product(overview.payoffs, Measure))
    for measure in reversed(Measure):  # Volatility comes first, as a desk thinks in it.
        names = [name for name in overview.payoffs if overview.tolerance_of(name, measure)]
        sizes = {_size(overview, measure, name) for name in names}
        if not is_any_used and overview.common_tolerance(measure):
            sizes = {_size(overview, measure)}
        if len(sizes) > 1:
            found[measure] = Goal(f"each payoff's {_TOLERANCES[measure]}", is_common=False)
        elif sizes:
            found[measure] = Goal(_with_unit(sizes.pop(), overview, measure, names))
    return found


def all_goals(overview: Overview) -> str:
    """Return the words for the tolerances in every measure."""
    found = goals(overview).values()
    if len(found) > 1 and not any(goal.is_common for goal in found):
        return "each payoff's tolerances"
    return " and ".join(goal.words for goal in found)


def _size(overview: Overview, measure: Measure, payoff: str | None = None) -> str:
    """Return a payoff's tolerance or the study's, or its range if it is swept."""
    scale = POINTS if measure is Measure.IMPLIED_VOL else 1
    if payoff and (own := overview.payoffs[payoff].tolerances.get(measure)):
        return f"{scale * own:g}"
    sizes = overview.sweep.get(measure.tolerance_key, [overview.common_tolerance(measure)])
    return " to ".join(dict.fromkeys(f"{scale * (size or 0):g}" for size in (sizes[0], sizes[-1])))


def _with_unit(size: str, overview: Overview, measure: Measure, payoffs: list[str]) -> str:
    if measure is Measure.IMPLIED_VOL:
        return f"{size} volatility {'point' if size == '1' else 'points'}"
    units = {overview.payoffs[name].unit for name in payoffs} - {"value"}
    return f"{size} in {units.pop() if len(units) == 1 else 'value'}"


def tolerance_columns(overview: Overview, measure: Measure) -> Columns:
    """Return a column of each row's tolerance, if the payoffs differ in that."""
    goal = goals(overview).get(measure)
    if goal is None or goal.is_common:
        return {}

    def cell(row: Any) -> str:
        has_one = overview.tolerance_of(row.payoff, measure)
        return _size(overview, measure, row.payoff) if has_one else BLANK

    return {"tolerance" if measure is Measure.VALUE else "tolerance in volatility points": cell}


def is_told_in_points(curves: pd.DataFrame, overview: Overview) -> bool:
    """Return whether the first screen gives the bias in volatility points."""
    return Measure.IMPLIED_VOL in goals(overview) and bool(curves["implied_vol_bias"].notna().any())


def value_unit(overview: Overview) -> str:
    """Return the words that tell a payoff's own value from its implied volatility."""
    return (
        "in price" if all(own.unit == "price" for own in overview.payoffs.values()) else "in value"
    )


def about_units(curves: pd.DataFrame, overview: Overview) -> str:
    """Return a sentence on a tolerance that may not be in the unit that was meant."""
    has_volatilities, found = (curves["implied_vol_verdict"] != "").any(), goals(overview)
    only_prices = all(label.unit in ("price", "value") for label in overview.payoffs.values())
    if has_volatilities and list(found) == [Measure.VALUE] and only_prices:
        return "That tolerance is in price, not in implied volatility; for that, set vol_tolerance."
    if overview.vol_tolerance and not has_volatilities:
        return "The vol_tolerance is unused, as no payoff here has an implied volatility."
    return ""

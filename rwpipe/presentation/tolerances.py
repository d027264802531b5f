"""A study's tolerances in words, the steps that they need, and what a path with those costs."""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, SchemeLabel, overview_of
from rwpipe.analysis.rounding import BLANK, factor, steps_needed
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.cells import Columns, Table
from rwpipe.presentation.labels import count_of_cases
from rwpipe.presentation.selection import best_curves
from rwpipe.words import some_of

_CLEARLY_CHEAPER = 1.5


class Goal(NamedTuple):
    """The tolerance in one measure."""

    words: str
    """Its size and its unit, as in "0.001 in price", if all payoffs have the same."""
    is_common: bool = True

    @property
    def subject(self) -> str:
        return f"the tolerance of {self.words}" if self.is_common else self.words


def goals(overview: Overview) -> dict[Measure, Goal]:
    """Return a goal for each measure in which the study or a payoff sets a tolerance."""
    found = {}
    for measure in Measure:
        names = [name for name in overview.payoffs if overview.tolerance_of(name, measure)]
        sizes = {_size(overview, measure, name) for name in names}
        if not names and overview.common_tolerance(measure):
            sizes = {_size(overview, measure)}
        if len(sizes) > 1:
            found[measure] = Goal(f"each payoff's {measure.tolerance_key}", is_common=False)
        elif sizes:
            found[measure] = Goal(f"{sizes.pop()} in {_unit(overview, measure, names)}")
    return found


def _size(overview: Overview, measure: Measure, payoff: str | None = None) -> str:
    """Return a payoff's tolerance or the study's, or its range if it is swept."""
    if payoff and (own := overview.payoffs[payoff].tolerances.get(measure)):
        return f"{own:g}"
    sizes = overview.sweep.get(measure.tolerance_key, [overview.common_tolerance(measure)])
    return " to ".join(dict.fromkeys(f"{size:g}" for size in (sizes[0], sizes[-1])))


def _unit(overview: Overview, measure: Measure, payoffs: list[str]) -> str:
    if measure is Measure.IMPLIED_VOL:
        return "volatility"
    units = {overview.payoffs[name].unit for name in payoffs} - {"value"}
    return units.pop() if len(units) == 1 else "value"


def tolerance_columns(overview: Overview, measure: Measure) -> Columns:
    """Return a column of each row's tolerance, if the payoffs differ in that."""
    goal = goals(overview).get(measure)
    if goal is None or goal.is_common:
        return {}

    def cell(row: Any) -> str:
        has_one = overview.tolerance_of(row.payoff, measure)
        return _size(overview, measure, row.payoff) if has_one else BLANK

    return {measure.tolerance_key: cell}


def most_steps(steps: pd.Series) -> float:
    """Return NaN if any forecast is missing, unless another is out of reach anyway."""
    return math.inf if np.isinf(steps).any() else float(steps.max(skipna=False))


def _forecasts(curves: pd.DataFrame, overview: Overview) -> dict[Goal, pd.DataFrame]:
    """Return the curves that each goal applies to, with the columns `needed` and `cost`."""
    found = {}
    for measure, goal in goals(overview).items():
        names = [name for name in overview.payoffs if overview.tolerance_of(name, measure)]
        if len(rows := curves[curves["payoff"].isin(names)]):
            found[goal] = rows.assign(
                needed=rows[column_of(measure, "steps_for_tolerance")],
                cost=rows[column_of(measure, "cost_for_tolerance")],
            )
    return found


def about_steps(curves: pd.DataFrame, overview: Overview) -> str:
    """Return the sentence on the steps that one scheme needs."""
    clauses = []
    for goal, rows in _forecasts(curves, overview).items():
        met = rows["needed"][np.isfinite(rows["needed"])]
        if len(met):
            steps = steps_needed(met.max(), coarsest=0)
            cases = f" in {count_of_cases(len(met), len(rows))}" if len(rows) > 1 else ""
            if lacking := rows["needed"].isna().sum():
                cases += f" ({lacking} {'has' if lacking == 1 else 'have'} no forecast)"
            clauses.append(f"{goal.subject} is forecast to be met with {steps} steps{cases}")
        elif np.isinf(rows["needed"]).all():
            clauses.append(f"the kernel error puts {goal.subject} out of reach")
        else:
            clauses.append(f"no step count can be forecast for {goal.subject}")
    text = ", and ".join(clauses)
    return f"{text[0].upper()}{text[1:]}." if text else ""


def about_units(curves: pd.DataFrame, overview: Overview) -> str:
    """Return a sentence on a tolerance that may not be in the unit that was meant."""
    has_volatilities, found = (curves["implied_vol_verdict"] != "").any(), goals(overview)
    only_prices = all(label.unit in ("price", "value") for label in overview.payoffs.values())
    if has_volatilities and list(found) == [Measure.VALUE] and only_prices:
        return "That tolerance is in price, not in implied volatility; for that, set vol_tolerance."
    if overview.vol_tolerance and not has_volatilities:
        return "The vol_tolerance is unused, as no payoff here has an implied volatility."
    return ""


class _Need(NamedTuple):
    """What one path takes in the most demanding case. What is not known is NaN."""

    label: str
    steps: float
    operations: float
    seconds: float
    hardest: str
    """The payoff that needs those steps."""


def _needs(summary: xr.Dataset) -> tuple[str, list[_Need]]:
    """Return the goals in words, and each scheme's need. There is none unless all have one."""
    overview, curves = overview_of(summary), best_curves(summary)
    compared = [scheme for scheme in overview.schemes if scheme.stored in set(curves["scheme"])]
    forecasts = _forecasts(curves, overview)
    if not forecasts or len(compared) < 2 or not all(scheme.states_rate for scheme in compared):
        return "", []
    rows, found = pd.concat(forecasts.values()), []
    for scheme in compared:
        own = rows[rows["scheme"] == scheme.stored]
        by_hurst = own.groupby("hurst")["needed"].agg(most_steps)
        seconds = np.max([_seconds(summary, scheme, *pair) for pair in by_hurst.items()])
        steps, operations = most_steps(own["needed"]), own["cost"].max(skipna=False)
        hardest = BLANK
        if steps > overview.steps[0]:
            hardest = overview.payoffs[own["payoff"].iloc[own["needed"].argmax()]].plain
        found.append(_Need(scheme.shown, steps, operations, float(seconds), hardest))
    words = " and ".join(goal.words for goal in forecasts)
    return (f"{words} in every case" if len(curves) > len(compared) else words), found


def _seconds(summary: xr.Dataset, scheme: SchemeLabel, hurst: float, steps: float) -> float:
    """Scale the time per step on the nearest levels that the run timed."""
    provenance = json.loads(summary.attrs.get("provenance", "{}"))
    timed = sorted(
        (math.log(n), seconds / n)
        for entry in provenance.get("tables", [])
        for identity, n, seconds in entry["seconds_per_path"]
        if (entry["hurst"], identity) == (hurst, scheme.identity)
    )
    if not timed or not math.isfinite(steps):
        return math.nan
    return steps * float(np.interp(math.log(steps), *np.transpose(timed)))


def _microseconds(seconds: float) -> str:
    return BLANK if math.isnan(seconds) else f"{factor(1e6 * seconds)} µs"


def about_cheapest_scheme(summary: xr.Dataset) -> str:
    """Name it among those that are forecast to meet every tolerance, if their costs are known."""
    goal, found = _needs(summary)
    met = [need for need in found if math.isfinite(need.steps)]
    if not met or (len(met) > 1 and any(math.isnan(need.operations) for need in met)):
        return ""
    coarsest = overview_of(summary).steps[0]
    best = [
        f"“{need.label}” ({steps_needed(need.steps, coarsest)} steps)"
        for need in _near_least(met, lambda need: need.operations)
    ]
    if len(met) == 1:
        return f"The only scheme that is forecast to reach {goal} is {best[0]}."
    is_timed = not any(math.isnan(need.seconds) for need in met)
    cost = f"cost in operations{_about_time(met)}" if is_timed else "cost"
    if len(best) == 1:
        return f"By forecast, the best scheme to reach {goal} is {best[0]}, at the least {cost}."
    return f"By forecast, the best schemes to reach {goal} are {some_of(best)}, at similar {cost}."


def _near_least(met: list[_Need], cost: Callable[[_Need], float]) -> list[_Need]:
    ranked = sorted(met, key=lambda need: (cost(need), need.steps, need.label))
    return [need for need in ranked if not cost(need) >= _CLEARLY_CHEAPER * cost(ranked[0])]


def _about_time(met: list[_Need]) -> str:
    quickest = _near_least(met, lambda need: need.seconds)
    if quickest == _near_least(met, lambda need: need.operations):
        times = " and ".join(_microseconds(need.seconds) for need in quickest)
        return f" and in measured time ({times} per path)"
    named = some_of(f"“{need.label}” ({_microseconds(need.seconds)})" for need in quickest)
    return f"; the quickest per path, as measured, {'is' if len(quickest) == 1 else 'are'} {named}"


def cost_table(summary: xr.Dataset) -> Table | None:
    """Return each scheme's cost. It holds measured times, which vary, so it is never stored."""
    goal, found = _needs(summary)
    if all(math.isnan(need.seconds) for need in found):
        return None
    coarsest = overview_of(summary).steps[0]
    rows = [
        [label, steps_needed(steps, coarsest), factor(operations), _microseconds(seconds), hardest]
        for label, steps, operations, seconds, hardest in sorted(found, key=_rank)
    ]
    caption = (
        f"The cost of one path with the steps that are forecast to reach {goal}. Times were "
        "measured on one core during the run, without payoffs and controls, and vary between runs."
    )
    header = ["scheme", "steps", "operations", "measured time", "hardest payoff"]
    return Table("Cost", caption, header, {"": rows})


def _rank(need: _Need) -> tuple[bool, float]:
    is_met = math.isfinite(need.steps)
    return not is_met, math.inf if math.isnan(need.operations) else need.operations

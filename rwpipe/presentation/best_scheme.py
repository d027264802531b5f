"""What each scheme would take to meet a study's tolerances, and which costs the least in all."""

import json
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, SchemeLabel, overview_of
from rwpipe.analysis.rounding import BLANK, count, factor
from rwpipe.numerics.controls.pilot import pilot_for
from rwpipe.numerics.inference.verdicts import Outlook
from rwpipe.presentation import needs
from rwpipe.presentation.cells import Table, filled_columns
from rwpipe.presentation.labels import METHOD_NAMES, case_name
from rwpipe.presentation.needs import Need
from rwpipe.presentation.selection import best_curves, sampled_curves, with_sampled_paths
from rwpipe.presentation.tolerances import all_goals, goals
from rwpipe.words import some_of

_CLEARLY_CHEAPER = 1.5


class Demand(NamedTuple):
    """One scheme's settings for every case of the study. What is not known is NaN."""

    scheme: SchemeLabel
    need: Need
    paths: float
    plain_paths: float
    path_cost: float
    path_seconds: float
    pilot_paths: int
    """Those on which its control variates are fitted."""


def _goal_rows(curves: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    parts = [needs.with_tolerance(curves, overview, measure) for measure in goals(overview)]
    return needs.quoted(pd.concat(parts, ignore_index=True)) if parts else pd.DataFrame()


def demands(summary: xr.Dataset) -> list[Demand]:
    """Steps come from each payoff's best method, and paths from its best sampling."""
    overview = overview_of(summary)
    rows, found = _goal_rows(best_curves(summary), overview), []
    has_pilot = "control_variates" in summary["method"].values
    for scheme in overview.schemes if len(rows) else ():
        if (own := rows[rows["scheme"] == scheme.stored]).empty:
            continue
        need = needs.need_of(own)
        cost = seconds = math.nan
        if math.isfinite(need.likely):
            cost = need.hardest["path_cost"]
            seconds = _seconds(summary, scheme, need.hardest["hurst"], need.likely)
        noise = _goal_rows(with_sampled_paths(summary, need.steps), overview)
        paths, plain_paths = noise[noise["scheme"] == scheme.stored][["paths", "plain_paths"]].max()
        pilot = 0
        if has_pilot and math.isfinite(need.likely):
            pilot = overview.pilot or pilot_for(paths, int(need.likely))
        found.append(Demand(scheme, need, paths, plain_paths, cost, seconds, pilot))
    return found


def _seconds(summary: xr.Dataset, scheme: SchemeLabel, hurst: float, steps: float) -> float:
    """Scale the time per step on the nearest levels that the run timed."""
    provenance = json.loads(summary.attrs.get("provenance", "{}"))
    timed = sorted(
        (math.log(n), seconds / n)
        for entry in provenance.get("tables", [])
        for identity, n, seconds in entry.get("seconds_per_path", [])
        if (entry["hurst"], identity) == (hurst, scheme.identity)
    )
    return steps * float(np.interp(math.log(steps), *np.transpose(timed))) if timed else math.nan


class _Ranking:
    """The schemes with likely steps, by their total cost."""

    def __init__(self, found: list[Demand]) -> None:
        self.met = [own for own in found if math.isfinite(own.need.likely)]
        self.has_paths = not any(math.isnan(own.paths) for own in self.met)
        self.has_operations = not any(math.isnan(own.path_cost) for own in self.met)
        self.has_times = not any(math.isnan(own.path_seconds) for own in self.met)

    def _paths(self, own: Demand) -> float:
        return own.paths + own.pilot_paths if self.has_paths else 1.0

    def cost(self, own: Demand) -> float:
        """If a plug-in counts no operations, every scheme is charged for its steps."""
        return self._paths(own) * (own.path_cost if self.has_operations else own.need.likely)

    def seconds(self, own: Demand) -> float:
        return self._paths(own) * own.path_seconds

    @property
    def unit(self) -> str:
        if self.has_paths:
            return "operations in all" if self.has_operations else "steps × paths"
        return "operations per path" if self.has_operations else "steps"

    def are_close(self, some: list[Demand]) -> bool:
        costs = list(map(self.cost, some))
        return max(costs) < _CLEARLY_CHEAPER * min(costs)

    def unbeaten(self, cost: Callable[[Demand], float]) -> list[Demand]:
        """Return the cheapest, and all that the data do not tell from it."""
        best, *others = sorted(self.met, key=lambda own: (cost(own), own.scheme.shown))
        most = cost(best) * max(best.need.high / best.need.likely, 1)
        return [best] + [
            own
            for own in others
            if cost(own) < _CLEARLY_CHEAPER * cost(best)
            or cost(own) * own.need.low / own.need.likely <= most
        ]


def _settings(own: Demand, overview: Overview) -> str:
    few = " or fewer" if own.need.likely > 1 and overview.is_coarsest(own.need.likely) else ""
    paths = f" and {factor(own.paths)} paths" if math.isfinite(own.paths) else ""
    declared = ", by its declared rate" if own.need.outlook == Outlook.DECLARED_RATE else ""
    basis = "a measured" if own.need.outlook == Outlook.MEASURED else "likely"
    return f"“{own.scheme.shown}” ({basis} {count(own.need.likely)} steps{few}{paths}{declared})"


def about_best_scheme(summary: xr.Dataset) -> str:
    overview, found = overview_of(summary), demands(summary)
    if len(found) < 2 or not any(own.need.outlook for own in found):
        return ""
    goal, ranking = all_goals(overview), _Ranking(found)
    if not ranking.met:
        has_bounds = any(math.isfinite(own.need.bound) for own in found)
        return "" if has_bounds else f"No scheme can be forecast to meet {goal}."
    if len(ranking.met) == 1:
        named = _settings(ranking.met[0], overview)
        basis = "measured" if ranking.met[0].need.outlook == Outlook.MEASURED else "forecast"
        text = f"The only scheme that is {basis} to meet {goal} is {named}"
    else:
        best = ranking.unbeaten(ranking.cost)
        is_partial = any(math.isnan(own.need.likely) for own in found)
        text = f"To meet {goal}, " + ("of the schemes with a forecast " if is_partial else "")
        named = some_of(_settings(own, overview) for own in best)
        if len(best) == 1:
            text += f"the best scheme is {named}, at the fewest {ranking.unit}"
        elif len(best) == len(ranking.met) and not ranking.are_close(best):
            text += f"the data do not tell which of {named} takes the fewest {ranking.unit}"
        else:
            least = " take the fewest" if len(best) < len(ranking.met) else " take about as many"
            text += f"{named}{least} {ranking.unit}, and the data do not tell them apart"
        if ranking.has_times and (quickest := ranking.unbeaten(ranking.seconds)) != best:
            names = some_of(f"“{own.scheme.shown}”" for own in quickest)
            text += f"; in measured time, {names} {'is' if len(quickest) == 1 else 'are'} quickest"
    if lacking := [f"“{own.scheme.shown}”" for own in ranking.met if own.need.lacking]:
        text += f"; under {some_of(lacking)} some cases have no forecast, and may need more"
    return f"{text}."


def cost_table(summary: xr.Dataset) -> Table | None:
    overview, found = overview_of(summary), demands(summary)
    ranking = _Ranking(found)
    if len(found) < 2 or not ranking.met:
        return None
    curves, sampled = best_curves(summary), sampled_curves(summary)

    def if_met(cell: Callable[[Demand], str]) -> Callable[[Demand], str]:
        return lambda own: cell(own) if math.isfinite(own.need.likely) else BLANK

    def hardest(own: Demand) -> str:
        is_told = overview.is_above_coarsest(own.need.steps)
        return (case_name(own.need.hardest, curves, overview) if is_told else "") or BLANK

    def steps(own: Demand) -> str:
        text = needs.steps_cell(own.need, overview)
        is_open = own.need.first_lacking is not None
        return f"{count(own.need.steps)} or more" if is_open else text

    def lacking(own: Demand) -> str:
        if own.need.first_lacking is None:
            return BLANK
        name, others = case_name(own.need.first_lacking, curves, overview), own.need.lacking - 1
        return f"{name}, and {others} more" if others else name

    total = if_met(lambda own: factor(ranking.cost(own)))
    columns = {
        "scheme": lambda own: own.scheme.shown,
        needs.heading(overview): steps,
        "paths": if_met(lambda own: factor(own.paths)),
        "paths of a plain pricer": if_met(lambda own: factor(own.plain_paths)),
        **({} if ranking.unit == "steps" else {ranking.unit: total}),
        "measured seconds": if_met(lambda own: factor(ranking.seconds(own))),
        "hardest for the steps": hardest,
        "no forecast for": lacking,
    }
    if all(own.plain_paths == own.paths for own in ranking.met):
        del columns["paths of a plain pricer"]
    ranked = sorted(found, key=lambda own: np.nan_to_num(ranking.cost(own), nan=math.inf))
    header, rows = filled_columns(ranked, columns)
    cases = "every case that has a forecast" if "no forecast for" in header else "every case"
    caption = [
        f"What each scheme takes to meet {all_goals(overview)} in {cases}.",
        needs.about_steps(overview, is_joint=True),
    ]
    if "paths" in header:
        methods = " or ".join(METHOD_NAMES[own] for own in sampled["method"].unique())
        caption.append(f"The paths are those of {methods}, for noise within the other half.")
    if pilot := max(own.pilot_paths for own in found):
        caption.append(f"The totals include a pilot of up to {pilot:,} paths.")
    if "measured seconds" in header:
        caption.append("Times are for one core, without payoffs and controls, and vary by run.")
    return Table("Cost", " ".join(caption + needs.legend(rows)), header, {"": rows})

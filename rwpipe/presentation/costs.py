"""What one path costs under each scheme, with the steps that the tolerances need."""

import json
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.rounding import BLANK, factor, steps_needed
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.payoffs.options import is_vanilla
from rwpipe.presentation.cells import Table, tolerances
from rwpipe.presentation.headline import best_curves, most_steps
from rwpipe.presentation.labels import scheme_labels
from rwpipe.presentation.selection import study_of
from rwpipe.study.schema import Study


class Need(NamedTuple):
    """For one path in the most demanding case. What is not known is NaN."""

    label: str
    steps: float
    operations: float
    seconds: float


def forecasts(curves: pd.DataFrame, study: Study) -> dict[str, pd.DataFrame]:
    """By the tolerance in words, the curves that it applies to, with the steps that it needs."""
    has_volatility = [is_vanilla(study.named_payoffs[name]) for name in curves["payoff"]]
    applies = {"tolerance": curves, "vol_tolerance": curves[has_volatility]}
    return {
        goal: applies[key].rename(columns={f"steps_for_{key}": "needed", f"cost_for_{key}": "cost"})
        for key, goal in tolerances(study).items()
        if len(applies[key])
    }


def needs(summary: xr.Dataset) -> tuple[str, list[Need]]:
    """The goal in words, and each scheme's need. There is none unless all can be compared."""
    study, curves = study_of(summary), best_curves(summary)
    compared = [scheme for scheme in study.schemes if scheme.label in set(curves["scheme"])]
    goals = forecasts(curves, study)
    if not goals or len(compared) < 2 or not all(scheme.states_rate for scheme in compared):
        return "", []
    rows, labels, found = pd.concat(goals.values()), scheme_labels(study), []
    for scheme in compared:
        own = rows[rows["scheme"] == scheme.label]
        by_hurst = own.groupby("hurst")["needed"].agg(most_steps)
        seconds = np.max([_seconds(summary, scheme, *pair) for pair in by_hurst.items()])
        steps, operations = most_steps(own["needed"]), own["cost"].max(skipna=False)
        found.append(Need(labels[scheme.label], steps, operations, float(seconds)))
    return " and ".join(goals) + " in every case" * (len(curves) > len(compared)), found


def _seconds(summary: xr.Dataset, scheme: Scheme, hurst: float, steps: float) -> float:
    """From the time per step on the nearest levels that the run timed."""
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


def microseconds(seconds: float) -> str:
    return BLANK if math.isnan(seconds) else f"{factor(1e6 * seconds)} µs"


def cost_table(summary: xr.Dataset) -> Table | None:
    """Only where times were measured. They vary from run to run, so no stored table holds them."""
    goal, found = needs(summary)
    if all(math.isnan(need.seconds) for need in found):
        return None
    coarsest = study_of(summary).steps[0]
    rows = [
        [label, steps_needed(steps, coarsest), factor(operations), microseconds(seconds)]
        for label, steps, operations, seconds in sorted(found, key=_rank)
    ]
    caption = (
        f"The cost of one path with the steps that are forecast to reach {goal}. Times were "
        "measured on one core during the run, without payoffs and controls, and vary between runs."
    )
    return Table("Cost", caption, ["scheme", "steps", "operations", "measured time"], {"": rows})


def _rank(need: Need) -> tuple[bool, float]:
    is_met = math.isfinite(need.steps)
    return not is_met, math.inf if math.isnan(need.operations) else need.operations

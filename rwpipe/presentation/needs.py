"""The steps that some curves need together, and those steps in words."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rwpipe.analysis.overview import Overview
from rwpipe.analysis.rounding import BLANK, count
from rwpipe.analysis.variables import column_of
from rwpipe.numerics.inference.step_forecast import LOOSE, REACH, rounded_up
from rwpipe.numerics.inference.verdicts import Outlook
from rwpipe.numerics.interface.products import Measure
from rwpipe.words import joined

_WITH_STEPS = [Outlook.MEASURED.value, Outlook.FORECAST.value, Outlook.DECLARED_RATE.value]
_COLUMNS = {
    "likely": "likely_steps_for_tolerance",
    "bound": "steps_for_tolerance",
    "loose": "loose_steps_for_tolerance",
    "outlook": "forecast_for_tolerance",
    "paths": "samples_for_tolerance",
    "plain_paths": "plain_samples_for_tolerance",
    "path_cost": "cost_for_tolerance",
}
_NO_STEPS: dict[str, str] = {
    Outlook.KERNEL_ERROR: "out of reach",
    Outlook.WITHDRAWN: "withdrawn",
    Outlook.FLOORED: "floored",
    Outlook.UNCLEAR: "unclear",
}


class Need(NamedTuple):
    """What the most demanding of some curves takes. What is not known is NaN."""

    outlook: str
    hardest: Any = None
    """The row of that curve."""
    likely: float = math.nan
    low: float = math.nan
    high: float = math.nan
    bound: float = math.nan
    lacking: int = 0
    """How many of the curves have no forecast, and may need more."""
    first_lacking: Any = None
    """The row of one of those."""

    @property
    def steps(self) -> float:
        """The likely steps, or the bound in a result that has no others."""
        return self.bound if math.isnan(self.likely) else self.likely


def in_measure(curves: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Add the forecasts in this measure under short names, the same for every measure."""
    names = {short: column_of(measure, field) for short, field in _COLUMNS.items()}
    names |= {end: f"{names['likely']}_{end}" for end in ("low", "high")}
    return curves.assign(**{short: curves[name] for short, name in names.items()}, measure=measure)


def with_tolerance(curves: pd.DataFrame, overview: Overview, measure: Measure) -> pd.DataFrame:
    """Return the curves that have a tolerance in this measure, as `in_measure` gives them."""
    names = [name for name in overview.payoffs if overview.tolerance_of(name, measure)]
    return in_measure(curves[curves["payoff"].isin(names)], measure)


def quoted(curves: pd.DataFrame) -> pd.DataFrame:
    """Leave out the options of negligible value, unless there is nothing else."""
    return curves if curves["negligible"].all() else curves[~curves["negligible"]]


def need_of(rows: pd.DataFrame) -> Need:
    """`rows` comes from `in_measure`."""
    outlooks = rows["outlook"]
    for outlook in (Outlook.KERNEL_ERROR, Outlook.BEYOND_RANGE):
        if (is_so := outlooks == outlook.value).any():
            return Need(outlook, rows[is_so].iloc[0], likely=math.inf, bound=math.inf)
    has_steps = outlooks.isin(_WITH_STEPS)
    is_withdrawn = (outlooks == Outlook.WITHDRAWN.value).any()
    if is_withdrawn or not has_steps.any():
        reason = Outlook.WITHDRAWN if is_withdrawn else max(outlooks, default="")
        return Need(reason, lacking=int((~has_steps).sum()))
    known, bounds = rows[has_steps], rows["loose"].fillna(rows["bound"])
    likely, low, high = known[["likely", "low", "high"]].max()
    hardest = known.iloc[int(known["likely"].fillna(known["bound"]).argmax())]
    # A bound that is too loose for its own curve may still lie within that of a harder one.
    bound = float(bounds[has_steps].max())
    if bound > LOOSE * likely or (np.isnan(hardest["bound"]) and not hardest["loose"] < bound):
        bound = math.nan
    lacking = rows[~has_steps & ~(bounds <= (bound if math.isfinite(bound) else likely))]
    first = lacking.iloc[0] if len(lacking) else None
    basis = max(known["outlook"], key=_WITH_STEPS.index)
    return Need(basis, hardest, likely, low, high, bound, len(lacking), first)


def heading(overview: Overview, goal: str = "") -> str:
    return joined("steps" if overview.measures_steps else "likely steps", goal, by=" for ")


def about_steps(overview: Overview, is_joint: bool = False) -> str:
    """Return what a column of steps means. `is_joint` says that a cell covers several payoffs."""
    if overview.measures_steps:
        return (
            "Measured steps are those from which every mesh that was tried has a bias within "
            "half of the tolerance. Any others are forecasts, with a bound in brackets."
        )
    text = "Steps are forecasts for a bias within half of the tolerance, with a bound in brackets."
    joint = "That covers every payoff with a forecast, and so may exceed the hardest one's own."
    return f"{text} {joint}" if is_joint else text


def more_than(overview: Overview, per: float = 1.0) -> str:
    return f"more than {count(REACH * (overview.common_steps or overview.steps[-1]) / per)}"


def _count(steps: float, per: float) -> str:
    """Steps per unit of time are rounded up to two digits, as the steps were."""
    return count(steps if per == 1 or math.isnan(steps) else rounded_up(steps / per))


def steps_cell(need: Need, overview: Overview, per: float = 1.0) -> str:
    """Return the likely steps and their bound, each divided by `per`.

    No forecast looks below the coarsest level.
    """
    if need.outlook == Outlook.BEYOND_RANGE:
        return more_than(overview, per)
    if need.outlook in _NO_STEPS or not math.isfinite(need.steps):
        return _NO_STEPS.get(need.outlook, BLANK)
    likely, bound = (_count(steps, per) for steps in (need.likely, need.bound))
    if need.outlook == Outlook.MEASURED:
        text = count(math.ceil(round(need.likely / per, 6)))
        return f"≤ {text} (measured)" if overview.is_coarsest(need.likely) else f"{text} (measured)"
    if overview.is_coarsest(need.bound) or math.isnan(need.likely):
        text = bound if need.bound == 1 else f"≤ {bound}"
    else:
        text = f"≤ {likely}" if need.likely > 1 and overview.is_coarsest(need.likely) else likely
        text += f" ({bound})" if math.isfinite(need.bound) else " (no bound)"
    return f"{text} *" if need.outlook == Outlook.DECLARED_RATE else text


def steps_in_words(need: Need, overview: Overview) -> str:
    """Return a verb and its object, for a need with finite steps."""
    if need.outlook == Outlook.MEASURED:
        few = "at most " if overview.is_coarsest(need.likely) else ""
        return f"was measured to need {few}{count(need.likely)} steps"
    if overview.is_coarsest(need.bound) or math.isnan(need.likely):
        return f"needs at most {count(need.bound)} {'step' if need.bound == 1 else 'steps'}"
    bound = f"at most {count(need.bound)}" if math.isfinite(need.bound) else "with no useful bound"
    few = " or fewer" if need.likely > 1 and overview.is_coarsest(need.likely) else ""
    return f"likely needs {count(need.likely)} steps{few} ({bound})"


def legend(cells: list[list[str]]) -> list[str]:
    """Return a sentence on each mark of `steps_cell` that a table has."""
    texts = {cell for row in cells for cell in row}
    sentences = {
        "* rests on the plug-in's declared slowest_rate.": any(t.endswith(" *") for t in texts),
        "A forecast is withdrawn if the errors speak against a declared rate.": "withdrawn"
        in texts,
        "Out of reach means that the kernel error alone is too large.": "out of reach" in texts,
        "Floored means that the variance's floor may leave too large a bias.": "floored" in texts,
        "Unclear means that the errors leave the steps open.": "unclear" in texts,
    }
    return [sentence for sentence, applies in sentences.items() if applies]

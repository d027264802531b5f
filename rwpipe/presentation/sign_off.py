"""The verdict that opens a report, in a risk committee's words.

A setting and a validation each give a frame with a row for each quote. Beside the labels it has
`strike`, `steps`, `verdict`, `reason`, and in the `measure` that decides: `bias`, `margin` (the
half-width of its interval) and `share` (the error over the tolerance).
"""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.judgements import Reason, overall
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.numerics.inference.verdicts import MeshVerdict
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.cells import Cell, Columns, Table, filled_columns
from rwpipe.presentation.expiries import case_dims, case_title, expiry_name, maturities_of
from rwpipe.presentation.labels import model_name
from rwpipe.presentation.tolerances import POINTS, all_goals
from rwpipe.words import counted

Row = Mapping[str, Any]

_MOST_MAPPED_CASES = 60
_RANKS = {MeshVerdict.FAIL: 0, MeshVerdict.UNDECIDED: 1, MeshVerdict.PASS: 2}


class Mark(NamedTuple):
    """One quote on the map."""

    label: str
    verdict: str
    share: str


class SignOff(NamedTuple):
    verdict: MeshVerdict
    headline: str
    facts: dict[str, str]
    """What was checked, the tolerance, the worst quote and what to change, by their headings."""
    map: dict[str, list[Mark]]
    map_caption: str
    advice: Table | None
    quotes: Table
    advised_keys: str = ""
    """The advice as the line of a study, if one setting can hold it."""

    @property
    def lines(self) -> list[str]:
        """The same for a terminal."""
        return [self.headline, *(f"{heading}: {text}" for heading, text in self.facts.items())]


def rows_of(frame: pd.DataFrame) -> list[Row]:
    return list(frame.to_dict("records"))


def worst_first(frame: pd.DataFrame) -> pd.DataFrame:
    ranked = frame.assign(rank=frame["verdict"].map(_RANKS), size=-frame["share"])
    return frame.loc[ranked.sort_values(["rank", "size"], kind="stable").index]


def headline(frame: pd.DataFrame, subject: str) -> str:
    verdict, total = overall(frame["verdict"]), len(frame)
    counts = {own: int((frame["verdict"] == own.value).sum()) for own in MeshVerdict}

    def share(own: MeshVerdict) -> str:
        if counts[own] == total:
            return {1: "its one quote", 2: "both quotes"}.get(total, f"all {total:,} quotes")
        return f"{counts[own]:,} of {total:,} quotes"

    if verdict is MeshVerdict.PASS:
        return f"PASS. {subject} meets the tolerance for {share(verdict)}."
    if verdict is MeshVerdict.UNDECIDED:
        rest = f", and meets it for the other {counts[MeshVerdict.PASS]:,}"
        return (
            f"UNDECIDED. {subject} is not shown to meet or to miss the tolerance for "
            f"{share(verdict)}{rest if counts[MeshVerdict.PASS] else ''}."
        )
    open_ones = counts[MeshVerdict.UNDECIDED]
    rest = f", and {open_ones:,} more {'is' if open_ones == 1 else 'are'} undecided"
    return f"FAIL. {subject} misses the tolerance for {share(verdict)}{rest if open_ones else ''}."


def has_false_curve(dataset: xr.Dataset) -> bool:
    """Return whether its forward variance falls too fast for a true rough Heston model."""
    return _has_check(dataset, "curve")


def overshoots(dataset: xr.Dataset) -> bool:
    """Return whether it is in rough Heston above H = ½, where the variance can turn negative."""
    return _has_check(dataset, "hurst")


def _has_check(dataset: xr.Dataset, name: str) -> bool:
    return any(check["name"] == name for check in json.loads(dataset.attrs["checks"]))


def about_scope(frame: pd.DataFrame, dataset: xr.Dataset) -> str:
    """Say which quotes were checked, and against what."""
    maturities = maturities_of(overview := overview_of(dataset))
    first, last = (expiry_name(overview, own) for own in (maturities[0], maturities[-1]))
    when = f"at {len(maturities)} expiries from {first} to {last}"
    if len(maturities) == 1:
        when = f"with the expiry {first}"
    today = f", valued on {overview.valuation_date}" if overview.valuation_date else ""
    benchmark = f"the true values in {model_name(overview)}"
    if (dips := has_false_curve(dataset)) or overshoots(dataset):
        flaw = "curve dips too fast for a true model" if dips else "variance can turn negative"
        benchmark = (
            f"the Fourier prices in {model_name(overview)}. Its {flaw}, so no simulation need "
            "agree with those exactly"
        )
    return (
        f"{counted(len(frame), 'quote')} {when}{today}. The benchmark is {benchmark}. The choice "
        "of that model was not checked."
    )


def about_tolerance(frame: pd.DataFrame, overview: Overview, rule: str) -> str:
    text = f"{rule} within {all_goals(overview)}."
    if (frame["measure"] == Measure.IMPLIED_VOL.value).any():
        text += " One volatility point is the gap between implied volatilities of 20% and 21%."
    in_price = (frame["measure"] == Measure.VALUE.value) & frame["payoff_tolerance"].isna()
    if number := int(in_price.sum()):
        text += (
            f" The price stands in for the volatility of {counted(number, 'option')} with next to "
            "no time value. It may be off by what that tolerance is worth at the money."
        )
    return text


def about_unjudged(frame: pd.DataFrame) -> Iterator[str]:
    if number := int((frame["reason"] == Reason.NO_LIMIT.value).sum()):
        yield (
            f"For {counted(number, 'quote')} too few of rwpipe's own paths reach the strike to "
            "find the error. The warnings say more."
        )


def with_expiry_names(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    """Add a last column that names each row's maturity as the report does."""
    times = frame.get("maturity", pd.Series(overview.maturity, frame.index))
    return frame.assign(expiry_name=times.map({t: expiry_name(overview, t) for t in set(times)}))


def quote_name(overview: Overview, row: Row) -> str:
    """Return words that can follow "the"."""
    label = overview.payoffs[row["payoff"]]
    name = label.plain if label.plain == label.words else f"quote “{label.plain}”"
    return f"{name} at {case_title(overview, row)}"


def scale_of(row: Row) -> float:
    return POINTS if row["measure"] == Measure.IMPLIED_VOL else 1.0


def unit_of(overview: Overview, row: Row) -> str:
    if row["measure"] == Measure.IMPLIED_VOL:
        return "volatility points"
    return f"in {overview.payoffs[row['payoff']].unit}"


def size_of(row: Row, value: float) -> str:
    """Write an error with three digits, in the unit of its row."""
    return rounding.number(scale_of(row) * value, "#.3g").removesuffix(".")


def bias_of(row: Row) -> str:
    scale = scale_of(row)
    if math.isinf(row["bias"]):
        return "beyond any volatility"
    if math.isinf(row["margin"]):
        return f"{scale * row['bias']:.3g} or more"
    return rounding.plus_minus(scale * row["bias"], scale * row["margin"])


def share_of(row: Row) -> str:
    """A share is never rounded across 100%."""
    if not math.isfinite(share := row["share"]):
        return rounding.BLANK
    percent = math.ceil(100 * share) if share > 1 else min(round(100 * share), 100)
    return f"{percent:,}%"


def map_of(frame: pd.DataFrame, overview: Overview) -> tuple[dict[str, list[Mark]], str]:
    """Return the marks of each expiry by ascending strike, and a sentence if some are left out."""
    cases = [own for _, own in frame.groupby(case_dims(overview), sort=False)]
    ranks = [_RANKS[overall(own["verdict"])] for own in cases]
    kept = sorted(sorted(range(len(cases)), key=ranks.__getitem__)[:_MOST_MAPPED_CASES])
    marks = {}
    for own in (cases[at] for at in kept):
        is_other = [not overview.payoffs[name].is_struck_on_asset for name in own["payoff"]]
        ordered = own.assign(is_other=is_other).sort_values(["is_other", "strike"], kind="stable")
        rows = rows_of(ordered)
        marks[case_title(overview, rows[0])] = [
            Mark(overview.payoffs[row["payoff"]].plain, row["verdict"], share_of(row))
            for row in rows
        ]
    note = f" These are the worst {len(kept)} of the {len(cases):,} cases."
    return marks, note if len(kept) < len(cases) else ""


def quotes_table(
    frame: pd.DataFrame, overview: Overview, own: Columns, caption: str, most: int
) -> Table:
    """If there are more than `most` rows, the worst are kept."""
    rows = rows_of(frame.loc[sorted(worst_first(frame).index[:most])])
    is_by_delta = any(label.delta for label in overview.payoffs.values())
    columns: Columns = {
        "expiry": lambda row: case_title(overview, row),
        "quote": lambda row: overview.payoffs[row["payoff"]].plain,
        "strike": lambda row: rounding.number(row["strike"], ".6g") if is_by_delta else "",
        "model's value": lambda row: rounding.number(row["limit"], ".5g"),
        "steps": lambda row: rounding.count(row["steps"]),
        "pricer's value": lambda row: rounding.number(row.get("value", math.nan), ".5g"),
        "bias": bias_of,
    }
    units = dict.fromkeys(unit_of(overview, row) for row in rows)
    if len(units) > 1:
        columns["unit"] = lambda row: unit_of(overview, row)
    else:
        caption = f"Errors are in {next(iter(units)).removeprefix('in ')}. {caption}"
    header, cells = filled_columns(rows, columns | own)
    if len(rows) < len(frame):
        caption += f" These are the worst {len(rows)} of the {len(frame):,} quotes."
    return Table("Each quote", caption, header, {"": cells})


def verdict_with(reasons: Mapping[Reason, str]) -> Cell:
    """Return the cell that gives a row's verdict, with these words for its reason."""
    words = {Reason.NO_LIMIT: "too far out", **reasons}

    def cell(row: Row) -> str:
        verdict = "FAIL" if row["verdict"] == MeshVerdict.FAIL else row["verdict"]
        return f"{verdict}: {words[row['reason']]}" if row["reason"] in words else verdict

    return cell

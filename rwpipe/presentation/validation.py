"""The verdict on a user's own pricer, as a table for programs and as a report."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.judgements import Reason, overall
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, count
from rwpipe.analysis.validation import FALSE_FAILURE, VALIDATION_VARIABLES
from rwpipe.numerics.inference.diagnosis import LEAST_SPAN, Diagnosis
from rwpipe.numerics.inference.step_forecast import REACH
from rwpipe.numerics.inference.verdicts import MeshVerdict
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import sign_off
from rwpipe.presentation.cells import Columns
from rwpipe.presentation.expiries import case_dims
from rwpipe.presentation.page import MOST_REPORTED_ROWS, Picture, provenance_of, render_page
from rwpipe.presentation.price_report import about_values
from rwpipe.presentation.selection import flattened
from rwpipe.presentation.sign_off import Row, SignOff, rows_of
from rwpipe.study.rounds import VALIDATION_SHARE
from rwpipe.words import counted

_FIRST_COLUMNS = ["value", "limit", "bias", "bias_low", "bias_high", "verdict"]
_REASONS = {
    Reason.NOISE: "too noisy",
    Reason.CHANCE: "may be chance",
    Reason.TOO_CLOSE: "too close to call",
}
_DIAGNOSES = {
    Diagnosis.TOO_SLOW: "converges too slowly",
    Diagnosis.OTHER_LIMIT: "converges to something else",
    Diagnosis.UNCLEAR: "unclear",
    Diagnosis.TOO_FEW_MESHES: "too few meshes",
}


def validation_table(validation: xr.Dataset) -> pd.DataFrame:
    """Return a row for each value of the pricer."""
    dims = [*case_dims(overview_of(validation)), "payoff", "steps"]
    names = dict.fromkeys([*_FIRST_COLUMNS, "strike", *VALIDATION_VARIABLES])
    frame = flattened(validation, dims, list(names))
    return frame[frame["verdict"] != ""].astype({"finest_steps": "Int64"}).reset_index(drop=True)


def judged_meshes(validation: xr.Dataset) -> pd.DataFrame:
    """Return that table with the bias, its ends and the tolerance in the measure that decides."""
    frame = validation_table(validation)
    in_volatility = frame["measure"] == Measure.IMPLIED_VOL.value
    for name in ("bias", "bias_low", "bias_high"):
        frame[name] = frame[name].where(~in_volatility, frame[f"implied_vol_{name}"])
    tolerance = frame["payoff_tolerance"].where(~in_volatility, frame["payoff_vol_tolerance"])
    margin = np.maximum(frame["bias_high"] - frame["bias"], frame["bias"] - frame["bias_low"])
    return frame.assign(margin=margin, decisive_tolerance=tolerance)


def on_finest_meshes(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    return frame.drop_duplicates([*case_dims(overview), "payoff"], keep="last")


def validation_sign_off(validation: xr.Dataset, most_rows: int) -> SignOff:
    overview = overview_of(validation)
    frame = on_finest_meshes(judged_meshes(validation), overview)
    rule = "On its finest mesh, the 95% interval of each quote's bias must lie"
    scope = sign_off.about_scope(frame, overview)
    changes = [*_about_changes(frame, overview), *sign_off.about_unjudged(frame)]
    facts = {
        "What was checked": f"The pricer's values in {validation.attrs['pricer']}, for {scope}",
        "Tolerance": sign_off.about_tolerance(frame, overview, rule),
        "Worst quote": _about_worst(rows_of(sign_off.worst_first(frame))[0], overview),
        "What to change": " ".join(changes) or "Nothing.",
    }
    marks, fewer = sign_off.map_of(frame, overview)
    columns: Columns = {
        "share of the tolerance": sign_off.share_of,
        "verdict": sign_off.verdict_with(_REASONS),
        "as steps are added": lambda row: _DIAGNOSES.get(row["diagnosis"], BLANK),
        "order": _rate,
        "steps needed": _steps_needed,
    }
    caption = (
        "The bias is the pricer's value less the model's, on the finest mesh, and ± gives its 95% "
        "interval."
    )
    if frame["rate"].notna().any():
        caption += " An order γ means that the bias falls like steps^−γ."
    if frame["steps_needed"].notna().any():
        caption += " The steps needed continue that fall to half of the tolerance."
    return SignOff(
        overall(frame["verdict"]),
        sign_off.headline(frame, "The pricer"),
        facts,
        marks,
        f"Each quote's bias on its finest mesh, as a share of the tolerance.{fewer}",
        None,
        sign_off.quotes_table(frame, overview, columns, caption, most_rows),
    )


def _rate(row: Row) -> str:
    return rounding.slope(row["rate"], row["rate_high"] - row["rate"], 2)


def _steps_needed(row: Row) -> str:
    steps = row["steps_needed"]
    return f"more than {count(REACH * row['steps'])}" if math.isinf(steps) else count(steps)


def _about_worst(row: Row, overview: Overview) -> str:
    name = sign_off.quote_name(overview, row)
    if math.isnan(row["share"]):
        return f"The error of the {name} is not known."
    if math.isinf(row["share"]):
        return f"The price of the {name} is above any that a volatility can give."
    return (
        f"On {counted(row['steps'], 'step')}, the {name} has a bias of {sign_off.bias_of(row)} "
        f"{sign_off.unit_of(overview, row)}. That is {sign_off.share_of(row)} of the tolerance."
    )


def _about_changes(frame: pd.DataFrame, overview: Overview) -> Iterator[str]:
    def of_failures(*diagnoses: Diagnosis) -> pd.DataFrame:
        is_so = frame["diagnosis"].isin([own.value for own in diagnoses])
        return frame[is_so & (frame["verdict"] == MeshVerdict.FAIL.value)]

    if len(astray := of_failures(Diagnosis.OTHER_LIMIT)):
        yield (
            f"For {counted(len(astray), 'quote')} the pricer converges to something else: on "
            "these meshes its bias falls more slowly than under any known scheme, or not at all. "
            "Look for a bug or another convention, such as the sign of rho, the kernel's factor, "
            "the compensator, the forward or the day count."
        )
    if len(slow := of_failures(Diagnosis.TOO_SLOW)):
        yield from _about_slowness(slow, overview, has_bug=len(astray) > 0)
    if len(unclear := of_failures(Diagnosis.UNCLEAR, Diagnosis.TOO_FEW_MESHES)):
        yield (
            f"For {counted(len(unclear), 'quote')}, these values do not tell a bug from too few "
            f"steps. Give three or more meshes, the finest with at least {LEAST_SPAN} times the "
            "steps of the coarsest, and noise that is small beside the bias."
        )
    if noisy := int(frame["reason"].isin([Reason.NOISE.value, Reason.CHANCE.value]).sum()):
        yield f"For {counted(noisy, 'quote')} the interval is too wide to decide; take more paths."
    if close := int((frame["reason"] == Reason.TOO_CLOSE.value).sum()):
        yield (
            f"For {counted(close, 'quote')} the interval reaches across the tolerance; take more "
            "paths, or more steps."
        )


def _about_slowness(slow: pd.DataFrame, overview: Overview, has_bug: bool) -> Iterator[str]:
    quotes = counted(len(slow), "quote")
    if has_bug:
        yield f"For {quotes} the bias does fall, but mend that first."
        return
    yield f"For {quotes} the pricer converges too slowly: take more steps."
    if slow["steps_needed"].notna().any():
        hardest = rows_of(slow.sort_values("steps_needed", ascending=False))[0]
        about = "" if math.isinf(hardest["steps_needed"]) else "about "
        name = sign_off.quote_name(overview, hardest)
        yield f"The most are needed by the {name}: {about}{_steps_needed(hardest)}."
    if lacking := int(slow["steps_needed"].isna().sum()):
        yield f"For {lacking} of them, these meshes give no order, and so no forecast of the steps."


def render_validation_report(
    validation: xr.Dataset, pictures: Sequence[Picture], has_files: bool = True
) -> str:
    method = [
        *about_values(validation, provenance_of(validation)),
        f"Each value was sought to {VALIDATION_SHARE:.0%} of the tolerance. The interval of a bias "
        "joins that of the value and 1.96 of the pricer's standard errors, in quadrature. A quote "
        "passes if that interval lies within the tolerance. It fails if a wider interval lies "
        f"outside, so that noise alone fails a pricer with a chance of under {FALSE_FAILURE:.1%}.",
    ]
    return render_page(
        "validation.html.j2",
        validation,
        pictures,
        has_files,
        {"validation": validation_table(validation)},
        validation_sign_off(validation, MOST_REPORTED_ROWS),
        answer=[],
        methods=" ".join(method),
    )

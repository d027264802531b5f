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
_UNDECIDED = {
    Reason.NOISE: "the noise is larger than the tolerance, so take more paths",
    Reason.CHANCE: "the bias is beyond the tolerance, but by so little that it may be chance; take "
    "more paths to decide, or more steps to pass",
    Reason.TOO_CLOSE: "the interval of the bias reaches across the tolerance; take more paths to "
    "decide, or more steps if the bias is still falling",
}
_DIAGNOSES = {
    Diagnosis.TOO_SLOW: "converges too slowly",
    Diagnosis.OTHER_LIMIT: "converges to something else",
    Diagnosis.NOT_FALLING: "does not fall",
    Diagnosis.UNCLEAR: "unclear",
    Diagnosis.TOO_FEW_MESHES: "too few meshes",
}


def validation_table(validation: xr.Dataset) -> pd.DataFrame:
    """Return a row for each value of the pricer."""
    dims = [*case_dims(overview_of(validation)), "payoff", "steps"]
    names = dict.fromkeys([*_FIRST_COLUMNS, "strike", *VALIDATION_VARIABLES])
    frame = flattened(validation, dims, list(names))
    frame = frame[frame["verdict"] != ""].astype({"finest_steps": "Int64"}).reset_index(drop=True)
    return sign_off.with_expiry_names(frame, overview_of(validation))


def judged_meshes(validation: xr.Dataset) -> pd.DataFrame:
    """Return that table with the bias and its ends in the measure that decides."""
    frame = validation_table(validation)
    in_volatility = frame["measure"] == Measure.IMPLIED_VOL.value
    for name in ("bias", "bias_low", "bias_high"):
        frame[name] = frame[name].where(~in_volatility, frame[f"implied_vol_{name}"])
    margin = np.maximum(frame["bias_high"] - frame["bias"], frame["bias"] - frame["bias_low"])
    return frame.assign(margin=margin)


def on_finest_meshes(frame: pd.DataFrame, overview: Overview) -> pd.DataFrame:
    return frame.drop_duplicates([*case_dims(overview), "payoff"], keep="last")


def validation_sign_off(validation: xr.Dataset, most_rows: int) -> SignOff:
    overview = overview_of(validation)
    frame = on_finest_meshes(judged_meshes(validation), overview)
    rule = "On its finest mesh, the 95% interval of each quote's bias must lie"
    scope = sign_off.about_scope(frame, validation)
    changes = [*_about_changes(frame, validation), *sign_off.about_unjudged(frame)]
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


def _about_changes(frame: pd.DataFrame, validation: xr.Dataset) -> Iterator[str]:
    """Each quote that does not pass is counted in one sentence."""
    is_failing = frame["verdict"] == MeshVerdict.FAIL.value

    def failing(diagnosis: Diagnosis) -> pd.DataFrame:
        return frame[is_failing & (frame["diagnosis"] == diagnosis.value)]

    if astray := int((frame["diagnosis"] == Diagnosis.OTHER_LIMIT.value).sum()):
        yield (
            f"For {counted(astray, 'quote')} the pricer converges to something else, so more steps "
            "will not help. Look for a bug or another convention, such as the units, the forward, "
            "the day count, the sign of rho, the kernel's factor or the compensator."
        )
        if sign_off.has_false_curve(validation):
            yield "On this curve, the floor that a right scheme puts on the variance can do so too."
        elif sign_off.overshoots(validation):
            yield "At this H, the floor that a right scheme puts on the variance can do so too."
        if others := int((frame["verdict"] != MeshVerdict.PASS.value).sum()) - astray:
            yield f"That may also explain the {counted(others, 'other quote')} without a pass."
        return
    if number := len(failing(Diagnosis.NOT_FALLING)):
        yield (
            f"For {counted(number, 'quote')} the bias does not fall as steps are added, so look "
            "for a bug or another convention. A right scheme can stall over a few meshes too, and "
            "finer ones with less noise will tell the two apart."
        )
    if len(slow := failing(Diagnosis.TOO_SLOW)):
        yield from _about_slowness(slow, overview_of(validation))
    if number := len(failing(Diagnosis.UNCLEAR)):
        yield (
            f"For {counted(number, 'quote')} the bias shows no clear trend, so it may be a bug or "
            "too few steps. Add finer meshes, with noise that is small beside the bias."
        )
    if number := len(failing(Diagnosis.TOO_FEW_MESHES)):
        yield (
            f"For {counted(number, 'quote')} there are too few meshes to tell a bug from too few "
            f"steps. Give three or more, the finest with {LEAST_SPAN} or more times the steps of "
            "the coarsest."
        )
    for reason, words in _UNDECIDED.items():
        if number := int((frame["reason"] == reason.value).sum()):
            yield f"For {counted(number, 'quote')} {words}."


def _about_slowness(slow: pd.DataFrame, overview: Overview) -> Iterator[str]:
    yield f"For {counted(len(slow), 'quote')} the pricer converges too slowly."
    yield "Take more steps and validate again, since a small bug can hide beneath this error."
    if slow["steps_needed"].notna().any():
        hardest = rows_of(slow.sort_values("steps_needed", ascending=False))[0]
        about = "" if math.isinf(hardest["steps_needed"]) else "about "
        name = sign_off.quote_name(overview, hardest)
        yield f"The most steps are needed by the {name}: {about}{_steps_needed(hardest)}."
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

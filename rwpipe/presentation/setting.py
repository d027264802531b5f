"""The verdict on a study's `setting`."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.analysis.judgements import Reason, overall
from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.analysis.rounding import BLANK, count, factor
from rwpipe.analysis.setting import AIM
from rwpipe.analysis.variables import SETTING_VARIABLES
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.verdicts import MeshVerdict, Outlook
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import sign_off
from rwpipe.presentation.cells import Columns, Table, filled_columns
from rwpipe.presentation.expiries import case_dims, case_title, expiry_name
from rwpipe.presentation.labels import scheme_labels, split_schemes
from rwpipe.presentation.selection import flattened, only_listed
from rwpipe.presentation.sign_off import Row, SignOff, rows_of
from rwpipe.words import counted, some_of

_REASONS = {
    Reason.BIAS: "bias",
    Reason.NOISE: "noise",
    Reason.BIAS_AND_NOISE: "bias and noise",
    Reason.TOO_CLOSE: "too close to call",
}
_MOST_ADVISED = 60


def has_setting(summary: xr.Dataset) -> bool:
    return "setting_verdict" in summary and bool((summary["setting_verdict"] != "").any())


def setting_table(summary: xr.Dataset) -> pd.DataFrame:
    """Return a row for each point, H and payoff. It is empty if the study has no setting."""
    if not has_setting(summary):
        return pd.DataFrame()
    overview = overview_of(summary)
    dims = [*case_dims(overview), "payoff"]
    frame = only_listed(flattened(summary, dims, ["strike", *SETTING_VARIABLES]), overview)
    frame = frame.rename(columns=lambda name: name.removeprefix("setting_"))
    frame.insert(len(dims) + 1, "scheme", overview.setting_scheme)
    for measure in Measure:
        sizes = [overview.tolerance_of(row["payoff"], measure, row) for row in rows_of(frame)]
        frame[f"payoff_{measure.tolerance_key}"] = np.array(sizes, float)
    frame = sign_off.with_expiry_names(frame, overview)
    counts = [name for name in frame if name.endswith(("steps", "paths")) and name not in dims]
    return frame.astype({name: "Int64" for name in counts if not frame[name].max() > 2**62})


def _judged(summary: xr.Dataset) -> pd.DataFrame:
    frame = setting_table(summary)
    frame = frame.astype({name: float for name in frame if frame[name].dtype == "Int64"})
    in_volatility = frame["measure"] == Measure.IMPLIED_VOL.value
    for name in ("bias", "bias_stderr", "noise"):
        frame[name] = frame[name].where(~in_volatility, frame[f"implied_vol_{name}"])
    return frame.assign(margin=Z_95 * frame["bias_stderr"])


def setting_sign_off(summary: xr.Dataset, most_rows: int) -> SignOff:
    overview, frame = overview_of(summary), _judged(summary)
    cases = _cases_to_change(frame, overview)
    rule = "A quote's bias, which comes from the time steps, and its sampling noise at 95% "
    rule += "confidence must together stay"
    scope = sign_off.about_scope(frame, summary)
    facts = {
        "What was checked": f"{_about_setting(frame, overview)}, on {scope}",
        "Tolerance": sign_off.about_tolerance(frame, overview, rule),
        "Worst quote": _about_worst(rows_of(sign_off.worst_first(frame))[0], overview),
        "What to change": " ".join(
            [*_about_changes(frame, cases, summary), *sign_off.about_unjudged(frame)]
        ),
    }
    marks, fewer = sign_off.map_of(frame, overview)
    caption = f"Each quote's bias and noise together, as a share of the tolerance.{fewer}"
    columns: Columns = {
        "noise": lambda row: sign_off.size_of(row, row["noise"]),
        "share of the tolerance": sign_off.share_of,
        "verdict": sign_off.verdict_with(_REASONS),
        "cheapest that passes": lambda row: _in_words(row, "cheapest", overview),
    }
    about_quotes = (
        "The bias is the scheme's value less the model's, and ± gives its 95% interval. The noise "
        "is the 95% half-width of a plain pricer with these paths."
    )
    return SignOff(
        overall(frame["verdict"]),
        sign_off.headline(frame, "The setting"),
        facts,
        marks,
        caption,
        _advice_table(cases, overview, has_keys=bool(keys := _as_keys(frame, cases, overview))),
        sign_off.quotes_table(frame, overview, columns, about_quotes, most_rows),
        keys,
    )


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(count, (values.min(), values.max()))))


def _about_setting(frame: pd.DataFrame, overview: Overview) -> str:
    assert overview.setting is not None and overview.setting_scheme is not None
    yearly = overview.setting.get("steps_per_year")
    steps = f"{yearly:,} steps a year" if yearly else f"{_span(frame['steps'])} steps"
    scheme = scheme_labels(overview)[overview.setting_scheme]
    return f"A plain pricer with the scheme “{scheme}”, {steps} and {_span(frame['paths'])} paths"


def _about_worst(row: Row, overview: Overview) -> str:
    name = sign_off.quote_name(overview, row)
    if math.isnan(row["share"]):
        return f"The error of the {name} is not known."
    return (
        f"The {name} has a bias of {sign_off.bias_of(row)} and a noise of "
        f"{sign_off.size_of(row, row['noise'])} {sign_off.unit_of(overview, row)}. Together they "
        f"are {sign_off.share_of(row)} of the tolerance."
    )


def _cases_to_change(frame: pd.DataFrame, overview: Overview) -> list[Row]:
    """Return a row for each case with a quote that a better setting would mend."""
    is_open = frame["reason"].isin([reason.value for reason in _REASONS])
    counted_by_case = frame.assign(open_quotes=is_open, quotes=1).groupby(case_dims(overview))
    totals = counted_by_case[["open_quotes", "quotes"]].transform("sum")
    return rows_of(frame.join(totals)[is_open].drop_duplicates(case_dims(overview)))


def _in_words(row: Row, prefix: str, overview: Overview) -> str:
    if not row[f"{prefix}_basis"]:
        return "none was found" if row["reason"] in _REASONS else BLANK
    steps, paths = (count(row[f"{prefix}_{name}"]) for name in ("steps", "paths"))
    text = f"{steps} steps and {paths} paths"
    if (scheme := row[f"{prefix}_scheme"]) != overview.setting_scheme:
        text += f", “{scheme_labels(overview)[scheme]}”"
    return text if row[f"{prefix}_basis"] == Outlook.MEASURED else f"{text} (forecast)"


def _about_changes(frame: pd.DataFrame, cases: list[Row], summary: xr.Dataset) -> list[str]:
    overview = overview_of(summary)
    if not cases:
        return ["Nothing."] if overall(frame["verdict"]) is MeshVerdict.PASS else []
    found = [row for row in cases if row["joint_basis"]]
    sentences = []
    if found:
        first = (
            f"At {case_title(overview, found[0])}, take {_in_words(found[0], 'joint', overview)}."
        )
        rest = " The table below has every change."
        sentences.append(first + (rest if len(found) > 1 else ""))
    failing = frame[frame["verdict"] == MeshVerdict.FAIL.value]
    if biased := int((failing["bias"].abs() - failing["margin"] > failing["tolerance"]).sum()):
        sentences.append(f"More paths alone will not mend {counted(biased, 'quote')}.")
    if noisy := int((failing["noise"] > failing["tolerance"]).sum()):
        sentences.append(f"For {counted(noisy, 'quote')}, the noise alone is too large.")
    if lacking := [case_title(overview, row) for row in cases if not row["joint_basis"]]:
        sentences.append(
            f"At {some_of(lacking)}, no setting was found with which every quote passes. "
            + _about_dead_end(summary)
        )
    if overview.samples and (frame["reason"] == Reason.TOO_CLOSE.value).any():
        sentences.append("To decide the undecided quotes, raise samples or leave that key out.")
    return sentences


def _about_dead_end(summary: xr.Dataset) -> str:
    overview = overview_of(summary)
    if sign_off.has_false_curve(summary):
        return "Where the curve dips, more steps need not help. Smooth it, or raise kappa."
    if sign_off.overshoots(summary):
        return "Above H = ½ the schemes floor the variance, so more steps need not help."
    if overview.setting_scheme in split_schemes(overview):
        return "No steps remove this scheme's kernel error, so try more nodes or another scheme."
    return "Allow finer meshes, or list other schemes to compare."


def _advice_table(cases: list[Row], overview: Overview, has_keys: bool) -> Table | None:
    if not any(row["joint_basis"] for row in cases):
        return None

    def yearly(row: Row) -> str:
        return count(np.ceil(round(row["joint_steps"] / row.get("maturity", overview.maturity), 6)))

    def work(row: Row) -> str:
        return factor(row["joint_steps"] * row["joint_paths"] / (row["steps"] * row["paths"]))

    columns: Columns = {
        "expiry": lambda row: case_title(overview, row),
        "quotes that do not pass": lambda row: f"{row['open_quotes']} of {row['quotes']}",
        "now": lambda row: f"{count(row['steps'])} steps and {count(row['paths'])} paths",
        "cheapest with which all pass": lambda row: _in_words(row, "joint", overview),
        "steps a year": yearly if overview.has_steps_a_year else lambda row: BLANK,
        "times the work": work,
    }
    header, cells = filled_columns(cases[:_MOST_ADVISED], columns)
    caption = "Each is the cheapest on the meshes that were measured, "
    caption += f"and uses at most {AIM:.0%} of the tolerance. The work is steps × paths."
    if any(row["joint_basis"] == Outlook.FORECAST for row in cases):
        caption += " A forecast lies beyond those meshes, and should be checked."
    if overview.has_jumps:
        caption += " If the curve jumps before an expiry, even a few more steps can fail there."
    if len(cases) > _MOST_ADVISED:
        caption += f" These are the first {_MOST_ADVISED} of {len(cases):,}."
    if has_keys:
        caption += " To check them, put this line in the study."
    return Table("The cheapest settings that pass", caption, header, {"": cells})


def _as_keys(frame: pd.DataFrame, cases: list[Row], overview: Overview) -> str:
    """Return the advice as the key `setting`, if one setting can hold it."""
    is_one_scheme = all(row["joint_scheme"] == overview.setting_scheme for row in cases)
    has_other_keys = set(overview.sweep) - {"maturity"} or len(overview.hurst) > 1
    if not cases or not is_one_scheme or has_other_keys:
        return ""
    texts = [f"scheme: {overview.setting_scheme_keys}"]
    for key in ("steps", "paths"):
        counts = {row.get("maturity", overview.maturity): row[key] for row in rows_of(frame)}
        counts |= {row.get("maturity", overview.maturity): row[f"joint_{key}"] for row in cases}
        entries = [f"{expiry_name(overview, time)}: {own:.0f}" for time, own in counts.items()]
        one = f"{next(iter(counts.values())):.0f}"
        texts.append(f"{key}: {one if len(counts) == 1 else '{' + ', '.join(entries) + '}'}")
    return f"setting: {{{', '.join(texts)}}}"

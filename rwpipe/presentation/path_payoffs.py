"""What is said of payoffs on a path: the rates of the VIX's rules, and errors of monitoring."""

import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.presentation import cells
from rwpipe.presentation.cells import Table
from rwpipe.presentation.labels import count_of_cases, scheme_labels
from rwpipe.presentation.selection import sampled_curves, swept_dims
from rwpipe.study.sweeps import brief
from rwpipe.words import some_of

MONITORING_TITLE = "The two parts of the bias on every step"
MONITORING_CAPTION = (
    "Monitoring is the error from seeing the reference path only on the mesh's dates, with the "
    "reference's own bias. Its rate needs no limit, and holds for these meshes."
)

_MOST_NAMED = 2


def monitored(data: xr.Dataset) -> xr.Dataset | None:
    """Return the first scheme's payoffs of every step, by the best sampled method."""
    has_split = data["scheme_bias"].isel(scheme=0).notnull().any(["hurst", "steps"])
    if not has_split.any():
        return None
    method = data["method"].values[has_split.any("payoff").values][-1]
    return data.isel(scheme=0, payoff=has_split.any("method").values).sel({"method": method})


def _split_curves(summary: xr.Dataset) -> pd.DataFrame:
    curves = sampled_curves(summary)
    return curves[curves["scheme_bias"].notna()]


def monitoring_table(summary: xr.Dataset) -> Table | None:
    if (curves := _split_curves(summary)).empty:
        return None
    columns: cells.Columns = {
        "steps": lambda row: str(row.steps),
        "bias from monitoring": cells.bias_of("monitoring_bias"),
        "from the scheme": cells.bias_of("scheme_bias"),
        "rate of monitoring": cells.rate_of("monitoring_rate", 2),
    }
    rows = curves.sort_values("payoff", kind="stable")
    schemes = scheme_labels(overview_of(summary))
    return cells.short_table(MONITORING_TITLE, MONITORING_CAPTION, summary, rows, columns, schemes)


def _span(rates: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (rates.min(), rates.max())))


def about_monitoring(summary: xr.Dataset) -> str:
    """The rate is that of the reference path, and so the same under every scheme."""
    curves = _split_curves(summary)
    curves = curves[curves["monitoring_rate"].notna()].drop_duplicates(
        [*swept_dims(summary), "hurst", "payoff"]
    )
    clauses = []
    for name, rows in list(curves.groupby("payoff", sort=False))[:_MOST_NAMED]:
        by_hurst = [
            f"{_span(own['monitoring_rate'])} at H = {brief(hurst)}"
            for hurst, own in rows.groupby("hurst")
        ]
        rates = " and ".join(dict.fromkeys([by_hurst[-1], by_hurst[0]]))
        clauses.append(f"for “{name}” at the rate {rates}")
    if not clauses:
        return ""
    return f"On these meshes the error of monitoring falls {', and '.join(clauses)}."


def about_vix_rules(curves: pd.DataFrame, overview: Overview) -> str:
    """Compare the rules under the scheme that comes first, unless the model needs none."""
    scheme = curves["scheme"].iloc[0]
    rows = curves[curves["scheme"] == scheme]
    rows = rows.assign(rule=[overview.payoffs[name].vix_rule for name in rows["payoff"]])
    rows = rows[rows["rule"] != ""]
    has_rules = any(map(overview.has_window_rule, overview.payoffs))
    if rows["rule"].nunique() < 2 or not has_rules or rows["bias_rate"].isna().all():
        return ""
    rated = rows[rows["bias_rate"].notna()]
    clauses = [
        f"{_span(own['bias_rate'])} under the {rule} rule"
        for rule, own in rated.groupby("rule", sort=False)
    ]
    where = f", with “{scheme_labels(overview)[scheme]}”," if len(overview.schemes) > 1 else ""
    rates = some_of(clauses, len(clauses))
    text = f"On these meshes{where} the bias of the VIX falls at the rate {rates}"
    if unrated := len(rows) - len(rated):
        text += f"; it has no rate in {count_of_cases(unrated, len(rows))}"
    return f"{text}."

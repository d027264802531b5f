"""Schemes side by side, against steps and against cost."""

import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.figures import marks
from rwpipe.presentation.figures.layout import Sheet, cost_axis, share_heights, steps_axis
from rwpipe.presentation.figures.series import Legend, Series, method_of, not_drawn, thinned
from rwpipe.presentation.figures.style import GREY
from rwpipe.presentation.labels import hurst_in_tex
from rwpipe.presentation.tolerances import POINTS
from rwpipe.words import joined

_MOST_ROWS = 4


def scheme_comparison(legend: Legend, data: xr.Dataset, title: str) -> Figure:
    """Compare the schemes for one payoff and method, with a row per H."""
    data, note = thinned(data, "hurst", _MOST_ROWS)
    columns = 2 if data["cost"].notnull().any() else 1
    sheet = Sheet(columns * data.sizes["hurst"], columns, joined(title, method_of(data)))
    notes = [note]

    def label(series: Series) -> str:
        return f"{series.name}: {legend.result(series.data)}"

    for row, hurst in zip(sheet.rows, data["hurst"].values, strict=True):
        panel = legend.by_scheme(data.sel(hurst=hurst), hurst_in_tex(hurst))
        notes.append(marks.draw_panel(row[0], panel, "bias", "bias", label))
        steps_axis(row[0], data["steps"].values)
        if columns == 2:
            costed, absent = panel.having("cost")
            notes.append(marks.draw_panel(row[1], costed, "bias", "bias", label, "cost"))
            notes.append(not_drawn("on the right, as no cost is given", absent))
            share_heights(row if absent else [])
            cost_axis(row[1], float(data["cost"].min()), float(data["cost"].max()))
        for axes in row:
            axes.set_title(panel.title)
        sheet.shared_legend(row)
    return sheet.finished(notes)


def error_split(legend: Legend, data: xr.Dataset, title: str) -> Figure:
    """Draw the kernel error and the time-step error apart, for one payoff and method."""
    data, note = thinned(data, "hurst", _MOST_ROWS)
    sheet, notes = Sheet(2 * data.sizes["hurst"], 2, joined(title, method_of(data))), [note]
    parts = {"kernel_bias": "kernel", "step_bias": "time-step"}
    for row, hurst in zip(sheet.rows, data["hurst"].values, strict=True):
        panel = legend.by_scheme(data.sel(hurst=hurst))
        for axes, (name, part) in zip(row, parts.items(), strict=True):
            notes.append(marks.draw_panel(axes, panel, name, f"{part} bias", lambda s: s.name))
            axes.set_title(f"{part} part, {hurst_in_tex(hurst)}")
            steps_axis(axes, data["steps"].values)
        share_heights(row)
    sheet.shared_legend()
    return sheet.finished(notes)


def smile_accuracy(legend: Legend, data: xr.Dataset, of: str = "") -> Figure:
    """Draw one method's error in implied volatility at each level's worst strike."""
    tolerances = {
        legend.overview.tolerance_of(name, Measure.IMPLIED_VOL) for name in data["payoff"].values
    }
    tolerance = tolerances.pop() if len(tolerances) == 1 else None
    data, note = thinned(at_worst_strike(data), "hurst", _MOST_ROWS)
    columns = 2 if data["cost"].notnull().any() else 1
    sheet, notes = (
        Sheet(columns * data.sizes["hurst"], columns, joined(of, method_of(data))),
        [note],
    )
    name, quantity = "implied_vol_bias", "bias in volatility points"
    for row, hurst in zip(sheet.rows, data["hurst"].values, strict=True):
        panel = legend.by_scheme(data.sel(hurst=hurst))
        for axes, x in zip(row, ("steps", "cost"), strict=False):
            drawn, absent = panel.having(x)
            notes.append(marks.draw_panel(axes, drawn, name, quantity, lambda s: s.name, x))
            notes.append(not_drawn("on the right, as no cost is given", absent))
            axes.set_title(f"worst strike, {hurst_in_tex(hurst)}")
            if tolerance:
                label = "half of the tolerance"
                axes.axhline(
                    POINTS * tolerance / 2, color=GREY, linestyle="--", linewidth=0.8, label=label
                )
        steps_axis(row[0], data["steps"].values)
        for axes in row[1:]:
            cost_axis(axes, float(data["cost"].min()), float(data["cost"].max()))
        share_heights(row)
    sheet.shared_legend()
    return sheet.finished(notes)


def at_worst_strike(data: xr.Dataset) -> xr.Dataset:
    """Select the largest bias in volatility points, without its sign, which may vary.

    A mesh is left out if it does not reach the strike that is the worst on the finest.
    """
    sizes = POINTS * abs(data["implied_vol_bias"]).where(
        ~data["negligible"] | data["negligible"].all()
    )
    worst_at_end = sizes.isel(steps=-1, drop=True).fillna(-1).argmax("payoff")
    is_reached = sizes.notnull() | sizes.isel(steps=-1, drop=True).isnull()
    sizes = sizes.where(is_reached.isel(payoff=worst_at_end).reset_coords(drop=True))
    noise = POINTS * data["implied_vol_bias_stderr"]
    return data.assign(implied_vol_bias=sizes, implied_vol_bias_stderr=noise).isel(
        sizes.fillna(-1).argmax(["payoff"])
    )

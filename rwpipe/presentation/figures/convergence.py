"""Weak and strong errors against steps, with the fits and the theoretical slopes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.presentation.figures import marks
from rwpipe.presentation.figures.layout import Sheet, share_heights, steps_axis
from rwpipe.presentation.figures.series import (
    Legend,
    Panel,
    Series,
    not_drawn,
    thinned,
)
from rwpipe.presentation.figures.style import THEORY_CURVES
from rwpipe.presentation.labels import METHOD_NAMES, hurst_in_tex
from rwpipe.words import joined

_GUIDES = ("H + 1/2", "min(3H + 1/2, 1)", "1")
_GUIDES_OF_RULES = {"slope 1": 1.0, "slope 2": 2.0}
_MOST_HURSTS = 4


def weak_errors(
    legend: Legend, data: xr.Dataset, panels_of: Callable[[xr.Dataset], list[Panel]], title: str
) -> Figure:
    """Draw the weak errors of one scheme, with each method in panels of its own."""
    methods, steps = list(data["method"].values), data["steps"].values
    by_method = [panels_of(data.sel({"method": method})) for method in methods]
    cells, unserved = [], {method: list[str]() for method in methods}
    for panels in zip(*by_method, strict=True):
        for method, panel in zip(methods, panels, strict=True):
            drawn, absent = panel.having("value")
            unserved[method] += absent
            if drawn.series:
                cells.append((method, drawn))
    notes = [
        not_drawn("beyond the exact method" if method == "exact" else "no sampled value", names)
        for method, names in unserved.items()
    ]
    is_grid = len(methods) > 1 and len(cells) == len(methods) * len(by_method[0])
    sheet = Sheet(
        len(cells), len(methods) if is_grid else None, joined(title, legend.scheme_in_title(data))
    )
    name, quantity = "step_bias", "time-step bias" if legend.is_split(data) else "bias"
    hursts = np.atleast_1d(data["hurst"].values)
    guides = _GUIDES_OF_RULES if legend.is_of_vix_rules(data) else _guides(legend, hursts)

    def label(series: Series) -> str:
        return f"{series.name}: {legend.result(series.data)}".replace("; ", ";\n")

    for axes, (method, panel) in zip(sheet.axes, cells, strict=True):
        fitted = [_with_fit(axes, series) for series in panel.series]
        notes.append(marks.draw_panel(axes, panel._replace(series=fitted), name, quantity, label))
        sizes = [np.abs(each.data[name].values[each.data["bias_fitted"].values]) for each in fitted]
        if (top := np.concatenate(sizes).max(initial=0)) > 0 and len(steps) > 1:
            marks.draw_guides(axes, steps, guides, 1.5 * top)
        axes.set_title(joined(panel.title, METHOD_NAMES[method], by="\n"))
        steps_axis(axes, steps)
        sheet.legend_below(axes)
    for row in sheet.rows if is_grid else ():
        share_heights(row)
    return sheet.finished(notes)


def _with_fit(axes: Any, series: Series) -> Series:
    """Draw its fitted line. With none, a dotted line joins its points instead."""
    curve = series.data
    steps, fitted, rate = (
        curve["steps"].values,
        curve["bias_fitted"].values,
        float(curve["bias_rate"]),
    )
    if fitted.any():
        line = float(curve["bias_coefficient"]) * steps[fitted] ** -rate
        axes.plot(steps[fitted], line, color=series.look["color"])
    return series._replace(look=series.look | {"linestyle": "" if fitted.any() else ":"})


def _guides(legend: Legend, hursts: Any) -> dict[str, float]:
    """Return the guide slopes at the smallest H, by label. Slopes that coincide count once."""
    rates = legend.overview.benchmark_rates(float(hursts.min()))
    names = {round(rates[key], 9): THEORY_CURVES[key][0] for key in _GUIDES if key in rates}
    where = f" at {hurst_in_tex(hursts.min())}" if len(hursts) > 1 else ""
    return {
        "slope 1" if rate == 1 else f"slope {name} = {rate:.3g}{where}": rate
        for rate, name in names.items()
    }


def strong_errors(legend: Legend, data: xr.Dataset) -> Figure:
    """Draw the strong errors for each H of one scheme, or for the schemes at each H."""
    notes = []
    if data.sizes["scheme"] == 1:
        panels = [legend.by_hurst(data.isel(scheme=0))]
    else:
        data, note = thinned(data, "hurst", _MOST_HURSTS)
        panels = [
            legend.by_scheme(data.sel(hurst=h), hurst_in_tex(h)) for h in data["hurst"].values
        ]
        notes.append(note)
    sheet, steps = Sheet(len(panels), title=legend.scheme_in_title(data)), data["steps"].values
    for axes, panel in zip(sheet.axes, panels, strict=True):
        quantity = "strong error"
        notes.append(marks.draw_panel(axes, panel, "strong_error", quantity, lambda s: s.name))
        starts = {
            float(s.data["hurst"]): float(s.data["strong_error"][0]) for s in panel.series[::-1]
        }
        for hurst, start in starts.items():
            if start > 0 and len(steps) > 1:
                is_smooth = legend.overview.has_smooth_kernel
                guide = {"slope 1/2": 0.5} if is_smooth else {"slope $H$": hurst}
                marks.draw_guides(axes, steps, guide, start)
        axes.set(title=panel.title, ylabel="strong error of $X$")
        steps_axis(axes, steps)
    sheet.shared_legend()
    return sheet.finished(notes)

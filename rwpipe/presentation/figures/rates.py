"""Slopes against steps, and rates against H, beside the theoretical ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, ScalarFormatter

from rwpipe.presentation.figures.layout import Sheet, steps_axis
from rwpipe.presentation.figures.series import (
    Legend,
    Panel,
    half_width,
    method_of,
    not_drawn,
    thinned,
)
from rwpipe.presentation.figures.style import GREY, THEORY_CURVES
from rwpipe.presentation.labels import METHOD_NAMES, hurst_in_tex
from rwpipe.presentation.selection import by_best_method
from rwpipe.words import joined

_MOST_PANELS, _MOST_HURSTS = 12, 4
_GUIDES_OF_RULES = [(1.0, "1", "--"), (2.0, "2", "-.")]


def local_slopes(legend: Legend, data: xr.Dataset) -> Figure:
    data, fewer_hursts = thinned(by_best_method(data), "hurst", _MOST_HURSTS)
    data, fewer_payoffs = _few_comparisons(data, data.sizes["hurst"])
    panels = [
        panel._replace(title=joined(panel.title, hurst_in_tex(hurst)))
        for hurst in data["hurst"].values
        for panel in legend.compared(data.sel(hurst=hurst))
    ]
    panels, absent = _with_values(panels, "local_slope")
    is_mixed = len(set(data["method"].values)) > 1
    title = joined(legend.scheme_in_title(data), "" if is_mixed else method_of(data))
    sheet, steps = Sheet(len(panels), title=title), data["steps"].values
    for axes, panel in zip(sheet.axes, panels, strict=True):
        for series in panel.series:
            curve, _, look = series
            method = method_of(curve) if is_mixed else ""
            label = panel.label(joined(legend.with_part(series, data), method))
            slopes = curve["local_slope"].values
            axes.errorbar(steps, slopes, half_width(curve, "local_slope"), label=label, **look)
        rates = legend.overview.benchmark_rates(float(panel.series[0].data["hurst"]))
        guides = [(rate, *THEORY_CURVES[key]) for key, rate in rates.items() if key != "2H"]
        for rate, name, dash in _GUIDES_OF_RULES if legend.is_of_vix_rules(data) else guides:
            axes.axhline(rate, color=GREY, linestyle=dash, linewidth=0.8, label=name)
        axes.set(title=panel.title, ylabel=f"local {legend.part(data)}slope")
        _compress_extremes(axes)
        steps_axis(axes, steps)
    _add_keys(sheet, panels)
    return sheet.finished([fewer_hursts, fewer_payoffs, not_drawn("no slope to measure", absent)])


def _compress_extremes(axes: Any) -> None:
    """Near a change of sign slopes are huge, and would squash the rest."""
    if np.abs(axes.get_ylim()).max() > 3:
        axes.set_yscale("symlog", linthresh=2, linscale=2)
        axes.autoscale(axis="y")
        axes.yaxis.set_major_locator(FixedLocator([-10, -4, -2, -1, 0, 1, 2, 4, 10]))
        axes.yaxis.set_major_formatter(ScalarFormatter())


def rate_map(legend: Legend, data: xr.Dataset) -> Figure:
    data, fewer_payoffs = _few_comparisons(data, data.sizes["method"])
    panels = [
        panel._replace(title=joined(panel.title, METHOD_NAMES[method]))
        for method in data["method"].values
        for panel in legend.compared(data.sel({"method": method}))
    ]
    panels, absent = _with_values(panels, "bias_rate")
    hursts = data["hurst"].values
    grid_of_h = np.linspace(min(hursts.min(), 0), max(hursts.max(), 0.5), 301)
    benchmarks = list(map(legend.overview.benchmark_rates, grid_of_h))
    sheet = Sheet(len(panels), title=joined(legend.scheme_in_title(data), legend.meshes))
    gaps = []
    for axes, panel in zip(sheet.axes, panels, strict=True):
        for series in panel.series:
            curve, name, look = series
            label = panel.label(legend.with_part(series, data))
            half, rate = half_width(curve, "bias_rate"), curve["bias_rate"].values
            axes.errorbar(hursts, rate, half, linestyle="", label=label, **look)
            if len(missing := hursts[np.isnan(rate)]):
                where = (
                    hurst_in_tex(missing[0])
                    if len(missing) == 1
                    else f"{len(missing)} values of $H$"
                )
                gaps.append(f"{name} at {where} ({panel.title})")
        for key, (name, dash) in THEORY_CURVES.items():
            if any(key in own for own in benchmarks):
                rates = [own.get(key, np.nan) for own in benchmarks]
                axes.plot(grid_of_h, rates, color=GREY, linestyle=dash, linewidth=0.9, label=name)
        lowest = min(0.4, float(data["bias_rate_low"].min()) - 0.05)
        highest = max(1.0, float(data["bias_rate_high"].max())) + 0.05
        axes.set(title=panel.title, xlabel="$H$", ylim=(lowest, highest))
        axes.set_ylabel(f"measured {legend.part(data) or 'weak '}rate")
    _add_keys(sheet, panels)
    return sheet.finished([fewer_payoffs, not_drawn("no rate", absent + gaps)])


def _few_comparisons(data: xr.Dataset, panels_each: int) -> tuple[xr.Dataset, str]:
    """Thin the payoffs if there are several schemes, since each then takes panels of its own."""
    is_compared = data.sizes["scheme"] > 1
    return thinned(data, "payoff", _MOST_PANELS // panels_each) if is_compared else (data, "")


def _with_values(panels: Sequence[Panel], name: str) -> tuple[list[Panel], list[str]]:
    """The panels and series that have any, and the names of the rest."""
    kept, absent = [], []
    for panel in panels:
        drawn, names = panel.having(name)
        absent += [f"{each} ({panel.title})" for each in names]
        if drawn.series:
            kept.append(drawn)
    return kept, absent


def _add_keys(sheet: Sheet, panels: Sequence[Panel]) -> None:
    """One legend serves all the panels, unless a colour means different things in two of them."""
    meanings = {(str(each.look), each.name) for panel in panels for each in panel.series}
    is_shared = len(meanings) == len(dict(meanings))
    for axes, panel in zip(sheet.axes, panels, strict=True):
        panel.add_scale(axes)
        if not is_shared:
            sheet.legend_below(axes)
    if is_shared:
        sheet.shared_legend()

"""Slopes against steps, and rates against H and against strike, beside the theoretical ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.numerics.payoffs.options import is_vanilla
from rwpipe.presentation.figures.layout import Sheet, steps_axis
from rwpipe.presentation.figures.series import (
    Cast,
    Panel,
    half_width,
    joined,
    method_of,
    not_drawn,
    thinned,
)
from rwpipe.presentation.figures.style import GREY, THEORY_CURVES
from rwpipe.presentation.labels import METHOD_NAMES
from rwpipe.presentation.selection import by_best_method

_MOST_PANELS, _MOST_HURSTS = 12, 4


def local_slopes(cast: Cast, data: xr.Dataset) -> Figure:
    data, fewer_hursts = thinned(by_best_method(data), "hurst", _MOST_HURSTS)
    data, fewer_payoffs = _few_comparisons(data, data.sizes["hurst"])
    panels = [
        panel._replace(title=joined(panel.title, f"$H$ = {hurst}"))
        for hurst in data["hurst"].values
        for panel in cast.compared(data.sel(hurst=hurst))
    ]
    panels, absent = _with_values(panels, "local_slope")
    is_mixed = len(set(data["method"].values)) > 1
    title = joined(cast.scheme_in_title(data), "" if is_mixed else method_of(data))
    sheet, steps = Sheet(len(panels), title=title), data["steps"].values
    for axes, panel in zip(sheet.axes, panels, strict=True):
        for curve, name, look in panel.series:
            is_part = cast.is_split(curve) and data.sizes["scheme"] > 1
            label = panel.label(
                joined(name, "time-step part" * is_part, method_of(curve) * is_mixed)
            )
            slopes = curve["local_slope"].values
            axes.errorbar(steps, slopes, half_width(curve, "local_slope"), label=label, **look)
        rates = benchmark_rates(float(panel.series[0].data["hurst"]))
        for key, (name, dash) in list(THEORY_CURVES.items())[1:]:
            axes.axhline(rates[key], color=GREY, linestyle=dash, linewidth=0.8, label=name)
        axes.set(title=panel.title, ylabel=f"local {_part(cast, data)}slope")
        steps_axis(axes, steps)
    _add_keys(sheet, panels)
    return sheet.finished([fewer_hursts, fewer_payoffs, not_drawn("no slope to measure", absent)])


def rate_map(cast: Cast, data: xr.Dataset) -> Figure:
    data, fewer_payoffs = _few_comparisons(data, data.sizes["method"])
    panels = [
        panel._replace(title=joined(panel.title, METHOD_NAMES[method]))
        for method in data["method"].values
        for panel in cast.compared(data.sel({"method": method}))
    ]
    panels, absent = _with_values(panels, "rate")
    hursts, grid_of_h = data["hurst"].values, np.linspace(0, 0.5, 301)
    sheet = Sheet(len(panels), title=joined(cast.scheme_in_title(data), _meshes(cast)))
    gaps = []
    for axes, panel in zip(sheet.axes, panels, strict=True):
        for curve, name, look in panel.series:
            is_part = cast.is_split(curve) and data.sizes["scheme"] > 1
            label = panel.label(joined(name, "time-step part" * is_part))
            half, rate = half_width(curve, "rate"), curve["rate"].values
            axes.errorbar(hursts, rate, half, linestyle="", label=label, **look)
            if len(missing := hursts[np.isnan(rate)]):
                where = (
                    f"$H$ = {missing[0]}" if len(missing) == 1 else f"{len(missing)} values of $H$"
                )
                gaps.append(f"{name} at {where} ({panel.title})")
        for key, (name, dash) in THEORY_CURVES.items():
            rates = [benchmark_rates(hurst)[key] for hurst in grid_of_h]
            axes.plot(grid_of_h, rates, color=GREY, linestyle=dash, linewidth=0.9, label=name)
        lowest = min(0.4, float(data["rate_low"].min()) - 0.05)
        highest = max(1.0, float(data["rate_high"].max())) + 0.05
        axes.set(title=panel.title, xlabel="$H$", ylim=(lowest, highest))
        axes.set_ylabel(f"measured {_part(cast, data) or 'weak '}rate")
    _add_keys(sheet, panels)
    return sheet.finished([fewer_payoffs, not_drawn("no rate", absent + gaps)])


def rate_against_strike(cast: Cast, options: xr.Dataset, spot: float) -> Figure:
    """For each H, the rates in price and in implied volatility."""
    data, note = thinned(by_best_method(options).sortby("strike"), "hurst", _MOST_HURSTS)
    is_digital = ~np.array([is_vanilla(cast.study.named_payoffs[n]) for n in data["payoff"].values])
    units = {"rate": "price"} | (
        {} if is_digital.all() else {"implied_vol_rate": "implied volatility"}
    )
    title = joined(cast.scheme_in_title(data), method_of(data), _meshes(cast))
    sheet = Sheet(len(units) * data.sizes["hurst"], len(units), title)
    for row, hurst in zip(sheet.rows, data["hurst"].values, strict=True):
        for axes, (variable, unit) in zip(row, units.items(), strict=True):
            for place, (curves, name, look) in enumerate(
                cast.by_scheme(data.sel(hurst=hurst)).series
            ):
                scheme = joined(name, "time-step part" * cast.is_split(curves))
                for digital in (False, True) if variable == "rate" else (False,):
                    kind = ("digitals" if digital else "calls and puts") * bool(
                        is_digital.any() or data.sizes["scheme"] == 1
                    )
                    label = joined(scheme * (data.sizes["scheme"] > 1), kind)
                    own = curves.isel(payoff=is_digital == digital)
                    hollow = {"markerfacecolor": "white"} if digital else {}
                    _draw_strikes(axes, own, variable, spot, label, look | hollow, place)
            name, dash = THEORY_CURVES["min(3H + 1/2, 1)"]
            axes.axhline(min(3 * hurst + 0.5, 1), color=GREY, linestyle=dash, lw=0.8, label=name)
            axes.margins(y=0.1 + 0.04 * data.sizes["scheme"])
            axes.set(title=f"in {unit}, $H$ = {hurst}", xlabel="strike / spot")
            axes.set_ylabel(f"measured {_part(cast, data) or 'weak '}rate")
    sheet.shared_legend()
    return sheet.finished([note])


def _draw_strikes(
    axes: Any, curves: xr.Dataset, name: str, spot: float, label: str, look: dict, place: int
) -> None:
    """A strike with no rate gets a cross at the foot of the panel, in a line for its scheme."""
    x, rate = curves["strike"].values / spot, curves[name].values
    if (is_rated := ~np.isnan(rate)).any():
        half = None if (curves["method"] == "exact").all() else curves[f"{name}_high"].values - rate
        axes.errorbar(x, rate, half, label=label, **look)
    if not is_rated.all():
        foot = np.full((~is_rated).sum(), 0.03 + 0.03 * place)
        cross = {"color": look["color"], "transform": axes.get_xaxis_transform()}
        axes.plot(x[~is_rated], foot, "x", label=f"{label}: no rate", **cross)


def _few_comparisons(data: xr.Dataset, panels_each: int) -> tuple[xr.Dataset, str]:
    """With several schemes, each payoff takes panels of its own."""
    is_compared = data.sizes["scheme"] > 1
    return thinned(data, "payoff", _MOST_PANELS // panels_each) if is_compared else (data, "")


def _with_values(panels: Sequence[Panel], name: str) -> tuple[list[Panel], list[str]]:
    """The panels and series that have any, and the names of the rest."""
    kept, absent = [], []
    for panel in panels:
        series = [each for each in panel.series if each.data[name].notnull().any()]
        kept += [panel._replace(series=series)] * bool(series)
        absent += [f"{s.name} ({panel.title})" for s in panel.series if s.data[name].isnull().all()]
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


def _part(cast: Cast, data: xr.Dataset) -> str:
    return "time-step " * (data.sizes["scheme"] == 1 and cast.is_split(data))


def _meshes(cast: Cast) -> str:
    return f"{cast.study.steps[0]} to {cast.study.steps[-1]} steps"

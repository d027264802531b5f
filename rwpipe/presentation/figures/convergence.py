"""Errors against steps, with the fits and the theoretical slopes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.presentation.figures import style
from rwpipe.presentation.readable import METHOD_NAMES, VERDICT_NAMES

_GUIDES = {"H + 1/2": "$H + 1/2$", "min(3H + 1/2, 1)": r"$\min(3H + 1/2,\,1)$", "1": "1"}


def weak_errors(data: xr.Dataset, along: str, title: str) -> Figure:
    """One curve per label `along` a dimension, and one panel per method."""
    methods, steps = style.served_methods(data) or ["exact"], data["steps"].values
    hursts = np.atleast_1d(data["hurst"].values)
    slopes = _guides(hursts)
    height = 0.2 * (data.sizes[along] + len(slopes))
    figure, grid = style.panels(1, len(methods), height, sharey=True)
    figure.suptitle(title, fontsize=10.5)
    for axes, method in zip(grid[0], methods, strict=True):
        own = data.sel({"method": method})
        for index, label in enumerate(data[along].values):
            name = f"$H$ = {label}" if along == "hurst" else style.literal(label, 26)
            _draw_curve(axes, own.sel({along: label}), name, style.look(index))
        if (top := float(np.abs(own["step_error"].where(own["fitted"]).fillna(0)).max())) > 0:
            style.draw_slopes(axes, steps, slopes, 1.5 * top)
        against = "the limit" if method == "exact" else "the reference mesh"
        axes.set_title(f"{METHOD_NAMES[method]}, against {against}")
        style.steps_axis(axes, steps)
        style.legend_below(axes)
    is_split = bool((data["kernel_error"].fillna(0) != 0).any())
    for axes in grid[0]:
        style.log_errors(axes, "|time-step error|" if is_split else "|weak error|")
    return figure


def _guides(hursts: Any) -> dict[str, float]:
    """At the smallest H, with slopes that coincide drawn once."""
    rates, names = benchmark_rates(float(hursts.min())), dict[float, str]()
    for key, name in _GUIDES.items():
        names[round(rates[key], 9)] = name
    where = f" at $H$ = {hursts.min()}" * (len(hursts) > 1)
    return {
        "slope 1" if rate == 1 else f"slope {name} = {rate:.3g}{where}": rate
        for rate, name in names.items()
    }


def _draw_curve(axes: Any, curve: xr.Dataset, name: str, look: dict[str, str]) -> None:
    steps, fitted, rate = curve["steps"].values, curve["fitted"].values, float(curve["rate"])
    result = VERDICT_NAMES[curve["verdict"].item()]
    if fitted.any():
        half = float(curve["rate_high"]) - rate
        result = f"rate {rate:.3f}" + f" ± {half:.3f}" * (half >= 5e-4)
        level = np.exp(np.log(np.abs(curve["step_error"].values * steps**rate)[fitted]).mean())
        axes.plot(steps[fitted], level * steps[fitted] ** -rate, color=look["color"])
    variable = "step_error" if abs(float(curve["kernel_error"])) > 0 else "error"
    style.draw_errors(axes, steps, curve, variable, look | {"linestyle": ""}, f"{name}: {result}")


def local_slopes(data: xr.Dataset) -> Figure:
    """One panel per H and one line per payoff, by the exact method where it serves."""
    count, steps = data.sizes["hurst"], data["steps"].values
    columns = count if count < 4 else 2
    figure, grid = style.panels(-(-count // columns), columns, 0.7, sharey=True)
    for axes, hurst in zip(grid.flat, data["hurst"].values, strict=False):
        for index, payoff in enumerate(data["payoff"].values):
            curves = data.sel(hurst=hurst, payoff=payoff)
            method = (style.served_methods(curves) or ["exact"])[-1]
            curve = curves.sel({"method": method})
            axes.errorbar(
                steps,
                curve["local_slope"].values,
                Z_95 * curve["local_slope_stderr"].values,
                label=f"{style.literal(payoff, 20)} ({METHOD_NAMES[method]})",
                **style.look(index),
            )
        rates = benchmark_rates(float(hurst))
        for (key, name), dash in zip(_GUIDES.items(), ("--", "-.", ":"), strict=True):
            axes.axhline(rates[key], color=style.GREY, linestyle=dash, linewidth=0.8, label=name)
        axes.set_title(f"$H$ = {hurst}")
        style.steps_axis(axes, steps)
    for axes in grid[:, 0]:
        axes.set_ylabel("slope from the previous level")
    entries = grid[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=2 if columns == 1 else 4)
    return figure


def strong_errors(data: xr.Dataset) -> Figure:
    steps = data["steps"].values
    figure, ((axes,),) = style.panels(1, 1, 0.2 * data.sizes["hurst"])
    for index, hurst in enumerate(data["hurst"].values):
        curve, look = (
            data[["strong_error", "strong_error_stderr"]].sel(hurst=hurst),
            style.look(index),
        )
        style.draw_errors(
            axes, steps, curve, "strong_error", look | {"linestyle": ""}, f"$H$ = {hurst}"
        )
        if (last := float(curve["strong_error"][-1])) > 0:
            axes.plot(
                steps, last * (steps / steps[-1]) ** -hurst, "--", color=look["color"], lw=0.8
            )
    axes.plot([], [], "--", color=style.GREY, linewidth=0.8, label="slope $H$")
    style.steps_axis(axes, steps)
    style.log_errors(axes, "strong error of $X$")
    style.legend_below(axes, 2)
    return figure

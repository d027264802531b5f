"""Schemes side by side, against steps and against cost."""

import xarray as xr
from matplotlib.figure import Figure

from rwpipe.presentation.figures import style
from rwpipe.presentation.readable import METHOD_NAMES


def scheme_comparison(data: xr.Dataset, title: str) -> Figure:
    """For one payoff, with a row per H."""
    method, steps = style.served_methods(data)[-1], data["steps"].values
    height = 0.3 + 0.1 * data.sizes["scheme"]
    figure, grid = style.panels(data.sizes["hurst"], 2, height, sharey="row")
    figure.suptitle(f"{title} ({METHOD_NAMES[method]})", fontsize=10.5)
    for (by_steps, by_cost), hurst in zip(grid, data["hurst"].values, strict=True):
        for index, scheme in enumerate(data["scheme"].values):
            curve, look = (
                data.sel({"hurst": hurst, "scheme": scheme, "method": method}),
                style.look(index),
            )
            style.draw_errors(by_steps, steps, curve, "error", look, style.literal(scheme))
            style.draw_errors(by_cost, curve["cost"].values, curve, "error", look, None)
        style.steps_axis(by_steps, steps)
        by_cost.set(xscale="log", xlabel="arithmetic operations per path")
        by_cost.set_xlim(float(data["cost"].min()) / 1.3, float(data["cost"].max()) * 1.3)
        for axes in (by_steps, by_cost):
            axes.set_title(f"$H$ = {hurst}")
            style.log_errors(axes, "|weak error|")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure

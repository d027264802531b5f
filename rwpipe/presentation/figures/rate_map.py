"""The measured rate against H, over the theoretical curves."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.presentation.figures import style
from rwpipe.presentation.readable import METHOD_NAMES

_CURVES = {
    "2H": ("$2H$", (0, (9, 3))),
    "H + 1/2": ("$H + 1/2$", "--"),
    "min(3H + 1/2, 1)": (r"$\min(3H + 1/2,\,1)$", "-"),
    "1": ("1", ":"),
}


def rate_map(data: xr.Dataset) -> Figure:
    methods, grid_of_h = style.served_methods(data), np.linspace(0, 0.5, 301)
    figure, grid = style.panels(1, len(methods), 0.9, sharey=True)
    for axes, method in zip(grid[0], methods, strict=True):
        for index, payoff in enumerate(data["payoff"].values):
            curve = data.sel({"method": method, "payoff": payoff})
            rate, half = curve["rate"].values, (curve["rate_high"] - curve["rate"]).values
            label = style.literal(payoff, 22)
            axes.errorbar(data["hurst"].values, rate, half, ls="", label=label, **style.look(index))
        for key, (label, dash) in _CURVES.items():
            rates = [benchmark_rates(hurst)[key] for hurst in grid_of_h]
            axes.plot(grid_of_h, rates, color=style.GREY, linestyle=dash, lw=0.9, label=label)
        steps = data["steps"].values
        axes.set(xlabel="$H$", title=f"{METHOD_NAMES[method]}, {steps[0]} to {steps[-1]} steps")
    lowest = float(data["rate_low"].fillna(1).min())
    grid[0, 0].set(ylabel="measured weak rate", ylim=(min(0.4, lowest - 0.05), None))
    entries = grid[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=2 * len(methods))
    return figure

"""Implied volatility against strike, and its error at each level."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from rwpipe.numerics.inference.rates import Z_95
from rwpipe.presentation.figures import style


def smile(data: xr.Dataset, spot: float) -> Figure:
    """For one scheme, with a row per H. Of two options at a strike, the less noisy is shown."""
    steps = style.spread_over(data["steps"].values, 6)
    colours = colormaps["viridis"](np.linspace(0.85, 0.15, len(steps)))
    figure, grid = style.panels(data.sizes["hurst"], 2, 0.4)
    for (levels, errors), hurst in zip(grid, data["hurst"].values, strict=True):
        options = data.sel(hurst=hurst).dropna("payoff", subset=["reference_implied_vol"])
        options = options.sortby(["strike", "reference_implied_vol_stderr"])
        strikes, first = np.unique(options["strike"].values, return_index=True)
        options, x = options.isel(payoff=first), strikes / spot
        for n, colour in zip(steps, colours, strict=True):
            level = options.sel(steps=n)
            levels.plot(x, level["implied_vol"].values, ".-", color=colour, label=f"$n$ = {n}")
            half = Z_95 * level["implied_vol_error_stderr"].values
            errors.errorbar(x, level["implied_vol_error"].values, half, fmt=".-", color=colour)
        half = Z_95 * options["reference_implied_vol_stderr"].values
        levels.errorbar(
            x, options["reference_implied_vol"].values, half, fmt="k.--", label="reference"
        )
        errors.axhline(0, color=style.GREY, linewidth=0.8)
        for axes, label in ((levels, "implied volatility"), (errors, "reference − level")):
            axes.set(xlabel="strike / spot", ylabel=label, title=f"$H$ = {hurst}")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return figure

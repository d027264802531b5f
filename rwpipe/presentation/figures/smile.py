"""Implied volatility against strike, and its error."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.series import (
    Legend,
    Series,
    half_width,
    limit_of,
    method_of,
    not_drawn,
    thinned,
)
from rwpipe.presentation.figures.style import GREY, ORDERED
from rwpipe.presentation.labels import hurst_in_tex
from rwpipe.presentation.tolerances import POINTS
from rwpipe.words import joined

_MOST_ROWS, _MOST_LEVELS = 4, 12


def smile(legend: Legend, data: xr.Dataset, spot: float | None, of: str = "") -> Figure:
    """Draw one method's smile on one scheme's levels, or each scheme's coarsest and finest.

    With no spot, the strikes are those of what the smile is `of`.
    """
    strikes, spot = "strike / spot" if spot else "strike", spot or 1.0
    is_compared = data.sizes["scheme"] > 1
    data, fewer_levels = thinned(data, "steps", 2 if is_compared else _MOST_LEVELS)
    data, fewer_hursts = thinned(data, "hurst", _MOST_ROWS // 2 if is_compared else _MOST_ROWS)
    rows: dict[str, list[Series]] = {}
    absent = []
    for hurst in data["hurst"].values:
        options = data.sel(hurst=hurst)
        is_known = options["implied_vol_limit"].notnull().any("scheme").values
        absent += [
            f"{legend.payoffs[n]} at {hurst_in_tex(hurst)}"
            for n in data["payoff"].values[~is_known]
        ]
        if is_known.any():
            rows |= _rows(
                legend, _one_per_strike(options.isel(payoff=is_known)), hurst_in_tex(hurst)
            )
    sheet = Sheet(2 * len(rows), 2, joined(of, legend.scheme_in_title(data), method_of(data)))
    has_gaps = False
    for (levels, errors), (title, series) in zip(sheet.rows, rows.items(), strict=True):
        for curves, name, look in series:
            has_gaps |= bool(curves["implied_vol"].isnull().any())
            if curves["implied_vol"].notnull().any():
                levels.plot(curves["strike"] / spot, curves["implied_vol"], label=name, **look)
                _with_bars(errors, curves, "implied_vol_bias", spot, look, POINTS)
        look = {
            "color": "black",
            "marker": ".",
            "linestyle": "--",
            "label": limit_of(data),
        }
        _with_bars(levels, series[0].data, "implied_vol_limit", spot, look)
        errors.axhline(0, color=GREY, linewidth=0.8)
        for axes, label in ((levels, "implied volatility"), (errors, "bias, in volatility points")):
            axes.set(xlabel=strikes, ylabel=label, title=title)
    sheet.shared_legend()
    gaps = "A level is left out at strikes that it does not reach." if has_gaps else ""
    return sheet.finished([fewer_hursts, fewer_levels, not_drawn("too far out", absent), gaps])


def _one_per_strike(options: xr.Dataset) -> xr.Dataset:
    """A call and a put at one strike have one volatility, so the less noisy stands for both."""
    noise = (options["implied_vol_limit_high"] - options["implied_vol_limit"]).min("scheme")
    options = options.sortby([options["strike"], noise])
    return options.isel(payoff=np.unique(options["strike"].values, return_index=True)[1])


def _rows(legend: Legend, options: xr.Dataset, title: str) -> dict[str, list[Series]]:
    steps = options["steps"].values
    if options.sizes["scheme"] > 1:
        return {f"{title}, $n$ = {n}": legend.by_scheme(options.sel(steps=n)).series for n in steps}
    own, colours = options.isel(scheme=0), ORDERED(np.linspace(1, 0.1, len(steps)))
    return {
        title: [
            Series(own.sel(steps=n), f"$n$ = {n}", {"color": colour, "marker": "."})
            for n, colour in zip(steps, colours, strict=True)
        ]
    }


def _with_bars(
    axes: Any, curves: xr.Dataset, name: str, spot: float, look: dict[str, Any], scale: float = 1.0
) -> None:
    x, half = curves["strike"].values / spot, half_width(curves, name)
    axes.errorbar(x, scale * curves[name].values, None if half is None else scale * half, **look)

"""Rates against the strike, in price and in implied volatility."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from rwpipe.numerics.inference.theory import benchmark_rates
from rwpipe.numerics.payoffs.options import is_vanilla
from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.series import Cast, Series, joined, method_of, thinned
from rwpipe.presentation.figures.style import GREY, THEORY_CURVES
from rwpipe.presentation.selection import by_best_method

_MOST_ROWS = 4
_LINE = 0.04
"""The share of a panel's height for each scheme's line of crosses."""


def rate_against_strike(cast: Cast, options: xr.Dataset, spot: float) -> Figure:
    data, note = thinned(by_best_method(options).sortby("strike"), "hurst", _MOST_ROWS)
    has_smile = np.array([is_vanilla(cast.study.named_payoffs[n]) for n in data["payoff"].values])
    units = {"rate": "price", "implied_vol_rate": "implied volatility"}
    columns = 2 if has_smile.any() else 1
    title = joined(cast.scheme_in_title(data), method_of(data), cast.meshes)
    sheet = Sheet(columns * data.sizes["hurst"], columns, title)
    for row, hurst in zip(sheet.rows, data["hurst"].values, strict=True):
        for axes, (variable, unit) in zip(row, units.items(), strict=False):
            series = _series(cast, data.sel(hurst=hurst), has_smile, variable == "rate")
            _draw(axes, series, variable, spot, benchmark_rates(hurst))
            axes.set(title=f"in {unit}, $H$ = {hurst}", xlabel="strike / spot")
            axes.set_ylabel(f"measured {cast.part(data) or 'weak '}rate")
    sheet.shared_legend()
    return sheet.finished([note])


def _series(cast: Cast, data: xr.Dataset, has_smile: Any, with_digitals: bool) -> list[Series]:
    """For each scheme its calls and puts, and with hollow markers its digitals."""
    found, is_compared = [], data.sizes["scheme"] > 1
    for curves, name, look in cast.by_scheme(data).series:
        scheme = joined(name, "time-step part" * cast.is_split(curves)) * is_compared
        found.append(Series(curves.isel(payoff=has_smile), scheme or "calls and puts", look))
        if with_digitals:
            hollow = look | {"markerfacecolor": "white"}
            found.append(Series(curves.isel(payoff=~has_smile), joined(scheme, "digitals"), hollow))
    return found


def _draw(axes: Any, series: list[Series], name: str, spot: float, rates: dict[str, float]) -> None:
    """A strike with no rate gets a cross, in a shaded band below the scale of the rates."""
    lines = 0
    for curves, label, look in series:
        x, rate = curves["strike"].values / spot, curves[name].values
        if (is_rated := ~np.isnan(rate)).any():
            is_exact = (curves["method"] == "exact").all()
            half = None if is_exact else curves[f"{name}_high"].values - rate
            axes.errorbar(x, rate, half, label=label, **look)
        if not is_rated.all():
            lines += 1
            foot = np.full((~is_rated).sum(), _LINE * lines)
            cross = {"color": look["color"], "transform": axes.get_xaxis_transform()}
            axes.plot(x[~is_rated], foot, "x", label=f"{label}: no rate", **cross)
    label, dash = THEORY_CURVES[key := "min(3H + 1/2, 1)"]
    axes.axhline(rates[key], color=GREY, linestyle=dash, linewidth=0.8, label=label)
    if lines:
        (low, high), band = axes.get_ylim(), min(_LINE * (lines + 1), 0.6)
        axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
        axes.set_ylim(low - (high - low) * band / (1 - band), high)
        axes.add_artist(Rectangle((0, 0), 1, band, color="#eeeeee", transform=axes.transAxes))

"""Rates against the strike, in price and in implied volatility."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.figures import style
from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.series import Legend, Series, method_of, thinned
from rwpipe.presentation.figures.style import GREY, THEORY_CURVES
from rwpipe.presentation.labels import hurst_in_tex
from rwpipe.presentation.selection import by_best_method
from rwpipe.words import joined

_MOST_ROWS = 4
_VANILLAS = "calls and puts"
_CROSSES = "x+1234"
_LINE = 0.04
"""The share of a panel's height for each scheme's line of crosses."""


def rate_against_strike(legend: Legend, options: xr.Dataset) -> Figure:
    """`options` holds payoffs that are struck on the asset."""
    data, note = thinned(by_best_method(options).sortby("strike"), "hurst", _MOST_ROWS)
    labels = [legend.overview.payoffs[name] for name in data["payoff"].values]
    has_smile = [Measure.IMPLIED_VOL in label.measures for label in labels]
    kinds = np.where(has_smile, _VANILLAS, [f"{label.title}s" for label in labels])
    every_kind = sorted(set(kinds.tolist()), key=lambda kind: (kind != _VANILLAS, kind))
    units = {"bias_rate": "price" if all(label.unit == "price" for label in labels) else "value"}
    if any(has_smile):
        units["implied_vol_bias_rate"] = "implied volatility"
    title = joined(legend.scheme_in_title(data), method_of(data), legend.meshes)
    sheet = Sheet(len(units) * data.sizes["hurst"], len(units), title)
    for row, hurst in zip(sheet.rows, data["hurst"].values, strict=True):
        rates = legend.overview.benchmark_rates(hurst)
        for axes, (variable, unit) in zip(row, units.items(), strict=True):
            shown = every_kind if variable == "bias_rate" else [_VANILLAS]
            series = _series(legend, data.sel(hurst=hurst), kinds, shown)
            _draw(axes, series, variable, legend.overview.spot, rates)
            axes.set(title=f"in {unit}, {hurst_in_tex(hurst)}", xlabel="strike / spot")
            axes.set_ylabel(f"measured {legend.part(data) or 'weak '}rate")
    sheet.shared_legend()
    return sheet.finished([note])


def _series(legend: Legend, data: xr.Dataset, kinds: Any, shown: list[str]) -> list[Series]:
    """Return a series for each scheme and kind. All but calls and puts have hollow markers."""
    found, is_compared = [], data.sizes["scheme"] > 1
    for series in legend.by_scheme(data).series:
        scheme = legend.with_part(series, data) if is_compared else ""
        for place, kind in enumerate(shown):
            look, name = series.look, scheme or kind
            if kind != _VANILLAS:
                own = style.look(place)
                look = look | ({"marker": own["marker"]} if is_compared else own)
                look, name = look | {"markerfacecolor": "white"}, joined(scheme, kind)
            found.append(Series(series.data.isel(payoff=kinds == kind), name, look))
    return found


def _draw(axes: Any, series: list[Series], name: str, spot: float, rates: dict[str, float]) -> None:
    """A strike with no rate gets a cross, in a shaded band below the scale of the rates."""
    lines = 0
    crosses: dict[str, Iterator[str]] = {}  # Series of one colour need different ones.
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
            mark = crosses.setdefault(look["color"], itertools.cycle(_CROSSES))
            axes.plot(x[~is_rated], foot, next(mark), label=f"{label}: no rate", **cross)
    key = next(key for key in ("min(3H + 1/2, 1)", "1") if key in rates)
    label, dash = THEORY_CURVES[key]
    axes.axhline(rates[key], color=GREY, linestyle=dash, linewidth=0.8, label=label)
    if lines:
        (low, high), band = axes.get_ylim(), min(_LINE * (lines + 1), 0.6)
        axes.set_yticks([tick for tick in axes.get_yticks() if low <= tick <= high])
        axes.set_ylim(low - (high - low) * band / (1 - band), high)
        axes.add_artist(Rectangle((0, 0), 1, band, color="#eeeeee", transform=axes.transAxes))

"""The bias in implied volatility over strike and maturity, and the steps at each maturity."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rwpipe.numerics.inference.rates import RESOLVED
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.figures import style
from rwpipe.presentation.figures.layout import Sheet, in_years, maturity_axis
from rwpipe.presentation.figures.series import (
    MOST_LISTED,
    Legend,
    limit_of,
    method_of,
    thinned,
)
from rwpipe.presentation.labels import hurst_in_tex
from rwpipe.presentation.maturities import is_measured, need_in, yearly_steps
from rwpipe.presentation.selection import spread_over
from rwpipe.presentation.tolerances import POINTS, goals
from rwpipe.words import joined

_MOST_ROWS, _MOST_TICKS, _MOST_WRITTEN = 3, 8, 8
_LINE = 42  # the characters that fit under a panel


def bias_surface(legend: Legend, options: xr.Dataset, where: str) -> Figure:
    """A row for each scheme and H, and a column for each of a few levels."""
    options, fewer_schemes = thinned(_by_strike(options), "scheme", _MOST_ROWS)
    options, fewer_hursts = thinned(options, "hurst", _MOST_ROWS // options.sizes["scheme"])
    rows = list(itertools.product(options["scheme"].values, options["hurst"].values))
    options, fewer_levels = thinned(options, "steps", 4 if len(rows) == 1 else 2)
    cases = list(itertools.product(rows, options["steps"].values))
    against = f"{method_of(options)} against the {limit_of(options)}"
    title = joined(legend.scheme_in_title(options), where, against)
    sheet = Sheet(len(cases), 2 if options.sizes["steps"] > 1 else 1, title)
    largest = max(POINTS * float(abs(options["implied_vol_bias"]).fillna(0).max()), 1e-9)
    linear = POINTS * (legend.overview.vol_tolerance or largest / 10 / POINTS) / 2
    norm = SymLogNorm(linear, vmin=-max(largest, 2 * linear), vmax=max(largest, 2 * linear))
    for axes, ((scheme, hurst), steps) in zip(sheet.axes, cases, strict=True):
        own = options.sel(scheme=scheme, hurst=hurst, steps=steps).transpose("maturity", "payoff")
        image = _draw_cells(axes, own, norm)
        _label_cells(axes, legend, own)
        name = legend.schemes[scheme] if options.sizes["scheme"] > 1 else ""
        axes.set_title(joined(name, hurst_in_tex(hurst), f"$n$ = {steps}{legend.per_year}"))
    label = "bias, in volatility points"
    plain = FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))
    sheet.figure.colorbar(image, ax=sheet.axes, label=label, format=plain, pad=0.02, aspect=35)
    has_gaps = options["implied_vol_bias"].isnull().any()
    gaps = "A grey cell has no implied volatility." if has_gaps else ""
    return sheet.finished([fewer_schemes, fewer_hursts, fewer_levels, gaps])


def _by_strike(options: xr.Dataset) -> xr.Dataset:
    strikes = options["strike"].isel(maturity=0, missing_dims="ignore")
    return options.isel(payoff=np.argsort(strikes.values, stable=True))


def _draw_cells(axes: Any, own: xr.Dataset, norm: SymLogNorm) -> Any:
    bias, noise = (POINTS * own[f"implied_vol_bias{end}"].values for end in ("", "_stderr"))
    image = axes.imshow(bias, "RdBu_r", norm, aspect="auto", origin="lower")
    axes.set_facecolor("#d0d0d0")
    axes.grid(False)
    for (row, column), value in np.ndenumerate(bias) if max(bias.shape) <= _MOST_WRITTEN else ():
        if not math.isnan(value):
            text = f"{value:.{2 if abs(value) < 10 else 0}f}".replace("-0.00", "0.00").replace(
                "-", "−"
            )
            text = text if abs(value) > RESOLVED * noise[row, column] else f"({text})"
            colour = "white" if abs(norm(value) - 0.5) > 0.3 else "black"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=7)
    return image


def _label_cells(axes: Any, legend: Legend, own: xr.Dataset) -> None:
    options = [legend.overview.payoffs[name] for name in own["payoff"].values]
    by_logarithm = {option.log_moneyness is not None for option in options}
    prefix = "k=" if len(by_logarithm) > 1 else ""
    strikes = [
        f"{o.strike:.4g}" if o.log_moneyness is None else f"{prefix}{o.log_moneyness:.3g}"
        for o in options
    ]
    for at, option in enumerate(options):
        if option.delta is not None:
            strikes[at] = f"{100 * abs(option.delta):g}{'C' if option.delta > 0 else 'P'}"
    maturities = [in_years(maturity) for maturity in own["maturity"].values]
    for axis, texts in ((axes.xaxis, strikes), (axes.yaxis, maturities)):
        picks = spread_over(
            range(len(texts)), min(_MOST_TICKS, _LINE // (max(map(len, texts)) + 1))
        )
        axis.set_ticks(picks, [texts[pick].replace("-", "−") for pick in picks], fontsize=8.5)
    name = "log-moneyness" if by_logarithm == {True} else "strike"
    if any(option.delta for option in options):
        name = (
            "delta of the put or call" if all(own.delta for own in options) else "strike or delta"
        )
    axes.set(xlabel=name, ylabel="maturity, in years")


def steps_by_maturity(legend: Legend, needs: pd.DataFrame, measure: Measure, where: str) -> Figure:
    """A triangle bounds a need that the coarsest level meets."""
    goal, found = (
        goals(legend.overview)[measure],
        [need_in(row, measure) for row in needs.itertuples()],
    )
    needs = needs.assign(steps=[need.steps for need in found], yearly=yearly_steps(needs))
    sheet = Sheet(2, title=joined(f"for {goal.words}", where))
    basis = "measured" if is_measured(needs) else "likely"
    columns = {"steps": f"{basis} steps", "yearly": f"{basis} steps a year"}
    every = list(needs.groupby(["scheme", "hurst"], sort=False))
    met = [group for group in every if np.isfinite(group[1]["yearly"]).any()]
    groups = spread_over(met, MOST_LISTED)
    for axes, (column, label) in zip(sheet.axes, columns.items(), strict=True):
        for index, ((scheme, hurst), rows) in enumerate(groups):
            values, look = rows[column].where(np.isfinite(rows[column])), style.look(index)
            is_bound = rows["steps"].map(legend.overview.is_coarsest)
            name = joined(legend.schemes[scheme], hurst_in_tex(hurst))
            axes.plot(rows["maturity"], values, markevery=list(~is_bound), label=name, **look)
            open_marks = {"color": look["color"], "markerfacecolor": "white"}
            axes.plot(rows["maturity"][is_bound], values[is_bound], "v", **open_marks)
        axes.set(yscale="log", ylabel=label)
        maturity_axis(axes, needs["maturity"].unique())
        _plain_counts(axes)
    sheet.shared_legend()
    is_partial = (needs["payoffs_with_forecast"] < needs["payoffs"]).any()
    notes = {
        "Payoffs of negligible value, or with no forecast, are left out.": is_partial,
        "A gap is out of reach, or not forecast.": not np.isfinite(needs["yearly"]).all(),
        f"Shown for {len(groups)} of the {len(every)} cases.": len(groups) < len(every),
    }
    return sheet.finished(note for note, applies in notes.items() if applies)


def _plain_counts(axes: Any) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low / 1.5, high * 1.5)
    marks = (1, 2, 3, 5, 7) if high < 3 * low else (1, 2, 5) if high < 100 * low else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=marks))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())

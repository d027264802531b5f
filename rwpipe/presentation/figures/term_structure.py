"""A quantity against the maturity on log axes, for each mesh, as the skew is usually shown."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import RESOLVED, Z_95
from rwpipe.presentation.figures.layout import Sheet, maturity_axis
from rwpipe.presentation.figures.series import (
    Legend,
    half_width,
    limit_of,
    method_of,
    not_drawn,
    thinned,
)
from rwpipe.presentation.figures.style import GREY, ORDERED
from rwpipe.presentation.labels import hurst_in_tex
from rwpipe.presentation.selection import spread_over
from rwpipe.words import joined

_MOST_ROWS, _MOST_LEVELS = 4, 8


def against_maturity(legend: Legend, data: xr.Dataset, title: str, where: str) -> Figure:
    """`data` holds payoffs with this title, by their best methods, and sweeps only the maturity."""
    data, fewer_levels = thinned(data, "steps", _MOST_LEVELS)
    data, fewer_schemes = thinned(data, "scheme", _MOST_ROWS)
    room = _MOST_ROWS // data.sizes["scheme"]
    data, fewer_hursts = thinned(data, "hurst", room)
    data, fewer_payoffs = _few_payoffs(legend, data, room // data.sizes["hurst"])
    cases = list(itertools.product(*(data[dim].values for dim in ("payoff", "hurst", "scheme"))))
    sheet = Sheet(2 * len(cases), 2, joined(legend.scheme_in_title(data), where, method_of(data)))
    has_gaps = False
    for (sizes, shares), (name, hurst, scheme) in zip(sheet.rows, cases, strict=True):
        own = data.sel(payoff=name, hurst=hurst, scheme=scheme)
        has_gaps |= _draw_meshes(sizes, shares, own, legend.per_year)
        if (structure := legend.overview.payoffs[name].term_structure) is not None:
            _draw_guide(sizes, own, structure.power_less_hurst)
        named = legend.schemes[scheme] if data.sizes["scheme"] > 1 else ""
        for axes in (sizes, shares):
            axes.set_title(joined(legend.payoffs[name], hurst_in_tex(hurst), named))
            maturity_axis(axes, data["maturity"].values)
        sizes.set_ylabel(f"|{title}|")
        _size_axis(sizes)
        shares.set_ylabel("value / limit − 1")
        shares.yaxis.set_major_formatter(PercentFormatter(1))
        shares.axhline(0, color=GREY, linewidth=0.8)
    sheet.shared_legend()
    gaps = "A value that is out of reach, or cannot be told from zero, is left out."
    notes = [fewer_levels, fewer_schemes, fewer_hursts, fewer_payoffs, gaps if has_gaps else ""]
    if any(axes.texts for axes, _ in sheet.rows):
        notes.append("Where a panel holds both signs, its positive values are marked +.")
    return sheet.finished(notes)


def _few_payoffs(legend: Legend, data: xr.Dataset, most: int) -> tuple[xr.Dataset, str]:
    """Keep first those whose slope is known from theory. Return a footnote on the rest."""
    names = data["payoff"].values.tolist()
    structures = {name: legend.overview.payoffs[name].term_structure for name in names}
    guided = [name for name, own in structures.items() if own and own.power_less_hurst is not None]
    others = [name for name in names if name not in guided]
    shown = guided[:most] + spread_over(others, max(most - len(guided), 0))
    left_out = [legend.payoffs[name] for name in names if name not in shown]
    return data.isel(payoff=[name in shown for name in names]), not_drawn("no room", left_out)


def has_sizes(data: xr.Dataset) -> bool:
    """Return whether any of its values has a place on a logarithmic axis."""
    return bool(_clear_of_zero(data, "value").notnull().any())


def _clear_of_zero(data: xr.Dataset, name: str) -> xr.DataArray:
    """A logarithmic axis has no place for a value that may be zero."""
    values = data[name]
    stderr = (data["limit_high"] - values) / Z_95 if name == "limit" else data[f"{name}_stderr"]
    return values.where(abs(values) > np.maximum(RESOLVED * stderr, 1e-10))


def _draw_meshes(sizes: Any, shares: Any, own: xr.Dataset, per_year: str) -> bool:
    """Return whether any value is left out."""
    maturities, steps = own["maturity"].values, own["steps"].values
    reference, values = _clear_of_zero(own, "limit"), _clear_of_zero(own, "value")
    for n, colour in zip(steps, ORDERED(np.linspace(1, 0.1, len(steps))), strict=True):
        level, look = own.sel(steps=n), {"color": colour, "marker": "."}
        size, half = abs(values.sel(steps=n)).values, half_width(level, "value")
        sizes.errorbar(maturities, size, half, label=f"$n$ = {n}{per_year}", **look)
        half = half_width(level, "bias")
        half = None if half is None else half / abs(reference).values
        shares.errorbar(maturities, (level["bias"] / reference).values, half, **look)
    label = limit_of(own)
    look = {"color": "black", "marker": ".", "linestyle": "--", "label": label}
    sizes.errorbar(maturities, abs(reference).values, half_width(own, "limit"), **look)
    _mark_positive(
        sizes, np.column_stack([values.transpose("maturity", ...), reference]), maturities
    )
    return bool(values.isnull().any() or reference.isnull().any())


def _mark_positive(axes: Any, values: Floats, maturities: Floats) -> None:
    """Unmarked, a value of the wrong sign could pass for an accurate one."""
    if not (values < 0).any():
        return
    for row, column in np.argwhere(values > 0):
        at = maturities[row], values[row, column]
        axes.annotate("+", at, xytext=(4, 0), textcoords="offset points", va="center")


def _draw_guide(axes: Any, own: xr.Dataset, power_less_hurst: float | None) -> None:
    """Draw the slope from theory, starting just above the reference at the shortest maturity."""
    known = abs(_clear_of_zero(own, "limit")).dropna("maturity")
    if power_less_hurst is None or not known.size:
        return
    maturities, power = own["maturity"].values, float(own["hurst"]) + power_less_hurst
    guide = 1.2 * float(known[0]) * (maturities / float(known["maturity"][0])) ** power
    label = f"slope $H {power_less_hurst:+g}$"
    axes.plot(maturities, guide, color=GREY, linestyle=":", linewidth=0.9, label=label)


def _size_axis(axes: Any) -> None:
    if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        return
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 100 * low:  # Too few powers of ten would be in view.
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else range(1, 10)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())

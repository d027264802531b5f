"""The rate, and the error on the finest level, against a swept key."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.presentation.figures import marks
from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.series import (
    Legend,
    half_width,
    method_of,
    not_drawn,
    thinned,
)
from rwpipe.presentation.figures.style import GREY, literal
from rwpipe.presentation.labels import key_name
from rwpipe.presentation.selection import by_best_method
from rwpipe.words import joined

_MOST_ROWS = 4
_MOST_MARKED, _MARKS_ON_A_BAND = 40, 16
_LEAST_SPAN = 0.1  # of the rates' axis, so that a flat curve looks flat


def rate_against_key(legend: Legend, slices: dict[str, xr.Dataset], dim: str, note: str) -> Figure:
    """`slices` holds, by their titles, summaries at one H in which only this key is swept."""
    panels, notes = [], [note]
    for title, data in slices.items():
        data = by_best_method(data)
        if data.sizes["scheme"] > 1:
            data, fewer_payoffs = thinned(data, "payoff", max(_MOST_ROWS // len(slices), 1))
            notes.append(fewer_payoffs)
        data = data.assign_coords(
            strike=data["strike"].isel({dim: 0}, missing_dims="ignore", drop=True)
        )
        panels += [p._replace(title=joined(p.title, title)) for p in legend.compared(data)]
    sheet = Sheet(2 * len(panels), 2, joined(legend.scheme_in_title(data), method_of(data)))
    values, absent = data[dim].values, []
    for (rates, errors), panel in zip(sheet.rows, panels, strict=True):
        has_rates = any(series.data["bias_rate"].notnull().any() for series in panel.series)
        for series in panel.series:
            curve, name, look = series
            label = panel.label(legend.with_part(series, data, "time-step rate"))
            _draw_rates(rates, values, curve, look, label)
            if (curve["bias_verdict"] != Verdict.ZERO_ERROR.value).any() or legend.is_split(curve):
                _draw_finest(errors, values, curve.isel(steps=-1), look)
            if has_rates and (missing := int(curve["bias_rate"].isnull().sum())):
                where = f" ({panel.title})" if len(panels) > 1 else ""
                absent.append(f"{name} at {missing} of {len(values)} values{where}")
        low, high = rates.get_ylim()
        margin = max(_LEAST_SPAN - (high - low), 0) / 2
        rates.set_ylim(low - margin, high + margin)
        if not has_rates:
            rates.set_yticks([])
            rates.text(0.5, 0.5, "no rate", ha="center", transform=rates.transAxes, color=GREY)
        rates.set_ylabel(f"measured {legend.part(data) or 'weak '}rate")
        errors.set_ylabel(f"|bias| at {data['steps'].values[-1]} steps{legend.per_year}")
        if errors.lines:
            errors.set_yscale("log")
        for axes in (rates, errors):
            axes.set(title=panel.title, xlabel=literal(key_name(dim)))
            _key_axis(axes, values)
        panel.add_scale(errors)
    is_shared = len({tuple(series.name for series in panel.series) for panel in panels}) == 1
    for row in [sheet.axes] if is_shared else sheet.rows:
        sheet.shared_legend(row)
    return sheet.finished([*notes, not_drawn("no rate", absent)])


def _draw_rates(
    axes: Any, x: Any, curve: xr.Dataset, look: dict[str, Any], label: str | None
) -> None:
    rate, half = curve["bias_rate"].values, half_width(curve, "bias_rate")
    if len(x) <= _MOST_MARKED:
        axes.errorbar(x, rate, half, label=label, **look)
        return
    _draw_band(axes, x, rate, 0 if half is None else half, look, label)


def _draw_band(
    axes: Any, x: Any, y: Any, half: Any, look: dict[str, Any], label: str | None
) -> None:
    axes.plot(x, y, ".-", color=look["color"], markersize=1.5, label=label)
    axes.fill_between(x, y - half, y + half, color=look["color"], alpha=0.2, linewidth=0)


def _draw_finest(axes: Any, x: Any, level: xr.Dataset, look: dict[str, Any]) -> None:
    error, stderr = level["bias"].values, level["bias_stderr"].values
    clear = marks.is_clear(error, stderr)
    if len(x) <= _MOST_MARKED:
        marks.draw_sizes(axes, x, (error, stderr, clear), look, None)
        return
    size, half = np.abs(error), Z_95 * stderr
    if clear.any():
        _draw_band(axes, x, np.where(clear, size, np.nan), half, look, None)
    if limits := _some(~clear & (size + half > 0)):
        marks.draw_limits(axes, x[limits], (size + half)[limits], look["color"])
    signed = _some(clear & (error > 0)) + _some(clear & (error < 0))
    marks.mark_signs(axes, x[signed], error[signed], look["color"])


def _some(mask: Any) -> list[int]:
    """Places where it holds, so far apart that their marks do not touch."""
    return np.flatnonzero(mask)[:: len(mask) // _MARKS_ON_A_BAND].tolist()


def _key_axis(axes: Any, values: Any) -> None:
    """Logarithmic, if the values are spread more evenly on that scale."""
    low, middle, high = (float(values[at]) for at in (0, len(values) // 2, -1))
    if low > 0 and high > 10 * low and middle < (low + high) / 3:
        axes.set(xscale="log", xlim=(low / 1.2, high * 1.2))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(low - (high - low) / 20, high + (high - low) / 20)

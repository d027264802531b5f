"""How curves are shared out among panels, and what each is called and looks like."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from rwpipe.analysis import rounding
from rwpipe.analysis.overview import Overview
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.presentation.figures import style
from rwpipe.presentation.labels import (
    METHOD_NAMES,
    hurst_in_tex,
    scheme_labels,
    split_schemes,
    with_mathematics,
)
from rwpipe.presentation.selection import spread_over
from rwpipe.presentation.typeset import with_numbers_set

MOST_LISTED = 8
"""More curves than this need several panels, or a colour scale."""

_MOST_IN_A_NOTE = 6


class Series(NamedTuple):
    data: xr.Dataset
    name: str
    look: dict[str, Any]


class Panel(NamedTuple):
    title: str
    series: list[Series]
    scale: tuple[str, ScalarMappable] | None = None
    """What the colours stand for, if a colour bar takes the place of the legend."""

    def label(self, text: str) -> str | None:
        return None if self.scale else text

    def having(self, name: str) -> tuple["Panel", list[str]]:
        """Keep the series that have any value of this variable, and name the rest."""
        kept, absent = [], []
        for series in self.series:
            if series.data[name].notnull().any():
                kept.append(series)
            else:
                absent.append(series.name)
        return self._replace(series=kept), absent

    def add_scale(self, axes: Any) -> None:
        if self.scale:
            axes.figure.colorbar(self.scale[1], ax=axes, label=self.scale[0], pad=0.02)


class Legend:
    """The names and looks of a study's curves. A scheme has one colour in all its figures."""

    def __init__(self, overview: Overview) -> None:
        self.overview = overview
        self.meshes = f"{overview.steps[0]} to {overview.steps[-1]} steps"
        self.per_year = " a year" if overview.yearly_meshes else ""
        """What follows a count of steps in a figure across maturities."""
        self.payoffs = {
            name: with_mathematics(label, style.literal(label.words, 26))
            for name, label in overview.payoffs.items()
        }
        self.schemes = {key: style.literal(text) for key, text in scheme_labels(overview).items()}
        # Schemes often coincide, so each has smaller markers than the one that it covers.
        sizes = np.linspace(4.2 + 0.6 * min(len(self.schemes) - 1, 6), 3.6, len(self.schemes))
        self._looks = {
            key: style.look(index) | {"markersize": sizes[index]}
            for index, key in enumerate(self.schemes)
        }
        self._split = split_schemes(overview)

    def is_split(self, data: xr.Dataset) -> bool:
        """Whether the error of any of its schemes has a kernel part."""
        return bool(self._split & set(np.atleast_1d(data["scheme"].values)))

    def is_of_vix_rules(self, data: xr.Dataset) -> bool:
        """Return whether a rule on the VIX's window is behind every bias here."""
        return all(map(self.overview.has_window_rule, np.atleast_1d(data["payoff"].values)))

    def part(self, data: xr.Dataset) -> str:
        """Return "time-step " for an axis label, if all its slopes concern that part alone."""
        return "time-step " if data["scheme"].size == 1 and self.is_split(data) else ""

    def with_part(self, series: Series, data: xr.Dataset, part: str = "time-step part") -> str:
        """Return a series' name, which says so if it alone in a comparison is a time-step part."""
        is_part = self.is_split(series.data) and data.sizes["scheme"] > 1
        return f"{series.name}, {part}" if is_part else series.name

    def by_scheme(self, data: xr.Dataset, title: str = "") -> Panel:
        series = [
            Series(data.sel(scheme=key), self.schemes[key], self._looks[key])
            for key in data["scheme"].values
        ]
        return Panel(title, series)

    def by_hurst(self, data: xr.Dataset) -> Panel:
        hursts = data["hurst"].values
        curves = {hurst_in_tex(hurst): data.sel(hurst=hurst) for hurst in hursts}
        return _panel("", list(curves.items()), "$H$", hursts)

    def by_payoff(self, data: xr.Dataset) -> list[Panel]:
        panels = []
        for title, names in self._families(list(data["payoff"].values)):
            curves = [(self.payoffs[name], data.sel(payoff=name)) for name in names]
            panels.append(_panel(title, curves, *self._scale(data, names)))
        return panels

    def _scale(self, data: xr.Dataset, names: list[str]) -> tuple[str, np.ndarray]:
        """Take the log-moneyness where all have one, since their strikes move with the forward."""
        logs = [self.overview.payoffs[name].log_moneyness for name in names]
        if None in logs:
            return "strike", data["strike"].sel(payoff=names).values
        return "log-moneyness", np.array(logs)

    def compared(self, data: xr.Dataset) -> list[Panel]:
        """Return panels of the payoffs of one scheme, or for each payoff a panel of the schemes."""
        if data.sizes["scheme"] == 1:
            return self.by_payoff(data.isel(scheme=0))
        names = data["payoff"].values
        return [self.by_scheme(data.sel(payoff=name), self.payoffs[name]) for name in names]

    def _families(self, names: list[str]) -> list[tuple[str, list[str]]]:
        """Many payoffs are parted by kind. Those with no strike come a few at a time."""
        if len(names) <= MOST_LISTED:
            return [("", names)]
        kinds: dict[str, list[str]] = {}
        for name in names:
            if (label := self.overview.payoffs[name]).strike:
                kinds.setdefault(f"{label.title}s", []).append(name)
        families = {kind: members for kind, members in kinds.items() if len(members) > 2}
        rest = [name for name in names if not any(name in f for f in families.values())]
        title = "other payoffs" if families else ""
        chunks = [(title, rest[at : at + MOST_LISTED]) for at in range(0, len(rest), MOST_LISTED)]
        return [*families.items(), *chunks]

    def scheme_in_title(self, data: xr.Dataset) -> str:
        """Name the scheme if a figure shows one of several, or one other than the usual."""
        if data["scheme"].size > 1 or list(self.schemes) == ["left_point"]:
            return ""
        return self.schemes[data["scheme"].item()]

    def result(self, curve: xr.Dataset) -> str:
        """A curve's rate, or why it has none, for a legend."""
        rate, noun = float(curve["bias_rate"]), "time-step rate" if self.is_split(curve) else "rate"
        text = f"{noun} {rounding.slope(rate, float(curve['bias_rate_high']) - rate)}"
        if np.isnan(rate):
            text = f"no {noun} ({curve['why_no_rate'].item()})"
        if not self.is_split(curve):
            return text
        kernel = rounding.brief(float(curve["kernel_bias"]), float(curve["kernel_bias_stderr"]))
        return f"kernel error {with_numbers_set(kernel)}; {text}"


def _panel(
    title: str, curves: list[tuple[str, xr.Dataset]], quantity: str, values: np.ndarray
) -> Panel:
    if len(curves) <= MOST_LISTED:
        looks = [style.look(index) for index in range(len(curves))]
        scale = None
    else:
        colours = ScalarMappable(Normalize(values.min(), values.max()), style.ORDERED)
        looks = [{"color": colours.to_rgba(value), "marker": "."} for value in values]
        scale = quantity, colours
    series = [Series(data, name, look) for (name, data), look in zip(curves, looks, strict=True)]
    return Panel(title, series, scale)


def method_of(data: xr.Dataset) -> str:
    """The names of the methods behind its values."""
    names = METHOD_NAMES | {"exact": "exact method"}
    return " or ".join(names[m] for m in dict.fromkeys(np.ravel(data["method"].values)))


def limit_of(data: xr.Dataset) -> str:
    """Name the limit that these curves are measured against."""
    is_exact = data["limit_is_exact"].values[data["limit"].notnull().values]
    return (
        "limit"
        if is_exact.any() != is_exact.all()
        else "exact limit"
        if is_exact.all()
        else "extrapolated limit"
    )


def half_width(data: xr.Dataset, name: str) -> np.ndarray | None:
    """Return half the 95% interval, or None for the exact method, whose bars would not show."""
    if (data["method"] == "exact").all():
        return None
    if f"{name}_stderr" in data:
        return Z_95 * data[f"{name}_stderr"].values
    return (data[f"{name}_high"] - data[name]).values


def not_drawn(reason: str, names: Iterable[str]) -> str:
    """A footnote, in which no name is broken across lines."""
    listed = [
        name.replace("\n", " ").replace(" ", "\N{NO-BREAK SPACE}") for name in dict.fromkeys(names)
    ]
    if len(listed) > _MOST_IN_A_NOTE:
        listed[_MOST_IN_A_NOTE - 1 :] = [f"{len(listed) - _MOST_IN_A_NOTE + 1} more"]
    return f"Not drawn ({reason}): {'; '.join(listed)}." if listed else ""


def thinned(data: xr.Dataset, dim: str, most: int) -> tuple[xr.Dataset, str]:
    """An even pick of at most so many along a dimension, and the footnote that says so."""
    size = data.sizes[dim]
    if size <= most:
        return data, ""
    what = {"hurst": "values of $H$", "payoff": "payoffs", "steps": "levels"}.get(dim, f"{dim}s")
    return data.isel(
        {dim: spread_over(range(size), most)}
    ), f"Shown for {most} of the {size} {what}."

"""Which figures a study with no sweep gets, with their file names and captions."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.analysis.overview import overview_of
from rwpipe.presentation.figures import (
    convergence,
    markovian,
    marks,
    monitoring,
    nodes,
    rates,
    schemes,
    smile,
    strikes,
)
from rwpipe.presentation.figures.series import MOST_LISTED, Legend
from rwpipe.presentation.labels import hurst_in_tex, scheme_labels, smiles, split_schemes
from rwpipe.presentation.nodes import families, is_about_nodes
from rwpipe.presentation.path_payoffs import monitored
from rwpipe.presentation.selection import (
    by_best_method,
    has_values,
    served,
    spread_over,
    with_values,
)
from rwpipe.study.sweeps import brief
from rwpipe.words import joined

_MOST_HURST_FIGURES, _MOST_PAYOFF_FIGURES = 4, 24
_FEWEST_STRIKES = 3
_WITH_THEORY = "rate_", "weak_errors", "local_slopes"
_NO_THEORY = "The grey lines are for comparison; the table of rates says which are proven here."


class Entry(NamedTuple):
    caption: str
    draw: Callable[[], Figure]


Entries = Iterator[tuple[str, Entry]]


def point_catalogue(summary: xr.Dataset) -> dict[str, Entry]:
    """Return the figures of one point by file name, the most telling first."""
    if not has_values(data := served(summary)):
        return {}
    legend, data = Legend(overview_of(summary)), with_values(data)
    groups = [_monitoring, _accuracy, _comparisons, _smiles, _rate_map, _weak_errors]
    groups += [_rates_by_strike, _details]
    groups.insert(0 if is_about_nodes(data) else len(groups), _nodes)
    entries = {name: entry for group in groups for name, entry in group(legend, data)}
    for name, entry in entries.items():
        if name.startswith(_WITH_THEORY) and data["theory_rate"].isnull().any():
            entries[name] = entry._replace(caption=f"{entry.caption} {_NO_THEORY}")
    return entries


def _picked(data: xr.Dataset, dim: str, most: int, what: str) -> tuple[list, str]:
    """Return the labels that get a figure of their own, and a sentence if that is not all."""
    picks, size = spread_over(list(data[dim].values), most), data.sizes[dim]
    remark = f" Of the {size} {what}, {most} have such a figure; rwpipe.plot draws any other."
    return picks, remark if size > most else ""


def file_stem(name: str) -> str:
    """Return a part of a file name that is safe, whatever the name holds."""
    return re.sub(r"[^a-z0-9.]+", "_", name.lower()).strip("_.")[:40] or "payoff"


def _per_payoff(legend: Legend, data: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """Yield each payoff's name, a safe and unique file name, and the end of its caption."""
    taken: set[str] = set()
    names, remark = _picked(data, "payoff", _MOST_PAYOFF_FIGURES, "payoffs")
    labels = legend.overview.payoffs
    for name in names:
        slug = file_stem(name)
        while slug in taken:
            slug += "_"
        taken.add(slug)
        yield name, slug, f"({labels[name].plain}).{remark}"


def _nodes(legend: Legend, data: xr.Dataset) -> Entries:
    if families(data):
        caption = "The kernel error against the number of nodes, with its fitted decay."
        caption += " A dashed fit is only a trend."
        caption += marks.explained(by_best_method(data), "kernel_error", along="scheme")
        yield (
            "kernel_error_against_nodes",
            Entry(caption, partial(nodes.kernel_errors, legend, data)),
        )


def _accuracy(legend: Legend, data: xr.Dataset) -> Entries:
    """Yield the figure of each scheme's largest bias across a smile."""
    if data.sizes["scheme"] == 1:
        return
    best = by_best_method(data)
    has_errors = best["implied_vol_bias"].notnull().any(["hurst", "scheme", "steps"])
    for of, names in smiles(legend.overview, best["payoff"].values[has_errors.values]).items():
        if len(names) == 1:
            continue
        own, strikes = best.sel(payoff=names), joined("the strikes", of, by=" of ")
        caption = f"Each scheme's largest bias in implied volatility over {strikes} it reaches."
        caption += marks.explained(schemes.at_worst_strike(own), "implied_vol_bias")
        draw = partial(schemes.smile_accuracy, legend, own, of)
        yield smile_name(of, "smile_accuracy"), Entry(caption, draw)


def _comparisons(legend: Legend, data: xr.Dataset) -> Entries:
    approximate = [key for key in data["scheme"].values if key in split_schemes(legend.overview)]
    if data.sizes["scheme"] == 1 and not approximate:
        return
    best = by_best_method(data)
    for name, slug, end in _per_payoff(legend, data):
        own, title = best.sel(payoff=name), legend.payoffs[name]
        if data.sizes["scheme"] > 1:
            against = " and against cost" if data["cost"].notnull().any() else ""
            caption = f"The bias of each scheme, against steps{against} {end}"
            draw = partial(schemes.scheme_comparison, legend, own, title)
            yield f"schemes_{slug}", Entry(caption + marks.explained(own, "bias"), draw)
        if approximate:
            own = own.sel(scheme=approximate)
            caption = f"The two parts of the bias, where the kernel is approximated {end}"
            draw = partial(schemes.error_split, legend, own, title)
            yield f"error_split_{slug}", Entry(caption + marks.explained(own, "step_bias"), draw)
    if _has_factor_field(legend, approximate) and (hurst := float(data["hurst"].min())) < 0.5:
        caption = "The Ornstein–Uhlenbeck processes that the Markovian scheme sums over θ."
        draw = partial(
            markovian.factor_field, hurst, legend.overview.maturity, legend.overview.seed
        )
        yield "markovian_field", Entry(caption, draw)


def _has_factor_field(legend: Legend, approximate: list[str]) -> bool:
    if legend.overview.has_smooth_kernel:
        return False
    return any(s.kind == "markovian" for s in legend.overview.schemes if s.stored in approximate)


def _smiles(legend: Legend, whole: xr.Dataset) -> Entries:
    for of, names in smiles(legend.overview, whole["payoff"].values).items():
        data = whole.sel(payoff=names)
        has_smile = data["implied_vol_limit"].notnull().any(["hurst", "payoff"]).all("scheme")
        if not has_smile.any() or (of and len(names) == 1):
            continue
        own = data.sel({"method": data["method"].values[has_smile.values][-1]})
        subject = "of each scheme" if data.sizes["scheme"] > 1 else "at each level"
        caption = (
            f"{joined('The smile', of, by=' of ')}{',' if of else ''} {subject}, and its bias."
        )
        draw = partial(smile.smile, legend, own, None if of else legend.overview.spot, of)
        yield smile_name(of), Entry(caption + marks.bars(own), draw)


def smile_name(of: str, stem: str = "smile") -> str:
    return f"{stem}_of_{file_stem(of)}" if of else stem


def _monitoring(legend: Legend, data: xr.Dataset) -> Entries:
    if (own := monitored(data)) is not None:
        caption = "The bias from seeing the asset only on the mesh's dates, and the scheme's own."
        caption += f" A dotted line joins points that have no rate.{marks.bars(own)}"
        yield "monitoring", Entry(caption, partial(monitoring.two_parts, legend, own))


def _rate_map(legend: Legend, data: xr.Dataset) -> Entries:
    if data.sizes["hurst"] > 2 and data["bias_rate"].notnull().any():
        caption = f"The measured rate against H, over the theoretical curves.{marks.bars(data)}"
        yield "rate_map", Entry(caption, partial(rates.rate_map, legend, data))


def _weak_errors(legend: Legend, data: xr.Dataset) -> Entries:
    """Yield the weak errors of the first scheme. The comparisons show the others."""
    first = with_values(data.isel(scheme=[0])).isel(scheme=0)
    errors, variable = "The time-step bias" if legend.is_split(first) else "The bias", "step_bias"
    scheme = f" of “{scheme_labels(legend.overview)[first['scheme'].item()]}”"
    subject = f"{errors}{scheme if len(legend.schemes) > 1 else ''}, with its fitted line,"
    unfitted = first["bias_rate"].isnull() & first["step_bias"].notnull().any("steps")
    dotted = " A dotted line joins points that have no rate." if unfitted.any() else ""
    hursts, remark = _picked(data, "hurst", _MOST_HURST_FIGURES, "values of H")
    for hurst in hursts if data.sizes["payoff"] > 1 else ():
        if not has_values(own := first.sel(hurst=hurst)):
            continue
        draw = partial(convergence.weak_errors, legend, own, legend.by_payoff, hurst_in_tex(hurst))
        caption = f"{subject} at H = {brief(float(hurst))}."
        caption += f"{marks.explained(own, variable)}{dotted}{remark}"
        yield f"weak_errors_H{hurst}", Entry(caption, draw)
    if data.sizes["hurst"] > 1 or not 1 < data.sizes["payoff"] <= MOST_LISTED:
        for name, slug, end in _per_payoff(legend, first):
            own, title = first.sel(payoff=name), legend.payoffs[name]
            draw = partial(
                convergence.weak_errors, legend, own, lambda d: [legend.by_hurst(d)], title
            )
            caption = f"{subject} for each H {end}{marks.explained(own, variable)}{dotted}"
            yield f"weak_errors_of_{slug}", Entry(caption, draw)


def _rates_by_strike(legend: Legend, data: xr.Dataset) -> Entries:
    labels = [legend.overview.payoffs[name] for name in data["payoff"].values]
    # Prices make one family, deltas another, and so on. Each needs enough strikes of its own.
    units = np.array([label.unit if label.is_struck_on_asset else "" for label in labels])
    counts = {own: len(np.unique(data["strike"][units == own])) for own in set(units) - {""}}
    options = data.isel(payoff=[counts.get(own, 0) >= _FEWEST_STRIKES for own in units])
    if options["bias_rate"].notnull().any():
        caption = f"The measured rate against the strike.{marks.bars(by_best_method(options))}"
        draw = partial(strikes.rate_against_strike, legend, options)
        yield "rate_against_strike", Entry(caption, draw)


def _details(legend: Legend, data: xr.Dataset) -> Entries:
    best = by_best_method(data)
    if best["local_slope"].notnull().any():
        caption = "Slopes from each level to the next, drawn at the finer one. They settle as the "
        caption += f"meshes become asymptotic.{marks.bars(best)}"
        yield "local_slopes", Entry(caption, partial(rates.local_slopes, legend, data))
    if data["strong_error"].notnull().any():
        caption = "Strong errors against the reference mesh, which steepens their slope near it."
        yield "strong_errors", Entry(caption, partial(convergence.strong_errors, legend, data))

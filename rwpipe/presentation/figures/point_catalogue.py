"""Which figures a study with no sweep gets, with their file names and captions."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.interface.models import WithAsset
from rwpipe.numerics.payoffs.options import is_vanilla
from rwpipe.presentation.figures import (
    convergence,
    markovian,
    marks,
    nodes,
    rates,
    schemes,
    smile,
    strikes,
)
from rwpipe.presentation.figures.series import MOST_LISTED, Cast
from rwpipe.presentation.labels import payoff_labels, scheme_labels, split_schemes
from rwpipe.presentation.nodes import families, is_about_nodes
from rwpipe.presentation.points import spread_over
from rwpipe.presentation.selection import by_best_method, served, study_of

_MOST_HURST_FIGURES, _MOST_PAYOFF_FIGURES = 4, 24
_FEWEST_STRIKES = 3
_WITH_THEORY = "rate_", "weak_errors", "local_slopes"
_NO_THEORY = "The grey lines are rates of Gaussian models, for comparison only."


class Entry(NamedTuple):
    caption: str
    draw: Callable[[], Figure]


Entries = Iterator[tuple[str, Entry]]


def point_catalogue(summary: xr.Dataset) -> dict[str, Entry]:
    """By file name, the most telling first."""
    cast, data = Cast(study_of(summary)), served(summary)
    groups = [_accuracy, _comparisons, _smiles, _rate_map, _weak_errors, _rates_by_strike, _details]
    groups.insert(0 if is_about_nodes(data) else len(groups), _nodes)
    entries = {name: entry for group in groups for name, entry in group(cast, data)}
    for name, entry in entries.items():
        if cast.study.model.has_transform and name.startswith(_WITH_THEORY):
            entries[name] = entry._replace(caption=f"{entry.caption} {_NO_THEORY}")
    return entries


def _picked(data: xr.Dataset, dim: str, most: int, what: str) -> tuple[list, str]:
    """Those that get a figure of their own, and a sentence if that is not all."""
    picks, size = spread_over(list(data[dim].values), most), data.sizes[dim]
    remark = f" Of the {size} {what}, {most} have such a figure; rwpipe.plot draws any other."
    return picks, remark * (size > most)


def _per_payoff(cast: Cast, data: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """Its name, a file name that is safe and unique whatever that is, and its caption's end."""
    taken: set[str] = set()
    names, remark = _picked(data, "payoff", _MOST_PAYOFF_FIGURES, "payoffs")
    labels = payoff_labels(cast.study)
    for name in names:
        slug = re.sub(r"[^a-z0-9.]+", "_", name.lower()).strip("_.")[:40] or "payoff"
        while slug in taken:
            slug += "_"
        taken.add(slug)
        yield name, slug, f"({labels[name].plain}).{remark}"


def _nodes(cast: Cast, data: xr.Dataset) -> Entries:
    if families(data):
        caption = "The kernel error against the number of nodes, with its fitted decay."
        caption += marks.bars(by_best_method(data))
        yield "kernel_error_against_nodes", Entry(caption, partial(nodes.kernel_errors, cast, data))


def _accuracy(cast: Cast, data: xr.Dataset) -> Entries:
    """Only against a known limit, where it shows each scheme's whole error."""
    if not cast.study.model.has_transform or data.sizes["scheme"] == 1:
        return
    best = by_best_method(data)
    has_errors = best["implied_vol_error"].notnull().any(["hurst", "scheme", "steps"])
    if has_errors.sum() > 1:
        own = best.isel(payoff=has_errors.values)
        caption = "Each scheme's largest error in implied volatility over the strikes it reaches."
        caption += marks.explained(schemes.at_worst_strike(own), "implied_vol_error")
        yield "smile_accuracy", Entry(caption, partial(schemes.smile_accuracy, cast, own))


def _comparisons(cast: Cast, data: xr.Dataset) -> Entries:
    approximate = [key for key in data["scheme"].values if key in split_schemes(cast.study)]
    if data.sizes["scheme"] == 1 and not approximate:
        return
    best = by_best_method(data)
    for name, slug, end in _per_payoff(cast, data):
        own, title = best.sel(payoff=name), cast.payoffs[name]
        if data.sizes["scheme"] > 1:
            against = " and against cost" * bool(data["cost"].notnull().any())
            caption = f"The weak error of each scheme, against steps{against} {end}"
            draw = partial(schemes.scheme_comparison, cast, own, title)
            yield f"schemes_{slug}", Entry(caption + marks.explained(own, "error"), draw)
        if approximate:
            own = own.sel(scheme=approximate)
            caption = f"The two parts of the weak error, where the kernel is approximated {end}"
            draw = partial(schemes.error_split, cast, own, title)
            yield f"error_split_{slug}", Entry(caption + marks.explained(own, "step_error"), draw)
    if _has_factor_field(cast, approximate) and (hurst := float(data["hurst"].min())) < 0.5:
        caption = "The Ornstein–Uhlenbeck processes that the Markovian scheme sums over θ."
        draw = partial(markovian.factor_field, hurst, cast.study.maturity, cast.study.seed)
        yield "markovian_field", Entry(caption, draw)


def _has_factor_field(cast: Cast, approximate: list[str]) -> bool:
    return any(s.kind == "markovian" for s in cast.study.schemes if s.label in approximate)


def _smiles(cast: Cast, data: xr.Dataset) -> Entries:
    has_smile = data["reference_implied_vol"].notnull().any(["hurst", "payoff"]).all("scheme")
    if isinstance(cast.study.model, WithAsset) and has_smile.any():
        own = data.sel({"method": data["method"].values[has_smile.values][-1]})
        payoffs = [cast.study.named_payoffs[name] for name in data["payoff"].values]
        own = own.isel(payoff=[is_vanilla(payoff) for payoff in payoffs])
        subject = "of each scheme" if data.sizes["scheme"] > 1 else "at each level"
        draw = partial(smile.smile, cast, own, cast.study.model.spot)
        yield "smile", Entry(f"The smile {subject}, and its error.{marks.bars(own)}", draw)


def _rate_map(cast: Cast, data: xr.Dataset) -> Entries:
    if data.sizes["hurst"] > 2 and data["rate"].notnull().any():
        caption = f"The measured rate against H, over the theoretical curves.{marks.bars(data)}"
        yield "rate_map", Entry(caption, partial(rates.rate_map, cast, data))


def _weak_errors(cast: Cast, data: xr.Dataset) -> Entries:
    """Of the first scheme. The comparisons show the others."""
    first = served(data.isel(scheme=[0])).isel(scheme=0)
    errors, variable = ("Time-step", "step_error") if cast.is_split(first) else ("Weak", "error")
    scheme = f" of “{scheme_labels(cast.study)[first['scheme'].item()]}”"
    subject = f"{errors} errors and fits{scheme * (len(cast.schemes) > 1)}"
    hursts, remark = _picked(data, "hurst", _MOST_HURST_FIGURES, "values of H")
    for hurst in hursts if data.sizes["payoff"] > 1 else ():
        own = first.sel(hurst=hurst)
        draw = partial(convergence.weak_errors, cast, own, cast.by_payoff, f"$H$ = {hurst}")
        caption = f"{subject} at H = {hurst}.{marks.explained(own, variable)}{remark}"
        yield f"weak_errors_H{hurst}", Entry(caption, draw)
    if data.sizes["hurst"] > 1 or not 1 < data.sizes["payoff"] <= MOST_LISTED:
        for name, slug, end in _per_payoff(cast, data):
            own, title = first.sel(payoff=name), cast.payoffs[name]
            draw = partial(convergence.weak_errors, cast, own, lambda d: [cast.by_hurst(d)], title)
            caption = f"{subject} {end}{marks.explained(own, variable)}"
            yield f"weak_errors_of_{slug}", Entry(caption, draw)


def _rates_by_strike(cast: Cast, data: xr.Dataset) -> Entries:
    options = data.isel(payoff=data["strike"].notnull().values)
    has_strikes = len(np.unique(options["strike"])) >= _FEWEST_STRIKES
    if isinstance(cast.study.model, WithAsset) and has_strikes and options["rate"].notnull().any():
        caption = f"The measured rate against the strike.{marks.bars(by_best_method(options))}"
        draw = partial(strikes.rate_against_strike, cast, options, cast.study.model.spot)
        yield "rate_against_strike", Entry(caption, draw)


def _details(cast: Cast, data: xr.Dataset) -> Entries:
    best = by_best_method(data)
    if best["local_slope"].notnull().any():
        caption = "Slopes from each level to the next, drawn at the finer one. They settle as the "
        caption += f"meshes become asymptotic.{marks.bars(best)}"
        yield "local_slopes", Entry(caption, partial(rates.local_slopes, cast, data))
    if data["strong_error"].notnull().any():
        caption = "Strong errors against the reference mesh, which steepens their apparent slope."
        yield "strong_errors", Entry(caption, partial(convergence.strong_errors, cast, data))

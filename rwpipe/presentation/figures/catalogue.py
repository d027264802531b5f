"""Which figures a study gets, with their file names and captions."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.models.base import AssetModel
from rwpipe.presentation.figures import convergence, markovian, rate_map, schemes, smile, style
from rwpipe.presentation.readable import METHOD_NAMES
from rwpipe.presentation.tables import study_of
from rwpipe.study.schema import Study

_MOST_CURVES, _MOST_ROWS, _MOST_PAYOFF_FIGURES = 8, 4, 24
_MARKS = (
    "Bars are 95% intervals. An open triangle bounds an error that cannot be told from zero. "
    "Where an error changes sign, each point carries its sign."
)


class Entry(NamedTuple):
    caption: str
    draw: Callable[[], Figure]


def catalogue(summary: xr.Dataset) -> dict[str, Entry]:
    """By file name, the most telling first. Of many H or payoffs, an even selection is drawn."""
    study = study_of(summary)
    served = [
        name for name in study.named_payoffs if study.is_sampled or name in study.exact_payoffs
    ]
    summary = summary.sel(payoff=served)
    first = summary.isel(scheme=0)
    scheme = f" The scheme is {study.schemes[0].label}." * (len(study.schemes) > 1)
    return dict(_comparisons(summary, study)) | {
        name: Entry(entry.caption + scheme, entry.draw) for name, entry in _of_scheme(first, study)
    }


def _few(data: xr.Dataset, dim: str, most: int) -> xr.Dataset:
    return data.sel({dim: style.spread_over(data[dim].values, most)})


def _per_payoff(data: xr.Dataset) -> Iterator[tuple[str, str, str, xr.Dataset]]:
    """A file name that is safe and unique whatever the payoff's name, its name, title and data."""
    taken: set[str] = set()
    for name in style.spread_over(data["payoff"].values, _MOST_PAYOFF_FIGURES):
        slug = re.sub(r"[^a-z0-9.]+", "_", name.lower()).strip("_.")[:40] or "payoff"
        while slug in taken:
            slug += "_"
        taken.add(slug)
        own = data.sel(payoff=name)
        yield slug, name, style.literal(f"{name}: {own['description'].item()}", 56), own


def _comparisons(summary: xr.Dataset, study: Study) -> Iterator[tuple[str, Entry]]:
    approximate = [scheme.label for scheme in study.schemes if scheme.has_kernel_error]
    for slug, name, title, own in _per_payoff(_few(summary, "hurst", _MOST_ROWS)):
        if len(study.schemes) > 1:
            caption = (
                f"The weak error of {name} under each scheme, against steps and cost. {_MARKS}"
            )
            yield f"schemes_{slug}", Entry(caption, partial(schemes.scheme_comparison, own, title))
        if approximate:
            caption = f"The two parts of the Markovian scheme's weak error for {name}. {_MARKS}"
            draw = partial(markovian.error_split, own.sel(scheme=approximate), title)
            yield f"error_split_{slug}", Entry(caption, draw)
    if approximate and study.hurst[0] < 0.5:
        caption = "The Ornstein–Uhlenbeck processes that the Markovian scheme sums over θ."
        draw = partial(markovian.factor_field, study.hurst[0], study.maturity, study.seed)
        yield "markovian_field", Entry(caption, draw)


def _of_scheme(data: xr.Dataset, study: Study) -> Iterator[tuple[str, Entry]]:
    some_payoffs, some_hursts = (_few(data, dim, _MOST_CURVES) for dim in ("payoff", "hurst"))
    if isinstance(study.model, AssetModel) and data["reference_implied_vol"].notnull().any():
        has_smile = data["reference_implied_vol"].notnull().any(["hurst", "payoff"])
        method = str(data["method"].values[has_smile.values][-1])
        caption = f"The smile at each level, and its error ({METHOD_NAMES[method]})."
        caption += " Bars are 95% intervals." * (method != "exact")
        options = _few(data, "hurst", _MOST_ROWS).sel({"method": method})
        yield "smile", Entry(caption, partial(smile.smile, options, study.model.spot))
    if len(study.hurst) > 2 and data["rate"].notnull().any():
        caption = "The measured rate against H, over the theoretical curves."
        yield "rate_map", Entry(caption, partial(rate_map.rate_map, some_payoffs))
    for hurst in style.spread_over(study.hurst, _MOST_ROWS) if data.sizes["payoff"] > 1 else ():
        draw = partial(
            convergence.weak_errors, some_payoffs.sel(hurst=hurst), "payoff", f"$H$ = {hurst}"
        )
        yield f"weak_errors_H{hurst}", Entry(f"Weak errors and fits at H = {hurst}. {_MARKS}", draw)
    if len(study.hurst) > 1 or data.sizes["payoff"] == 1 or data.sizes["payoff"] > _MOST_CURVES:
        for slug, name, title, own in _per_payoff(some_hursts):
            draw = partial(convergence.weak_errors, own, "hurst", title)
            yield (
                f"weak_errors_of_{slug}",
                Entry(f"Weak errors and fits for {name}. {_MARKS}", draw),
            )
    if data["local_slope"].notnull().any():
        caption = (
            "Slopes between neighbouring levels. A drift shows that the meshes are pre-asymptotic."
        )
        few = _few(some_payoffs, "hurst", _MOST_ROWS)
        yield "local_slopes", Entry(caption, partial(convergence.local_slopes, few))
    if study.is_sampled:
        caption = "Strong errors against the reference mesh, which steepens their apparent slope."
        yield "strong_errors", Entry(caption, partial(convergence.strong_errors, some_hursts))

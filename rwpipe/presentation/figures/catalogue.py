"""Which figures a sweep gets: those across its points, then some of its first and last point."""

import itertools
import re
from functools import partial

import numpy as np
import xarray as xr

from rwpipe.presentation.figures import marks, surface, swept
from rwpipe.presentation.figures.point_catalogue import Entries, Entry, point_catalogue
from rwpipe.presentation.figures.series import Cast
from rwpipe.presentation.figures.style import literal
from rwpipe.presentation.maturities import maturities_table, options_of
from rwpipe.presentation.points import point_summary, spread_over
from rwpipe.presentation.selection import by_best_method, served, study_of, swept_dims
from rwpipe.study.sweeps import in_words

_MOST_SLICES, _FIGURES_PER_POINT = 3, 3


def catalogue(summary: xr.Dataset) -> dict[str, Entry]:
    """By file name, the most telling first. A selection of one point is drawn as a plain study."""
    dims = swept_dims(summary)
    if all(summary.sizes[dim] == 1 for dim in dims):
        return point_catalogue(point_summary(summary, dict.fromkeys(dims, 0)) if dims else summary)
    cast, data = Cast(study_of(summary)), served(summary)
    return dict(itertools.chain(_surfaces(cast, data), _rates(cast, data), _ends(summary)))


def _place(data: xr.Dataset, places: dict[str, int]) -> str:
    return in_words({"H" if d == "hurst" else d: data[d][at].item() for d, at in places.items()})


def _middle(data: xr.Dataset, dims: list[str]) -> dict[str, int]:
    return {dim: data.sizes[dim] // 2 for dim in dims}


def _surfaces(cast: Cast, data: xr.Dataset) -> Entries:
    others = _middle(data, [dim for dim in swept_dims(data) if dim != "maturity"])
    options = options_of(data)
    if options is None or data.sizes["maturity"] == 1:
        return
    where, options = literal(_place(data, others), 80), options.isel(others)
    if "vol_tolerance" in others:
        cast = Cast(study_of(point_summary(data, others | {"maturity": 0})))
    if options["implied_vol_error"].notnull().any():
        caption = "The error in implied volatility over strike and maturity; 1 point is 0.01."
        caption += " Any number in brackets cannot be told from zero."
        yield "bias_surface", Entry(caption, partial(surface.bias_surface, cast, options, where))
    needs = maturities_table(data.isel({dim: [at] for dim, at in others.items()}))
    if len(needs) and np.isfinite(needs["steps_per_year"]).any():
        caption = "The steps that are forecast to meet the tolerance at the hardest strike."
        is_bound = (needs["steps_for_vol_tolerance"] == cast.study.steps[0]).any()
        caption += " At an open triangle, the coarsest level meets it." * bool(is_bound)
        yield (
            "steps_by_maturity",
            Entry(caption, partial(surface.steps_by_maturity, cast, needs, where)),
        )


def _rates(cast: Cast, data: xr.Dataset) -> Entries:
    """The first other key or H that varies gets some rows. The rest stay in the middle."""
    dims = swept_dims(data)
    for dim in (dim for dim in dims if data.sizes[dim] > 1):
        others = [other for other in (*dims, "hurst") if other != dim]
        varied = [other for other in others if data.sizes[other] > 1] or ["hurst"]
        picks = spread_over(range(data.sizes[varied[0]]), _MOST_SLICES)
        places = [_middle(data, others) | {varied[0]: pick} for pick in picks]
        every = list(np.ndindex(*(data.sizes[other] for other in others)))
        if len(every) <= _MOST_SLICES + 1:
            places = [dict(zip(others, at, strict=True)) for at in every]
        slices = {literal(_place(data, own), 34): data.isel(own) for own in places}
        note = "Shown for some values of the other keys." * (len(places) < len(every))
        key = dim.removeprefix("sweep.")
        caption = f"The measured rate against {key}, and the error on the finest level."
        finest = [by_best_method(each).isel(steps=-1) for each in slices.values()]
        shown = xr.concat(finest, "slice", data_vars="all", coords="all")
        caption += marks.explained(shown, "error", along=dim).replace("Bars", "Bars or bands")
        draw = partial(swept.rate_against_key, cast, slices, dim, note)
        yield f"rate_against_{re.sub(r'[^A-Za-z0-9_.]', '_', key)}", Entry(caption, draw)


def _ends(summary: xr.Dataset) -> Entries:
    for end, at in {"first": 0, "last": -1}.items():
        places = dict.fromkeys(swept_dims(summary), at)
        entries = point_catalogue(point_summary(summary, places))
        for name, entry in itertools.islice(entries.items(), _FIGURES_PER_POINT):
            caption = f"At {_place(summary, places)}. {entry.caption}"
            yield f"{end}_point_{name}", entry._replace(caption=caption)

"""Which figures a sweep gets: those across its points, then some of its first and last point."""

import itertools
import re
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.analysis.overview import overview_of
from rwpipe.analysis.prices import is_prices
from rwpipe.analysis.validation import is_validation
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation import maturities
from rwpipe.presentation.figures import marks, surface, swept, term_structure
from rwpipe.presentation.figures.layout import add_title
from rwpipe.presentation.figures.point_catalogue import Entries, Entry, file_stem, point_catalogue
from rwpipe.presentation.figures.prices import price_catalogue
from rwpipe.presentation.figures.series import Legend
from rwpipe.presentation.figures.style import literal
from rwpipe.presentation.figures.validation import validation_catalogue
from rwpipe.presentation.labels import key_name, smiles
from rwpipe.presentation.selection import (
    across_maturities,
    by_best_method,
    has_values,
    point_summary,
    served,
    spread_over,
    swept_dims,
    with_values,
)
from rwpipe.presentation.tolerances import goals
from rwpipe.study.sweeps import in_words

_MOST_SLICES, _FIGURES_PER_POINT = 3, 3


def catalogue(summary: xr.Dataset) -> dict[str, Entry]:
    """Return the figures by file name, the most telling first.

    A selection of one point is drawn as a plain study.
    """
    if is_prices(summary):
        return price_catalogue(summary)
    if is_validation(summary):
        return validation_catalogue(summary)
    if "hurst" in summary["strike"].dims:
        return dict(_for_each_hurst(summary))
    dims = swept_dims(summary)
    if all(summary.sizes[dim] == 1 for dim in dims):
        return point_catalogue(point_summary(summary, dict.fromkeys(dims, 0)) if dims else summary)
    if not has_values(served_part := served(summary)):
        return {}
    legend, whole = Legend(overview_of(summary)), with_values(served_part)
    steps = list(_steps(whole)) if whole.sizes.get("maturity", 1) > 1 else []
    if (data := across_maturities(whole)) is None or not has_values(data):
        return dict([*steps, *_ends(summary)])
    by_maturity = []
    if data.sizes.get("maturity", 1) > 1:
        labels = [legend.overview.payoffs[name] for name in data["payoff"].values]
        has_smile = sum(Measure.IMPLIED_VOL in label.measures for label in labels) > 1
        first, second = (_surface, _term_structures) if has_smile else (_term_structures, _surface)
        by_maturity = [*first(data), *second(data), *steps]
    return dict([*by_maturity, *_rates(legend, data), *_ends(summary)])


def _for_each_hurst(summary: xr.Dataset) -> Entries:
    """Strikes by delta differ with H, so the lowest and the highest H are drawn apart."""
    ends = dict.fromkeys([0, summary.sizes["hurst"] - 1])
    for at in ends:
        own = summary.isel(hurst=[at]).assign_coords(
            strike=summary["strike"].isel(hurst=at, drop=True)
        )
        for name, entry in catalogue(own).items():
            yield f"{name}_at_H{own['hurst'].item():g}" if len(ends) > 1 else name, entry


def _place(data: xr.Dataset, places: dict[str, int]) -> str:
    return in_words({key_name(d): data[d][at].item() for d, at in places.items()})


def _middle(data: xr.Dataset, dims: list[str]) -> dict[str, int]:
    return {dim: data.sizes[dim] // 2 for dim in dims}


def _held_in_the_middle(data: xr.Dataset) -> tuple[dict[str, int], str, Legend]:
    """Hold every other swept key in its middle. Return those places, their words and a legend."""
    others = _middle(data, [dim for dim in swept_dims(data) if dim != "maturity"])
    if any(measure.tolerance_key in others for measure in Measure):
        overview = overview_of(point_summary(data, others | {"maturity": 0}))
    else:
        overview = overview_of(data)
    return others, literal(_place(data, others), 80), Legend(overview)


def _surface(data: xr.Dataset) -> Entries:
    others, where, legend = _held_in_the_middle(data)
    of, names = next(iter(smiles(legend.overview, data["payoff"].values).items()), ("", []))
    options = by_best_method(data).isel(others).sel(payoff=names)
    if options["implied_vol_bias"].notnull().any():
        subject = f"the implied volatility of {of}" if of else "implied volatility"
        caption = f"The bias in {subject}, value − limit, over strike and maturity."
        caption += " Any number in brackets cannot be told from zero."
        yield "bias_surface", Entry(caption, partial(surface.bias_surface, legend, options, where))


def _steps(data: xr.Dataset) -> Entries:
    others, where, legend = _held_in_the_middle(data)
    held = data.isel({dim: [at] for dim, at in others.items()})
    for measure, name in maturities.NAMES.items() if legend.overview.has_steps_a_year else ():
        needs = maturities.maturities_table(held, measure)
        if needs.empty or not np.isfinite(maturities.yearly_steps(needs)).any():
            continue
        goal = goals(legend.overview)[measure].subject
        verb = "were measured" if maturities.is_measured(needs) else "are likely"
        caption = f"The steps that {verb} to meet {goal} at the hardest payoff."
        steps = [maturities.need_in(row, measure).steps for row in needs.itertuples()]
        if any(map(legend.overview.is_coarsest, steps)):
            caption += " At an open triangle, the coarsest level meets it."
        yield (
            name,
            Entry(caption, partial(surface.steps_by_maturity, legend, needs, measure, where)),
        )


def _term_structures(data: xr.Dataset) -> Entries:
    others, where, legend = _held_in_the_middle(data)
    by_title: dict[str, list[str]] = {}
    for name in data["payoff"].values:
        if (label := legend.overview.payoffs[name]).term_structure is not None:
            by_title.setdefault(label.title, []).append(name)
    for title, names in by_title.items():
        own = by_best_method(data.sel(payoff=names)).isel(others)
        if not term_structure.has_sizes(own):
            continue
        caption = f"The {title} against the maturity on each mesh, and its relative bias. A mesh "
        same = "steps a year" if legend.overview.yearly_meshes else "number of steps"
        caption += f"has the same {same} at every maturity.{marks.bars(own)}"
        draw = partial(term_structure.against_maturity, legend, own, title, where)
        yield f"{file_stem(title)}_against_maturity", Entry(caption, draw)


def _rates(legend: Legend, data: xr.Dataset) -> Entries:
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
        note = "Shown for some values of the other keys." if len(places) < len(every) else ""
        key = dim.removeprefix("sweep.")
        caption = f"The measured rate against {key_name(dim)}, and the bias on the finest level."
        finest = [by_best_method(each).isel(steps=-1) for each in slices.values()]
        shown = xr.concat(finest, "slice", data_vars="all", coords="all")
        caption += marks.explained(shown, "bias", along=dim).replace("Bars", "Bars or bands")
        draw = partial(swept.rate_against_key, legend, slices, dim, note)
        yield f"rate_against_{re.sub(r'[^A-Za-z0-9_.]', '_', key)}", Entry(caption, draw)


def _ends(summary: xr.Dataset) -> Entries:
    for end, at in {"first": 0, "last": -1}.items():
        places = dict.fromkeys(swept_dims(summary), at)
        if not has_values(point := point_summary(summary, places)):
            continue
        entries = point_catalogue(point)
        for name, entry in itertools.islice(entries.items(), _FIGURES_PER_POINT):
            where = _place(summary, places)
            draw = partial(_titled, entry, literal(where, 80))
            yield f"{end}_point_{name}", Entry(f"At {where}. {entry.caption}", draw)


def _titled(entry: Entry, where: str) -> Figure:
    """Draw a figure of one point, and name the point in its title."""
    figure = entry.draw()
    add_title(figure, where)
    return figure

"""The report of `rwpipe price`."""

from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from rwpipe.analysis.overview import overview_of
from rwpipe.presentation import methods
from rwpipe.presentation.labels import describe_model, listed, setting
from rwpipe.presentation.page import MOST_REPORTED_ROWS, Picture, provenance_of, render_page
from rwpipe.presentation.prices import price_answer, prices_table, readable_prices


def render_price_report(
    prices: xr.Dataset, pictures: Sequence[Picture], has_files: bool = True
) -> str:
    return render_page(
        "prices.html.j2",
        prices,
        pictures,
        has_files,
        {"prices": prices_table(prices)},
        answer=price_answer(prices),
        table=readable_prices(prices, MOST_REPORTED_ROWS),
        methods=" ".join(about_values(prices, provenance_of(prices))),
    )


def about_values(prices: xr.Dataset, provenance: dict[str, Any]) -> Iterator[str]:
    overview, routes = overview_of(prices), set(prices["route"].values.ravel())
    yield (
        f"We computed values in {describe_model(overview)} with maturity "
        f"{setting(overview, 'maturity')}, for H = {listed(overview.hurst)}, using rwpipe "
        f"{provenance['code']['version']}."
    )
    yield from methods.about_plugins(overview, methods.plugins_of(prices))
    if "exact" in routes:
        yield (
            "Exact values come from moment formulas or from Fourier inversion in continuous time, "
            "and their intervals from that method's error estimate."
        )
    if routes <= {"exact", ""}:
        return
    yield (
        f"Sampled values come from the scheme “{overview.schemes[0].title}” on several meshes, "
        f"with the Philox4x32-10 generator and seed {setting(overview, 'seed')}. They are "
        "extrapolated by a Bayesian regression on powers of the step count. The half-width of an "
        "interval is 1.96 standard errors of the noise, plus 2.5 spreads of the bias that is left."
    )
    yield (
        "The meshes and the paths were chosen on scouting paths with other random numbers, which "
        "enter no value. A sample was extended only if its interval was still too wide."
    )
    if "control_variates" in routes:
        yield methods.about_hedges(overview, provenance)
    yield from methods.about_payoffs(overview)

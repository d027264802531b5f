"""Take searches forward, and turn finished ones into a dataset. Files and notebooks share this."""

from collections.abc import Iterable

import xarray as xr

from rwpipe.analysis.prices import prices_dataset
from rwpipe.analysis.summary import SearchResult, summarise_searches
from rwpipe.analysis.validation import validation_dataset
from rwpipe.steering.budget import Budget, Measurer
from rwpipe.steering.convergence_search import next_for_convergence
from rwpipe.steering.price_search import next_for_prices
from rwpipe.study.loading import check_meshes
from rwpipe.study.pricer_values import PricerValues
from rwpipe.study.rounds import Goal, Search
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point


def advanced(study: Study, goal: Goal, search: Search, measure: Measurer, number: int) -> Search:
    """Return a search as it stands after round `number`."""
    if search.is_done:
        return search
    own = study.at(search.place)
    step = next_for_prices if goal.finds_prices else next_for_convergence
    with blaming_point(study.points[search.place]):
        search = step(Budget(own, search, goal), search, measure, number)
        for experiment in search.experiments:
            if not experiment.is_done:
                check_meshes(Budget(own, search, goal).study_of(experiment), search.hurst)
    return search


def result_of(study: Study, goal: Goal, search: Search, measure: Measurer) -> SearchResult:
    studies = map(Budget(study.at(search.place), search, goal).study_of, search.experiments)
    return SearchResult(search, [(own, measure(own)) for own in studies])


def dataset_of(
    study: Study, goal: Goal, results: Iterable[SearchResult], pricer: PricerValues | None = None
) -> xr.Dataset:
    """A validation needs the `pricer` that it is of."""
    if not goal.finds_prices:
        return summarise_searches(study, results)
    prices = prices_dataset(study, results, goal)
    return prices if pricer is None else validation_dataset(study, prices, pricer)

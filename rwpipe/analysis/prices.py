"""The dataset of prices: each quote's value in the continuous model, and how it was found."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rwpipe.analysis.cautions import Cautions, sampling_checks
from rwpipe.analysis.checks import Check
from rwpipe.analysis.dataset import coordinates_of
from rwpipe.analysis.labels import labels_for, plugins_record
from rwpipe.analysis.martingales import Martingales
from rwpipe.analysis.model_checks import model_checks
from rwpipe.analysis.quote_prices import Price, Pricing, pricings
from rwpipe.analysis.shortfalls import shortfall_checks
from rwpipe.analysis.summary import Measurements, SearchResult
from rwpipe.analysis.sweep_checks import checks_of_cases
from rwpipe.analysis.variables import Variable, sweep_labels
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.interface.products import Measure
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.version import ROUNDS_FORMAT
from rwpipe.words import some_of

_MATERIAL = 0.3  # of a standard error
_QUOTE = ("hurst", "payoff")
_LOW, _HIGH = (f"{end} end of the 95% interval for its total error" for end in ("low", "high"))

PRICE_VARIABLES = {
    "value": Variable(_QUOTE, "the continuous model's price, Greek or expected payoff"),
    "value_low": Variable(_QUOTE, _LOW),
    "value_high": Variable(_QUOTE, _HIGH),
    "implied_vol": Variable(_QUOTE, "Black-Scholes volatility of value"),
    "implied_vol_low": Variable(_QUOTE, _LOW),
    "implied_vol_high": Variable(_QUOTE, _HIGH),
    "met": Variable(_QUOTE, "whether each interval is within its tolerance", False),
    "payoff_tolerance": Variable(_QUOTE, "the tolerance in value, if it has one"),
    "payoff_vol_tolerance": Variable(_QUOTE, "the tolerance in implied volatility, if it has one"),
    "route": Variable(_QUOTE, "exact, control_variates or monte_carlo", ""),
    "finest_steps": Variable(_QUOTE, "the finest of the meshes that it is extrapolated from"),
    "paths": Variable(_QUOTE, "the paths behind it"),
    "pilot_paths": Variable(_QUOTE, "the further paths on which its control variates were fitted"),
    "bias_share": Variable(_QUOTE, "the share of the interval that allows for bias, and not noise"),
    "shortfall": Variable(_QUOTE, "why the tolerance is not met", ""),
    "steps_needed": Variable(_QUOTE, "the finest mesh that is forecast to meet it, if it is not"),
    "paths_needed": Variable(_QUOTE, "the paths that are forecast to meet it"),
    "core_seconds_needed": Variable(_QUOTE, "the time on one core that is forecast to meet it"),
}


class _Case(NamedTuple):
    rows: list[dict[str, Any]]
    """One for each quote, by the names of the variables."""
    checks: list[Check]


def is_prices(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("command") == Goal.PRICES


def prices_dataset(study: Study, results: Iterable[SearchResult]) -> xr.Dataset:
    """`results` has one entry for each point and H, with H varying fastest."""
    cases = [_case(study, result) for result in results]
    swept, variables = sweep_labels(study), {}
    shape = *map(len, swept.values()), len(study.hurst), len(study.quotes)
    for name, variable in PRICE_VARIABLES.items():
        array = variable.blank_array([math.prod(shape)])
        array[:] = [row.get(name, variable.blank) for case in cases for row in case.rows]
        variables[name] = (*swept, *_QUOTE), array.reshape(shape), {"long_name": variable.meaning}
    checks = checks_of_cases(study, [case.checks for case in cases])
    attributes = {
        "format_version": ROUNDS_FORMAT,
        "command": str(Goal.PRICES),
        "study": json.dumps(study.written()),
        "labels": labels_for(study, study.steps).model_dump_json(),
        "checks": json.dumps([check.to_plain() for check in checks]),
    }
    if plugins := plugins_record(study):
        attributes["plugins"] = json.dumps(plugins)
    labels: dict[str, list[Any]] = {"hurst": list(study.hurst), "payoff": list(study.quotes)}
    return xr.Dataset(variables, coordinates_of(study, labels), attributes)


def _case(whole: Study, result: SearchResult) -> _Case:
    search, study = result.search, whole.at(result.search.place)
    experiments = [pricings(*pair) for pair in result.experiments]
    best: dict[str, Pricing] = {}
    for name, quote in study.quotes.items():
        tolerances = study.tolerances_of(quote)
        found = [own[name] for own in experiments if name in own]
        ranks = [
            (own.price.excess(tolerances), own.price.half_width(Measure.VALUE)) for own in found
        ]
        if found:
            best[name] = found[ranks.index(min(ranks))]
    rows = [_row(study, name, best.get(name)) for name in study.quotes]
    for name, row in zip(study.quotes, rows, strict=True):
        if not row["met"] and (shortfall := search.shortfalls.get(name)):
            row["shortfall"] = str(shortfall.obstacle)
            if shortfall.core_seconds:
                needs = shortfall.steps, shortfall.samples, shortfall.core_seconds
                row |= zip(
                    ("steps_needed", "paths_needed", "core_seconds_needed"), needs, strict=True
                )
    checks = [*shortfall_checks(study, search, Goal.PRICES), *_unpriced(study, best)]
    cases, heavy = len(whole.points) * len(whole.hurst), dict[str, str]()
    for own, found_there in result.experiments:
        served = {name: pricing for name, pricing in best.items() if pricing.case.study is own}
        if own.is_sampled and served:
            checks += _sample_checks(own, found_there, served, cases * len(experiments))
            heavy |= _heavy_tails(own, served)
    return _Case(rows, [*checks, *_about_tails(heavy), *model_checks(study)])


def _row(study: Study, name: str, pricing: Pricing | None) -> dict[str, Any]:
    price, tolerances = (
        pricing.price if pricing else Price(),
        study.tolerances_of(study.quotes[name]),
    )
    row: dict[str, Any] = {"met": price.excess(tolerances) <= 1}
    row |= {f"payoff_{measure.tolerance_key}": size for measure, size in tolerances.items()}
    for measure, interval in price.intervals.items():
        row |= zip((str(measure), f"{measure}_low", f"{measure}_high"), interval, strict=True)
    if pricing is None or price.limit is None:
        return row
    own = pricing.case.study
    row["route"] = own.methods[0]
    if own.is_sampled:
        row |= {"finest_steps": own.finest_steps, "paths": own.paths}
        row["pilot_paths"] = own.pilot_paths if own.recording.controlled_payoffs else 0
        row["bias_share"] = price.limit.bias_share
    return row


def _unpriced(study: Study, best: dict[str, Pricing]) -> Iterator[Check]:
    if loose := [name for name, quote in study.quotes.items() if not study.tolerances_of(quote)]:
        message = f"No tolerance applies to {some_of(loose)}; set tolerance to narrow the interval."
        details = "vol_tolerance is about implied volatilities, which only some options have."
        yield Check.warning("tolerance", message, details)
    for name, quote in study.quotes.items():
        is_open = name not in best or best[name].price.excess(study.tolerances_of(quote)) > 1
        if is_open and (reason := study.sampling_obstacle(quote)):
            message = f"Sampling cannot serve {name}, and no formula meets its tolerance: {reason}."
            yield Check.warning("smoothness", message)


def _sample_checks(
    study: Study, found: Measurements, served: dict[str, Pricing], samples_in_all: int
) -> Sequence[Check]:
    martingales = Martingales(study, samples_in_all)
    martingales.add(next(iter(served.values())).case, found.sampled[study.hurst[0]])
    return [*martingales.checks(), *sampling_checks(study)]


def _heavy_tails(study: Study, served: dict[str, Pricing]) -> Mapping[str, str]:
    (hurst,), cautions = study.hurst, Cautions(study)
    for name, pricing in served.items():
        estimate = pricing.estimate
        if estimate.is_reached and (limit := pricing.price.limit):
            samples = estimate.statistics, estimate.is_controlled
            cautions.add_tails(name, hurst, *samples, coarsest=_coarsest_that_counts(limit))
    return cautions.heavy_tails


def _about_tails(heavy: Mapping[str, str]) -> Iterator[Check]:
    if names := dict.fromkeys(heavy.values()):
        whose = "its interval" if len(names) == 1 else "their intervals"
        yield Check.warning(
            "heavy tails",
            f"A few paths carry the variance of {some_of(names)}, so {whose} may be too narrow.",
            f"This concerns {'; '.join(heavy)}. Try another seed, or a tighter tolerance.",
        )


def _coarsest_that_counts(limit: Limit) -> float:
    """Return the coarsest mesh whose noise is a material part of the limit's."""
    ((values, weights),) = limit.sources
    parts = np.abs(weights[:OWN_LIMIT]) * values.stderr(values.contrasts(REFERENCE))
    return float(values.steps[parts > _MATERIAL * limit.noise].min(initial=values.reference_steps))

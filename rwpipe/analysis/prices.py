"""The dataset of prices: each quote's value in the continuous model, and how it was found."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rwpipe.analysis.assembly import Part
from rwpipe.analysis.cautions import Cautions, coarse_reference_checks, sampling_checks
from rwpipe.analysis.checks import Check
from rwpipe.analysis.dataset import labelled
from rwpipe.analysis.error_laws import step_rate
from rwpipe.analysis.floors import floor_checks_of_prices
from rwpipe.analysis.labels import labels_for, plugins_record
from rwpipe.analysis.martingales import Martingales
from rwpipe.analysis.model_checks import model_checks
from rwpipe.analysis.quote_prices import Price, Pricing, pricings
from rwpipe.analysis.shortfalls import shortfall_checks
from rwpipe.analysis.summary import Measurements, SearchResult
from rwpipe.analysis.sweep_checks import checks_of_cases
from rwpipe.analysis.variables import QUOTE, Variable
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.interface.products import Measure
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.version import ROUNDS_FORMAT
from rwpipe.words import some_of

_MATERIAL = 0.3  # of a standard error
_LOW, _HIGH = (f"{end} end of the 95% interval for its total error" for end in ("low", "high"))

PRICE_VARIABLES = {
    "value": Variable(QUOTE, "the continuous model's discounted price, Greek or expected payoff"),
    "value_low": Variable(QUOTE, _LOW),
    "value_high": Variable(QUOTE, _HIGH),
    "implied_vol": Variable(
        QUOTE, "Black-Scholes implied volatility of the value, for a call or a put"
    ),
    "implied_vol_low": Variable(QUOTE, _LOW),
    "implied_vol_high": Variable(QUOTE, _HIGH),
    "met": Variable(
        QUOTE, "whether the quote has a value, and each interval is within its tolerance", False
    ),
    "payoff_tolerance": Variable(
        QUOTE, "the tolerance in value that applies to this quote, if any"
    ),
    "payoff_vol_tolerance": Variable(
        QUOTE, "the tolerance in implied volatility that applies to this quote, if any"
    ),
    "route": Variable(QUOTE, "the method by which the model's value was found", ""),
    "finest_steps": Variable(
        QUOTE, "steps of the finest mesh from which a sampled value is extrapolated"
    ),
    "paths": Variable(QUOTE, "number of paths in the sample that gave the value"),
    "pilot_paths": Variable(
        QUOTE, "number of further paths on which the control variates were fitted"
    ),
    "bias_share": Variable(
        QUOTE, "share of the half-width that allows for remaining bias; the rest is sampling noise"
    ),
    "shortfall": Variable(QUOTE, "why the tolerance is not met", ""),
    "steps_needed": Variable(
        QUOTE, "if the tolerance is not met, a forecast of the finest mesh that would meet it"
    ),
    "paths_needed": Variable(
        QUOTE, "if the tolerance is not met, a forecast of the paths that would meet it"
    ),
    "core_seconds_needed": Variable(
        QUOTE,
        "if the tolerance is not met, a forecast of the seconds on one core that would meet it",
    ),
}

STEP_ERROR = {"step_error": Variable(QUOTE, "C of a bound C steps^-(H + 1/2) on the sampled bias")}
"""The prices behind a validation have this too."""


class _Case(NamedTuple):
    part: Part
    checks: list[Check]


def is_prices(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("command") == Goal.PRICES


def prices_dataset(
    study: Study, results: Iterable[SearchResult], goal: Goal = Goal.PRICES
) -> xr.Dataset:
    """`results` has one entry for each point and H, with H varying fastest."""
    cases = [_case(study, result, goal) for result in results]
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
    labels: dict[str, list[Any]] = {"hurst": list(study.hurst), "payoff": study.quote_names}
    prices = labelled(study, _variables(goal), labels, [case.part for case in cases])
    return prices.assign_attrs(attributes)


def _variables(goal: Goal) -> dict[str, Variable]:
    return PRICE_VARIABLES | STEP_ERROR if goal is Goal.VALIDATION else PRICE_VARIABLES


def _case(whole: Study, result: SearchResult, goal: Goal) -> _Case:
    search, study = result.search, whole.at(result.search.place)
    experiments = [pricings(*pair) for pair in result.experiments]
    best: dict[str, Pricing] = {}
    for name, quote in study.quotes.items():
        tolerances = study.tolerances_of(quote, goal.tolerance_share)
        found = [own[name] for own in experiments if name in own]
        ranks = [
            (own.price.excess(tolerances), own.price.half_width(Measure.VALUE)) for own in found
        ]
        if found:
            best[name] = found[ranks.index(min(ranks))]
    rows = [_row(study, name, best.get(name), goal) for name in study.quotes]
    for name, row in zip(study.quotes, rows, strict=True):
        if not row["met"] and (shortfall := search.shortfalls.get(name)):
            row["shortfall"] = str(shortfall.obstacle)
            if shortfall.core_seconds:
                needs = shortfall.steps, shortfall.samples, shortfall.core_seconds
                row |= zip(
                    ("steps_needed", "paths_needed", "core_seconds_needed"), needs, strict=True
                )
    checks = [*shortfall_checks(study, search, goal), *_unpriced(study, best)]
    cases, heavy = len(whole.points) * len(whole.hurst), dict[str, str]()
    for own, found_there in result.experiments:
        served = {name: pricing for name, pricing in best.items() if pricing.case.study is own}
        if own.is_sampled and served:
            checks += _sample_checks(own, found_there, served, cases * len(experiments))
            heavy |= _heavy_tails(own, served)
    arrays = {
        name: np.array([[row.get(name, own.blank) for row in rows]], own.blank_array([]).dtype)
        for name, own in _variables(goal).items()
    }
    part = Part(search.place, {"hurst": [search.hurst], "payoff": list(study.quotes)}, arrays)
    return _Case(part, [*checks, *_about_tails(heavy), *model_checks(study)])


def _row(study: Study, name: str, pricing: Pricing | None, goal: Goal) -> dict[str, Any]:
    price, quote = pricing.price if pricing else Price(), study.quotes[name]
    tolerances = study.tolerances_of(quote)
    row: dict[str, Any] = {"met": price.excess(tolerances) <= goal.tolerance_share}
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
        if goal is Goal.VALIDATION:
            row["step_error"] = pricing.step_error(step_rate(pricing.case.roughness))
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
    floors = floor_checks_of_prices(study, list(served))
    return [
        *martingales.checks(),
        *sampling_checks(study),
        *coarse_reference_checks(study),
        *floors,
    ]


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

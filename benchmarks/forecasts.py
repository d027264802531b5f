"""Verdicts, step forecasts and extrapolations from coarse meshes, checked on fine ones."""

import argparse
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.corpus import Trial, trial
from rwpipe.analysis.assessment import assess
from rwpipe.analysis.case import Case, SecondMoments
from rwpipe.analysis.estimates import (
    QuantityEstimate,
    controlled_estimate,
    exact_estimate,
    plain_estimate,
)
from rwpipe.analysis.records import fields_of, variables_of
from rwpipe.numerics.inference.level_values import OWN_LIMIT, LevelValues
from rwpipe.numerics.inference.theory import theorem_for
from rwpipe.numerics.interface.schemes import Scheme

SETS = {"tuning": range(160), "held-out": range(160, 240)}


def outcomes(found: Trial) -> Iterator[dict[str, Any]]:
    """One for each scheme, payoff and method. Curves with no error at all are left out."""
    study, random = found.coarse, np.random.default_rng(found.coarse.seed)
    (hurst,) = study.hurst
    moments = SecondMoments(study, hurst)
    for scheme in study.schemes:
        case = Case(study, hurst, scheme, computed=found.exact)
        for name, quote in study.exact_quotes.items():
            quantity, truth = quote.value, _truth(found, scheme, name)
            if np.abs(truth.errors(OWN_LIMIT)).max() < 1e-9 * truth.scale:
                continue
            tolerance = 2 * _attainable_bias(truth, study.steps[-1], random)
            exact = exact_estimate(case, quantity)
            estimates = {
                "exact": exact,
                "exact, limit withheld": _without_limit(case, exact, truth, found, name),
                "monte_carlo": plain_estimate(case, quantity, found.sampled),
                "control_variates": controlled_estimate(case, quantity, found.sampled),
            }
            is_zero = moments.error_is_zero(case, quantity)
            theorem = theorem_for(study.model, scheme, quantity, hurst)
            for method, estimate in estimates.items():
                if estimate is None:
                    continue
                is_known_zero = is_zero and bool(estimate.statistics)
                fields = {}
                for field in fields_of(assess(case, estimate, tolerance, theorem, is_known_zero)):
                    fields |= variables_of(*field)
                labels = {"trial": study.seed, "scheme": scheme.label, "payoff": name}
                yield labels | {"method": method} | _judged(fields, truth, tolerance / 2)


def _truth(found: Trial, scheme: Scheme, name: str) -> LevelValues:
    """The exact values on the fine meshes."""
    fine = found.fine
    case = Case(fine, fine.hurst[0], scheme, computed=found.exact)
    return exact_estimate(case, fine.quotes[name].value).values


def _envelope(truth: LevelValues, steps: Any) -> Any:
    """The largest bias from these steps on.

    Between two doublings the time-step error is a power of n, or linear in log n if it changes
    sign. The kernel error is added afterwards, since it may cancel a part.
    """
    kernel, errors, known = truth.kernel_error[0], truth.errors(OWN_LIMIT), np.log(truth.steps)
    meshes = np.linspace(known[0], known[-1], 256 * (len(known) - 1) + 1)
    line = np.interp(meshes, known, errors)
    power = np.sign(line) * np.exp(np.interp(meshes, known, np.log(np.abs(errors) + 1e-300)))
    keeps_sign = np.abs(np.interp(meshes, known, np.sign(errors))) == 1
    bias = np.maximum(np.abs(kernel + np.where(keeps_sign, power, line)), abs(kernel))
    return np.interp(np.log(steps), meshes, np.maximum.accumulate(bias[::-1])[::-1])


def _attainable_bias(truth: LevelValues, finest: int, random: np.random.Generator) -> float:
    """One that is first met between half of the finest level and half of the finest check."""
    steps = math.exp(random.uniform(math.log(finest / 2), math.log(truth.steps[-1] / 2)))
    return float(_envelope(truth, steps)) * 1.0001


def _without_limit(
    case: Case, exact: QuantityEstimate, truth: LevelValues, found: Trial, name: str
) -> QuantityEstimate | None:
    """What Monte Carlo would see with no noise: the reference mesh in place of the limit."""
    reference = case.study.reference
    left_point = _truth(found, reference.scheme, name)
    if reference.steps not in truth.steps:
        return None
    at = list(truth.steps).index(reference.steps)
    own = truth if case.scheme.has_kernel_error else left_point
    values = np.r_[exact.values.values[:OWN_LIMIT], own.values[at], left_point.values[at]]
    on_mesh = replace(exact.values, values=values, reference_steps=reference.steps)
    return replace(exact, values=on_mesh)


def _judged(fields: dict[str, Any], truth: LevelValues, allowed: float) -> dict[str, Any]:
    """1 or 0 for each promise that was made, and NaN for one that was not."""
    judged = dict.fromkeys(["grows", "turns", "met", "excess", "holds"], math.nan)
    if is_rated := "rate" in fields:
        levels, errors = np.flatnonzero(fields["fitted"]), truth.errors(OWN_LIMIT)
        judged["grows"] = (np.diff(np.abs(errors[levels])) > 0).any()
        judged["turns"] = (np.diff(np.abs(errors[levels[0] :])) > 0).any()
    if math.isfinite(steps := fields.get("steps_for_tolerance", math.nan)):
        meshes = np.geomspace(truth.steps[0], truth.steps[-1], 1000)
        judged["met"] = _envelope(truth, steps) <= allowed
        judged["excess"] = steps / meshes[np.argmax(_envelope(truth, meshes) <= allowed)]
    judged["given_up"] = steps == math.inf
    if "extrapolated" in fields:
        limit = truth.values[OWN_LIMIT]
        judged["holds"] = fields["extrapolated_low"] <= limit <= fields["extrapolated_high"]
    return {"rated": is_rated} | {key: float(value) for key, value in judged.items()}


def scores(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    columns = {
        "curves": ("rated", "size"),
        "rated": ("rated", "sum"),
        "rated_but_grows": ("grows", "sum"),
        "rated_but_turns_later": ("turns", "sum"),
        "forecast": ("met", lambda met: met.notna().mean()),
        "wrongly_out_of_reach": ("given_up", "sum"),
        "met": ("met", "mean"),
        "median_excess": ("excess", "median"),
        "interval_holds": ("holds", "mean"),
    }
    return pd.DataFrame(rows).groupby("method", sort=False).agg(**columns)


def outcomes_of(number: int, finest: int = 4096) -> list[dict[str, Any]]:
    with threadpool_limits(1):
        return list(outcomes(trial(number, finest)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="?", choices=SETS, default="held-out")
    with ProcessPoolExecutor() as pool:
        found = pool.map(outcomes_of, SETS[parser.parse_args().studies])
        print(scores(row for rows in found for row in rows).round(3).to_string())


if __name__ == "__main__":
    main()

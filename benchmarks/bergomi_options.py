"""Limits and forecasts of implied volatilities in rough Bergomi, which have no exact values.

The truth is a run of the left-point scheme on 4 to 8192 steps. A smaller study is made from its
values on fewer meshes, with normal noise added to match fewer paths. The rules are those of
`forecasts.py`, but a limit may also be off by one standard error of the truth.
"""

import argparse
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from rwpipe import load_study
from rwpipe.analysis.case import Case
from rwpipe.analysis.comparison import Comparison
from rwpipe.analysis.error_laws import ErrorLaws
from rwpipe.analysis.in_memory import sample_statistics
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.bias_terms import Setting
from rwpipe.numerics.inference.level_values import LevelValues
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.step_forecast import forecast_steps
from rwpipe.numerics.interface.products import Measure
from rwpipe.study.limit_meshes import limit_meshes

# H, eta, rho, xi and the maturity
SETS = {
    "tuning": [
        (0.1, 1.9, -0.9, 0.04, 1),
        (0.07, 1.9, -0.9, 0.235**2, 1),
        (0.05, 2.3, -0.8, 0.03, 0.25),
        (0.15, 1.5, -0.7, 0.04, 2),
        (0.08, 2.1, -0.85, 0.025, 1 / 52),
        (0.12, 1.7, -0.95, 0.05, 0.5),
        (0.03, 1.6, -0.75, 0.04, 1),
        (0.2, 2.4, -0.6, 0.03, 1 / 12),
        (0.06, 2.0, -0.7, 0.045, 1 / 12),
        (0.11, 2.2, -0.88, 0.02, 1.5),
        (0.04, 1.4, -0.92, 0.06, 0.5),
        (0.25, 1.8, -0.8, 0.035, 1 / 52),
    ],
    "held-out": [
        (0.09, 2.3, -0.78, 0.03, 0.25),
        (0.05, 1.7, -0.86, 0.05, 2),
        (0.14, 2.0, -0.93, 0.025, 1 / 52),
        (0.07, 1.3, -0.65, 0.04, 0.75),
    ],
}
FINEST, PATHS, REPEATS = 8192, 250_000, 6


def smile(hurst: float, eta: float, rho: float, xi: float, maturity: float) -> Iterator[Setting]:
    deviation = math.sqrt(xi * maturity)
    strikes = {"log_moneyness": [deviation * own for own in (-1.2, -0.4, 0, 0.4, 0.9)]}
    model = {"kind": "rough_bergomi", "xi": xi, "eta": eta, "rho": rho}
    meshes = {"steps": [4 * 2**k for k in range(10)], "reference_steps": FINEST}
    keys = {"samples": PATHS, "seed": 77, "methods": "control_variates", "maturity": maturity}
    study = load_study(meshes | keys, model=model, hurst=hurst, payoffs={"c": {"call": strikes}})
    sampled, case = sample_statistics(study, hurst), Case(study, hurst, study.schemes[0])
    for quote in study.quotes.values():
        quantity, laws = quote.quantities[Measure.IMPLIED_VOL], ErrorLaws(study, hurst)
        yield Comparison([case], quantity, "control_variates", sampled, laws).setting


def smaller(
    whole: LevelValues, meshes: list[int], paths: int, random: np.random.Generator
) -> LevelValues:
    """The last of the meshes is the reference."""
    places = [whole.steps.tolist().index(steps) for steps in meshes]
    covariance, ratio = whole.cross(whole)[np.ix_(places, places)], PATHS / paths
    values = random.multivariate_normal(whole.values[places], (ratio - 1) * covariance)
    basis, steps = np.eye(len(meshes))[[*range(len(meshes)), -1]], np.array(meshes[:-1], float)
    return LevelValues(steps, basis @ values, basis, ratio * covariance, meshes[-1], paths)


def outcomes(setting: Setting, random: np.random.Generator) -> Iterator[dict]:
    whole, truth = setting.reference, BiasFit(setting).limit()
    logs = np.linspace(math.log(4), math.log(FINEST), 500)
    bias = np.interp(logs, np.log([*whole.steps, FINEST]), whole.values[:-1] - truth.value)
    envelope = np.maximum.accumulate(np.abs(bias)[::-1])[::-1]
    for reference, paths, _ in itertools.product(
        (256, 512, 1024), (20_000, 100_000), range(REPEATS)
    ):
        steps = [int(n) for n in whole.steps if n <= reference / 8]
        meshes = [*sorted(steps + limit_meshes(reference, steps)), reference]
        fit = BiasFit(replace(setting, reference=smaller(whole, meshes, paths, random)))
        limit = fit.limit()
        covers = abs(limit.value - truth.value) <= limit.half_width + truth.stderr
        row = {"reference_steps": reference, "covers": covers}
        row["width"] = limit.half_width / (Z_95 * limit.noise)
        coarse, fine = np.interp(np.log([steps[-1] / 2, 2048]), logs, envelope)
        if coarse > (fine := max(fine, 4 * truth.half_width)):
            allowed = coarse * (fine / coarse) ** random.random()
            needed = math.exp(logs[np.argmax(envelope <= allowed)])
            found = forecast_steps(fit, np.array(steps, float), allowed)
            row["forecast"] = math.isfinite(found.bound)
            if math.isfinite(found.likely):
                row["within_2"] = 0.5 <= found.likely / needed <= 2
            if math.isfinite(found.bound):
                row |= {"holds": found.bound >= needed, "over_10": found.bound > 10 * needed}
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="?", choices=SETS, default="held-out")
    rows, random = [], np.random.default_rng(0)
    with threadpool_limits(1):
        for model in SETS[parser.parse_args().models]:
            rows += [row for setting in smile(*model) for row in outcomes(setting, random)]
    frame = pd.DataFrame(rows).astype(float)
    scores = dict.fromkeys(frame.columns[1:], "mean") | {"width": "median"}
    print(frame.groupby("reference_steps").agg(scores).round(3).to_string())
    print(frame.agg(scores).round(3).to_string())


if __name__ == "__main__":
    main()

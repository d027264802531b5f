"""How often the 95% intervals of the built-in kinds of payoff hold the exact value."""

from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from rwpipe import load_study
from rwpipe.analysis.assessment import error_series
from rwpipe.analysis.case import Case
from rwpipe.analysis.estimates import controlled_estimate, exact_estimate, plain_estimate
from rwpipe.analysis.exact_values import exact_values, joined, reference_values
from rwpipe.analysis.in_memory import sample_statistics
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE
from rwpipe.numerics.inference.rates import Z_95

SEEDS, SAMPLES = 2000, 10_000
HESTON = {"v0": 0.02, "kappa": 0.3, "theta": 1 / 15, "sigma": 0.3}
STUDIES: dict[str, dict[str, Any]] = {
    "rough_heston": {"model": HESTON, "steps": [12, 48]},
    "rough_stein_stein": {
        "model": {"v0": 0.2, "eta": 0.3},
        "steps": [16, 32],
        "reference_steps": 32,
    },
}
PAYOFFS = {
    "delta": {"kind": "spot_delta", "strike": [0.9, 1]},
    "gamma": {"kind": "spot_gamma", "strike": 1},
    "skew": {"kind": "skew", "log_moneyness": [-0.1, 0]},
    "variance": {"kind": "variance"},
    "variance put": {"kind": "variance", "option": "put", "strike": 0.08},
    "volatility": {"kind": "volatility"},
    "volatility call": {"kind": "volatility", "option": "call", "strike": 0.25},
}
ESTIMATES = {"monte_carlo": plain_estimate, "control_variates": controlled_estimate}


def coverage(model: str, payoffs: Mapping[str, Any], seeds: int) -> pd.Series:
    """Return the share of the seeds 1, 2, … that hold the values, and the coarsest error."""
    keys = STUDIES[model] | {"model": {"kind": model, "rho": -0.7, **STUDIES[model]["model"]}}
    study = load_study(
        keys, hurst=0.1, samples=SAMPLES, payoffs=payoffs, methods=[*ESTIMATES, "exact"]
    )
    computed, rows = joined(reference_values(study, 0.1), exact_values(study, 0.1)), []
    cases = {
        n: Case(study, 0.1, study.schemes[0], own, computed) for n, own in study.references.items()
    }
    truths = {
        n: exact_estimate(cases[n], own.value).values.values for n, own in study.quotes.items()
    }
    for seed in range(1, seeds + 1):
        with threadpool_limits(1):
            sampled = sample_statistics(load_study(study, seed=seed, methods=list(ESTIMATES)), 0.1)
        for name, quote in study.quotes.items():
            truth = truths[name]
            reference = truth[OWN_LIMIT - 1 if study.reference_steps else REFERENCE]
            for method, estimate in ESTIMATES.items():
                found = estimate(cases[name], quote.value, sampled).values
                holds = np.abs(found.values - truth) <= Z_95 * found.value_stderr
                series = error_series(found, REFERENCE)
                miss = abs(series.errors[0] - (reference - truth[0]))
                rows.append((name, method, "error", miss <= Z_95 * series.stderr[0]))
                rows += [(name, method, "value", own) for own in holds[:OWN_LIMIT]]
    frame = pd.DataFrame(rows, columns=["payoff", "method", "of", "holds"])
    return frame.groupby(["payoff", "method", "of"], sort=False)["holds"].mean()


def main() -> None:
    print(f"{SEEDS} seeds of {SAMPLES} paths, in percent")
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(coverage, payoffs=PAYOFFS, seeds=SEEDS), STUDIES)
        shares = pd.concat(dict(zip(STUDIES, found, strict=True)))
    print((100 * shares).unstack(["method", "of"]).round(1).to_string())


if __name__ == "__main__":
    main()

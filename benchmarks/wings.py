"""How often the implied volatilities that are given near the sample's edge are right."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from rwpipe import run_study
from rwpipe.numerics.inference.rates import Z_95

SEEDS = 200
METHODS = ["monte_carlo", "control_variates"]
MODEL = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7}
SMILES = {  # each runs past the last strike that the sample reaches
    "rho = −0.7": (MODEL, np.linspace(-0.3, 0.15, 16)),
    "rho = 0": (MODEL | {"rho": 0}, np.linspace(-0.4, 0.4, 16)),
    "rho = −0.95, eta = 0.1": (MODEL | {"rho": -0.95, "eta": 0.1}, np.linspace(-0.2, 0.12, 16)),
    "nearly Black–Scholes": (MODEL | {"eta": 1e-6}, np.linspace(-0.18, -0.05, 16)),
}


class Outcome(NamedTuple):
    asked: int
    gaps: np.ndarray
    """Of each volatility that was given, from the exact one, in standard errors."""


def outcomes(model: dict[str, Any], log_strikes: np.ndarray, seeds: int) -> dict[str, Outcome]:
    """One week, with 20,000 paths on 16 steps."""
    study = {"model": model, "hurst": 0.1, "maturity": 7 / 365, "steps": 16, "samples": 20_000}
    study |= {"reference_steps": 16, "payoffs": {"call": {"call": np.exp(log_strikes).tolist()}}}
    study["extras"] = False  # the limit plays no part here
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exact = run_study(study, methods="exact").implied_vol.values.reshape(-1, 1)
        runs = [run_study(study, methods=METHODS, seed=k).squeeze() for k in range(1, seeds + 1)]
    gaps = np.array([np.abs(run.implied_vol - exact) / run.implied_vol_stderr for run in runs])
    return {
        method: Outcome(own.size, own[np.isfinite(own)])
        for method, own in zip(METHODS, np.moveaxis(gaps, -1, 0), strict=True)
    }


def main() -> None:
    for name, (model, log_strikes) in SMILES.items():
        for method, (asked, gaps) in outcomes(model, log_strikes, SEEDS).items():
            print(
                f"{name:24} {method:17} {len(gaps)} of {asked} given; {np.mean(gaps < Z_95):.1%} "
                f"covered, {np.sum(gaps > 4)} beyond 4 standard errors, worst {gaps.max():.1f}"
            )


if __name__ == "__main__":
    main()

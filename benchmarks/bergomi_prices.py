"""How often the intervals of `price` hold in rough Bergomi, strike by strike.

The strikes crowd just above the money, where the bias changes sign and extrapolation is hardest.
The truth is the limit from a reference mesh of 4096 steps. An interval misses if it does not hold
it, with no allowance for the truth's own error. No constant was chosen on these models.
"""

import math
import warnings
from typing import Any

import numpy as np

from rwpipe import price, run_study

SEEDS, TOLERANCE = range(1, 21), 0.001
DEVIATIONS = (-0.5, 0, 0.1, 0.2, 0.35, 0.6)  # the log-moneyness over 0.2·√T
FINE = {"steps": [16, 64, 256, 1024], "reference_steps": 4096, "samples": 2**16, "pilot": 4096}

# H, eta, rho, xi and the maturity
MODELS = [
    (0.09, 2.0, -0.85, {"times": ["1M", "3M", "1Y"], "values": [0.02, 0.03, 0.042]}, 1),
    (0.06, 1.8, -0.92, {"times": ["1W", "1M", "6M"], "values": [0.03, 0.036, 0.05]}, 0.5),
    (0.13, 2.3, -0.75, {"times": ["2M", "1Y"], "values": [0.07, 0.05]}, 1.5),
    (0.11, 1.6, -0.95, 0.045, 0.25),
    (0.04, 2.1, -0.7, 0.03, 1 / 12),
]


def study_of(hurst: float, eta: float, rho: float, xi: Any, maturity: float) -> dict[str, Any]:
    strikes = {"log_moneyness": [0.2 * math.sqrt(maturity) * own for own in DEVIATIONS]}
    model = {"kind": "rough_bergomi", "xi": xi, "eta": eta, "rho": rho}
    return {
        "model": model,
        "hurst": hurst,
        "maturity": maturity,
        "payoffs": {"c": {"call": strikes}},
    }


def main() -> None:
    warnings.simplefilter("ignore")
    misses, errors = [], []
    for model in MODELS:
        study = study_of(*model)
        fine = run_study(study, **FINE, methods="control_variates", seed=100).squeeze()
        truth = fine["implied_vol_limit"].values
        runs = [price(study, vol_tolerance=TOLERANCE, seed=seed).squeeze() for seed in SEEDS]
        gaps = np.array([abs(own["implied_vol"].values - truth) for own in runs])
        widths = np.array([(own["implied_vol_high"] - own["implied_vol"]).values for own in runs])
        misses.append((gaps > widths).sum(axis=0))
        errors.append(gaps.max() / TOLERANCE)
        print(f"H = {model[0]}: misses in {len(SEEDS)} seeds, by strike: {misses[-1]}", flush=True)
    print(f"The intervals hold in {1 - np.mean(misses) / len(SEEDS):.1%} of the cases.")
    print(f"The largest error is {max(errors):.2f} tolerances.")


if __name__ == "__main__":
    main()

"""How often the 95% intervals of control_variates cover the exact errors in rough Stein–Stein."""

import warnings

import numpy as np
import xarray as xr

from rwpipe import run_study
from rwpipe.numerics.inference.rates import Z_95

SEEDS = 1000
STUDY = {
    "model": {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -1, "rho": -0.7},
    "hurst": 0.1,
    "steps": [4, 16, 64],
    "reference_steps": 256,
    "extras": False,  # the limit plays no part here
    "payoffs": {"put": {"put": 0.8}, "call": {"call": [1.0, 1.2]}, "digital": {"digital": 1.0}},
}


def covered(seeds: int, samples: int, **overrides: object) -> xr.DataArray:
    """Whether each error's interval holds the truth, over (seed, payoff, steps)."""
    study = STUDY | overrides
    meshes = [*study["steps"], study["reference_steps"]]
    exact = run_study(study, methods="exact", steps=meshes).value.squeeze(drop=True)
    truth = exact.isel(steps=-1, drop=True) - exact.isel(steps=slice(-1))
    hits = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a run that warns of heavy tails counts like any other
        for seed in range(1, seeds + 1):
            run = run_study(study, methods="control_variates", samples=samples, seed=seed)
            run = run.squeeze(drop=True)
            hits.append(np.abs(run.error - truth) <= Z_95 * run.error_stderr)
    return xr.concat(hits, "seed")


def main() -> None:
    for samples in (10_000, 50_000):
        shares = 100 * covered(SEEDS, samples).mean("seed")
        print(f"{samples} paths, {SEEDS} seeds: {float(shares.mean()):.1f}% covered; aim 93 to 97")
        print(shares.to_pandas().round(1), flush=True)


if __name__ == "__main__":
    main()

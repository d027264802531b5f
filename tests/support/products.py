"""The models and the reference values for the built-in kinds of payoff."""

import json
import math

import numpy as np
import pandas as pd

from rwpipe import run_study
from tests.support.references import DATA, at

HESTON = {"kind": "rough_heston", "v0": 0.02, "kappa": 0.3, "theta": 1 / 15, "sigma": 0.3}
HESTON |= {"rho": -0.7}
STEIN_STEIN = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7}
BERGOMI = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.9, "rho": -0.9}
INTEREST = {"spot": 80, "rate": 0.05, "dividend": 0.02}
SAMPLED = ["monte_carlo", "control_variates"]

FILES = {"heston_products.csv": HESTON, "stein_stein_products.csv": STEIN_STEIN}


def exact(model, payoffs, steps, **keys):
    settings = {"model": model, "hurst": 0.1, "steps": steps, "payoffs": payoffs}
    return run_study(settings | {"methods": "exact"} | keys)


def assert_matches_the_file(file, payoffs, tolerance=1e-7):
    """The files are good to 1e-6, and to 1e-5 for gamma. Most rows agree far more closely."""
    rows = pd.read_csv(DATA / file).query("quantity in @payoffs")
    steps = sorted({int(n) for n in rows.steps if math.isfinite(n)})
    summary = exact(FILES[file], payoffs, steps)
    assert len(rows)
    for row in rows.itertuples():
        own = at(summary, payoff=row.quantity)
        found = own.reference if math.isinf(row.steps) else own.value.sel(steps=row.steps)
        np.testing.assert_allclose(found, row.value, rtol=0, atol=tolerance, err_msg=str(row))


def checks_named(summary, name):
    return [check for check in json.loads(summary.attrs["checks"]) if check["name"] == name]

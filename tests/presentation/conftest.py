import warnings

import pytest

from rwpipe import run_study


@pytest.fixture(scope="session")
def crowded():
    """Many strikes, schemes and methods, with an error that is zero and others lost in noise."""
    strikes = [0.6 + 0.05 * k for k in range(9)]
    study = {
        "model": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.2, "rho": -0.7},
        "hurst": [0.1, 0.3],
        "steps": [2, 4, 8, 16],
        "reference_steps": 64,
        "samples": 30_000,
        "payoffs": {
            "put": {"put": strikes},
            "bet": {"digital": 1},
            "square": "x^2",
            "cubic": "x^3",
        },
        "schemes": ["left_point", "hybrid", {"kind": "markovian", "nodes": 4}],
        "methods": ["monte_carlo", "exact"],
    }
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return run_study(study, tolerance=0.001, vol_tolerance=0.001)

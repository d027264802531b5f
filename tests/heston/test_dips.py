"""Forward variance curves that fall too fast for a true rough Heston model."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import betainc

from rwpipe import load_study, price, run_study, tables
from rwpipe.numerics.affine.shortfall import shortfall_of

MODEL = {"kind": "rough_heston", "sigma": 0.3, "rho": -0.6}
STUDY = {"hurst": 0.1, "payoffs": {"atm": {"call": 1}}, "tolerance": 1e-8}
WEEKENDS = {"times": ["4D", "6D", "11D", "13D", "18D"], "values": [0.03, 0.003, 0.03, 0.003, 0.03]}


def test_a_curve_that_steps_down_has_its_fourier_price_and_a_warning():
    model = MODEL | {"xi": {"times": [0.5, 1], "values": [0.04, 0.0392]}}
    with pytest.warns(UserWarning, match="No true rough Heston model has this xi: from t = 0.5"):
        found = price(STUDY, model=model)
    assert found.value.item() == pytest.approx(0.0667812, abs=5e-8)


def test_the_distance_from_a_true_model_is_that_of_the_closed_form():
    """If μ ends at t = ½, a flat ξ goes on as ξ·I(½/t; 1 − a, a), an incomplete beta function."""
    model = MODEL | {"xi": {"times": [0.5, 1], "values": [0.04, 0.01]}}
    process = load_study(STUDY, model=model).model.process(0.1)
    lowest = quad(lambda t: 0.04 * betainc(0.4, 0.6, 0.5 / t), 0.5, 1)[0]
    gap = math.sqrt(0.02 + lowest) - math.sqrt(0.025)
    assert shortfall_of(process, 1.0) == pytest.approx((0.5, gap), rel=2e-3)


def test_every_scheme_runs_over_weekends_and_counts_its_floors():
    keys = {"maturity": "2W", "steps": [14, 56], "samples": 20_000, "tolerance": None}
    keys["schemes"] = ["euler", "hqe", "ivi", "markovian_weak"]
    keys["methods"] = ["monte_carlo", "control_variates", "exact"]
    with pytest.warns(UserWarning) as caught:
        summary = run_study(STUDY | keys, model=MODEL | {"xi": WEEKENDS})
    assert any("The variance is floored at 0" in str(own.message) for own in caught)
    floors = tables(summary)["variance_floor"]
    assert len(floors) == 8 and (floors.floored_steps > 0).all()
    assert (floors.floored_steps <= floors.floored_paths).all()
    plain, hedged = (summary.sel({"method": own}) for own in keys["methods"][:2])
    assert (abs(plain.value - hedged.value) < 4 * plain.value_stderr).all()
    assert np.abs(hedged.implied_vol_bias).max() < 0.02


def test_the_count_of_floors_is_that_of_a_plain_euler_scheme():
    keys = {"maturity": "2W", "steps": 14, "samples": 100, "schemes": "euler", "tolerance": None}
    with pytest.warns(UserWarning):
        found = run_study(STUDY | keys, model=MODEL | {"xi": WEEKENDS}).floored_paths.item()
    step, rng = 1 / 365, np.random.default_rng(1)
    xi = [0.003 if day % 7 in (4, 5) else 0.03 for day in range(14)]
    shocks, is_floored = np.zeros((14, 20_000)), np.zeros(20_000, bool)
    for day in range(14):
        weights = (step * np.arange(day, 0, -1)) ** -0.4 / math.gamma(0.6)
        variance = xi[day] + 0.3 * weights @ shocks[:day]
        is_floored |= variance < 0
        shocks[day] = np.sqrt(variance.clip(0) * step) * rng.standard_normal(20_000)
    expected = is_floored.mean()
    assert found == pytest.approx(expected, abs=4 * math.sqrt(expected * (1 - expected) / 1850))

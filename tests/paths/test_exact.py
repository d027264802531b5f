"""Geometric Asians and forward starts with no sampling."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from rwpipe import run_study
from tests.support.products import (
    FILES,
    HESTON,
    INTEREST,
    SAMPLED,
    STEIN_STEIN,
    assert_matches_the_file,
    exact,
)
from tests.support.references import assert_within, at

PAYOFFS = {
    "geometric": {"kind": "asian", "average": "geometric", "strike": 1, "dates": 4},
    "forward_start": {"kind": "forward_start", "strike": 1, "start": 0.5},
}


@pytest.mark.parametrize("file", FILES)
def test_they_match_the_reference_files(file):
    assert_matches_the_file(file, PAYOFFS, tolerance=1e-6)


def test_the_continuous_average_is_that_of_breneis():
    payoffs = {"asian": PAYOFFS["geometric"] | {"dates": "every_step"}}
    assert exact(HESTON, payoffs, 4).limit.item() == pytest.approx(0.03110791, abs=1e-8)


@pytest.mark.parametrize(
    "model", [HESTON | {"sigma": 0, "kappa": 0, "v0": 0.04}, STEIN_STEIN | {"eta": 0}]
)
def test_with_a_constant_volatility_they_are_black_and_scholes(model):
    times = np.array([0.5, 1.5])  # of two years
    payoffs = {
        "asian": PAYOFFS["geometric"] | {"dates": times.tolist(), "strike": 78},
        "forward": PAYOFFS["forward_start"] | {"option": "put", "strike": 1.1},
    }
    found = exact(model | INTEREST, payoffs, 8, maturity=2).squeeze()
    mean = math.log(80 / 78) + (0.05 - 0.02 - 0.2**2 / 2) * times.mean()
    spread = 0.2 * math.sqrt(np.minimum.outer(times, times).mean())
    forward = math.exp(mean + spread**2 / 2)
    call = 78 * (forward * norm.cdf(mean / spread + spread) - norm.cdf(mean / spread))
    for variable in ("value", "limit"):
        assert at(found, payoff="asian")[variable] == pytest.approx(math.exp(-0.1) * call, 1e-8)
    assert at(found, payoff="forward").implied_vol == pytest.approx(0.2, 1e-7)


@pytest.mark.parametrize(
    ("model", "schemes"),
    [(HESTON, ["ivi"]), (STEIN_STEIN | {"kappa": -1}, ["left_point", "hybrid"])],
    ids=["heston", "stein-stein"],
)
def test_sampled_values_agree_with_them(model, schemes):
    meshes = {"steps": [4, 12], "reference_steps": None if model is HESTON else 24}
    keys = {"model": model | {"rate": 0.03}, "hurst": 0.1, "samples": 2**15, "pilot": 2048}
    methods = [*SAMPLED, "exact"]
    summary = run_study(keys | meshes, payoffs=PAYOFFS, schemes=schemes, methods=methods)
    plain, controlled, computed = (at(summary, method=method) for method in methods)
    for sampled in (plain, controlled):
        assert_within(sampled.value, computed.value, sampled.value_stderr)
    assert (controlled.value_stderr < 0.7 * plain.value_stderr).sel(steps=12).all()

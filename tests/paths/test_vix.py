"""The VIX: its rules on the window, its exact values, and its samples in every model."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import ncx2, norm

from rwpipe import price, run_study
from tests.support import stepwise
from tests.support.products import BERGOMI, HESTON, SAMPLED, STEIN_STEIN, exact
from tests.support.references import DATA, assert_within, at

ALL_ROWS = pd.read_csv(DATA / "bergomi_vix.csv")
ROWS = ALL_ROWS.query("shares == '1'")
MIXED = {"kind": "mixed_bergomi", "xi": 0.055225, "etas": [3, 1.5], "shares": [0.3, 0.7]}
OF_FILE = {"model": {"kind": "rough_bergomi", "xi": 0.055225, "eta": 1.9}, "hurst": 0.07}
OF_FILE |= {"maturity": 0.25}
RULES = "left", "right", "trapezoid", "graded"


def vix(strike="future", **terms):
    option = {} if strike == "future" else {"option": "call", "strike": float(strike)}
    return {"kind": "vix", "window": "1/12", **option, **terms}


@pytest.mark.parametrize(
    ("shares", "keys", "count"), [("1", {}, 39), ("0.3 0.7", {"model": MIXED, "hurst": 0.1}, 26)]
)
def test_exact_values_match_the_reference_file(shares, keys, count):
    rows = ALL_ROWS[ALL_ROWS.shares == shares]
    payoffs = {f"{r} {k}": vix(k, rule=r) for r in RULES for k in rows.strike.unique()}
    summary = run_study(OF_FILE | keys, steps=[4, 16, 64], payoffs=payoffs, methods="exact")
    assert len(rows) == count
    for row in rows.itertuples():
        own = at(summary, payoff=f"{row.rule.replace('limit', 'left')} {row.strike}")
        found = own.limit if row.rule == "limit" else own.value.sel(steps=row.steps)
        assert found == pytest.approx(row.value, abs=1e-8), row


def test_samples_agree_with_the_reference_file():
    payoffs = {rule: vix(0.2, rule=rule) for rule in RULES}
    keys = {"steps": [4, 16], "reference_steps": 64, "samples": 2**15, "pilot": 2048}
    summary = run_study(OF_FILE | keys, payoffs=payoffs, methods=SAMPLED)
    for row in ROWS.query("strike == '0.2' and steps <= 16").itertuples():
        found = at(summary, payoff=row.rule, steps=row.steps)
        assert_within(found.value, row.value, found.value_stderr)
    plain, controlled = at(summary, payoff="graded").value_stderr.squeeze()
    assert (controlled < 0.1 * plain).all()


def _bergomi_variance(times, driver, known):
    return (0.04 + 0.1 * times) * np.exp(1.5 * driver - 1.5**2 / 2 * known)


def _stein_stein_variance(times, driver, known):
    return (0.2 + 0.3 * driver) ** 2 + 0.3**2 * (times**0.4 - known)


def _custom_variance(times, driver, known):
    """E cos²(y + N) = (1 + cos(2y)·exp(−2·Var N))/2."""
    return 0.3**2 * (1 + np.cos(2 * driver) * np.exp(-2 * (times**0.4 - known))) / 2


@pytest.mark.parametrize(
    ("model", "forward_variance"),
    [
        (BERGOMI | {"xi": "0.04 + 0.1*t", "eta": 1.5}, _bergomi_variance),
        (STEIN_STEIN, _stein_stein_variance),
        ({"kind": "custom", "psi": "0.3*cos(w)", "rho": -0.5}, _custom_variance),
    ],
    ids=["bergomi", "stein-stein", "custom"],
)
def test_beside_an_index_option_it_agrees_with_a_plain_simulation(model, forward_variance):
    put = vix(0.2, rule="right", window=0.2) | {"option": "put"}
    payoffs = {"future": vix(rule="right", window=0.2), "put": put, "index": {"put": 1}}
    keys = {"model": model | {"rate": 0.1}, "hurst": 0.2, "maturity": 0.5, "samples": 2**15}
    keys |= {"steps": 4, "reference_steps": 8, "pilot": 2048, "extras": False, "methods": SAMPLED}
    summary = run_study(keys, payoffs=payoffs)
    times = 0.5 + 0.2 * np.arange(1, 5) / 4
    index = np.sqrt(forward_variance(times, *stepwise.window_driver(0.2, 0.5, times)).mean(axis=1))
    for name, values in {"future": index, "put": math.exp(-0.05) * (0.2 - index).clip(0)}.items():
        (expected, stderr), found = stepwise.mean_and_stderr(values), at(summary, payoff=name)
        assert_within(found.value, expected, np.hypot(found.value_stderr, stderr))
    alone = run_study(keys, payoffs={"index": payoffs["index"]})
    np.testing.assert_array_equal(at(summary, payoff="index").value, alone.value.squeeze())


def test_its_implied_volatility_is_against_the_future():
    """At H = ½ the VIX is log-normal, with the volatility η/2."""
    payoffs = {"future": vix(), "call": vix(0.3), "put": vix(0.15) | {"option": "put"}}
    found = exact(BERGOMI | {"rate": 0.05}, payoffs, 4, hurst=0.5, maturity=0.5).squeeze()
    assert found.value[0] == pytest.approx(0.2 * math.exp(-(1.9**2) * 0.5 / 8), 1e-9)
    np.testing.assert_allclose(found.implied_vol[1:], 0.95, rtol=1e-8)


@pytest.mark.ci_only
def test_hybrid_and_markovian_schemes_show_the_error_of_their_own_kernels():
    schemes = [
        "left_point",
        {"kind": "hybrid", "exact_cells": 0},
        {"kind": "markovian", "nodes": 2},
    ]
    keys = {"steps": [2, 8], "reference_steps": 16, "samples": 2**15, "pilot": 2048}
    methods = [*SAMPLED, "exact"]
    payoffs = {"future": vix(rule="left", window=0.25)}
    summary = run_study(OF_FILE | keys, payoffs=payoffs, schemes=schemes, methods=methods)
    computed = at(summary, method="exact")
    for sampled in (at(summary, method=method) for method in SAMPLED):
        assert_within(sampled.value, computed.value, sampled.value_stderr)
    assert abs(computed.kernel_bias[2]).min() > 1e-3
    # On two steps, the Riemann scheme's nodes are mesh points, and its weights are cell means.
    step, a = 0.125, 0.57
    means = math.sqrt(0.14) / a * np.diff((step * np.arange(4)) ** a) / step
    dw = math.sqrt(step) * np.random.default_rng(3).standard_normal((400_000, 2))
    unknown = np.array([0, step * means[0] ** 2])
    exponent = 1.9 * np.c_[dw @ means[:2], dw @ means[1:]] + 1.9**2 / 2 * unknown
    variances = 0.055225 * np.exp(exponent - 1.9**2 / 2 * np.array([0.25, 0.375]) ** 0.14)
    expected, stderr = stepwise.mean_and_stderr(np.sqrt(variances.mean(axis=1)))
    assert_within(computed.value[1].sel(steps=2), expected, stderr)


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_in_rough_heston_every_scheme_tends_to_the_reference_file():
    expected = pd.read_csv(DATA / "heston_products.csv").query("quantity == 'vix'").value.item()
    keys = {"model": HESTON, "hurst": 0.1, "steps": [16, 256], "samples": 2**13, "pilot": 2048}
    schemes = ["ivi", "hqe", "euler", {"kind": "markovian_weak", "nodes": 4}]
    found = run_study(keys, payoffs={"future": vix()}, schemes=schemes, methods=SAMPLED).squeeze()
    np.testing.assert_allclose(found.limit, expected, rtol=0, atol=1e-7)
    plain, controlled = (at(found, method=method) for method in SAMPLED)
    assert_within(controlled.value, plain.value, plain.value_stderr)
    # All but the Markovian scheme, which keeps its kernel's error, come closer on the finer mesh.
    coarse, fine = abs(controlled.value - expected).transpose("steps", ...)
    assert (fine < 0.7 * coarse)[:3].all() and (fine < 0.03 * expected).all()


def test_at_half_its_limit_is_that_of_heston():
    """VIX² is then affine in V_T, which is a multiple of a non-central χ²."""
    v0, kappa, theta, sigma, window = 0.04, 1.5, 0.06, 0.4, 1 / 12
    model = HESTON | {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma}
    keys = {"model": model, "hurst": 0.5, "steps": 32, "samples": 2**14}
    found = run_study(keys, payoffs={"future": vix(), "call": vix(0.25)}).squeeze()
    scale = sigma**2 * -math.expm1(-kappa) / (4 * kappa)
    law = ncx2(4 * kappa * theta / sigma**2, v0 * math.exp(-kappa) / scale, scale=scale)
    slope = -math.expm1(-kappa * window) / (kappa * window)

    def call(strike):
        def weighted(v):
            return law.pdf(v) * (math.sqrt(theta + slope * (v - theta)) - strike)

        return quad(weighted, max(theta + (strike**2 - theta) / slope, 0), 3, epsabs=1e-12)[0]

    np.testing.assert_allclose(found.limit, [call(0), call(0.25)], rtol=0, atol=1e-7)
    spread = at(found, payoff="call").reference_implied_vol.item()
    upper = math.log(call(0) / 0.25) / spread + spread / 2
    black = call(0) * norm.cdf(upper) - 0.25 * norm.cdf(upper - spread)
    assert black == pytest.approx(call(0.25), abs=1e-7)


def test_an_option_below_its_floor_in_rough_heston_is_not_sampled_for_a_volatility():
    payoffs = {"put": {"kind": "vix", "option": "put", "strike": [0.02, 0.2]}}
    keys = {"model": HESTON | {"v0": 0.04, "theta": 0.06, "kappa": 2}, "hurst": 0.1}
    with pytest.warns(match="below the VIX's floor"):
        found = price(keys, payoffs=payoffs, vol_tolerance=0.01).squeeze()
    assert found.shortfall.values.tolist() == ["worthless", ""]
    assert (found.route == "exact").all() and found.value_high[0] < 1e-7 < found.value_low[1]

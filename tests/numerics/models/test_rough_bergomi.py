import math
import re

import numpy as np
import pytest
from scipy.stats import norm

from rwpipe import run_study
from tests.support.references import BERGOMI_CUBIC, assert_within, at


def bergomi(xi=0.04, eta=1.0, rho=-0.7, **more):
    return {"kind": "rough_bergomi", "xi": xi, "eta": eta, "rho": rho, **more}


def run(**study):
    return run_study(
        {"hurst": 0.1, "steps": [2, 4, 8], "reference_steps": 32, "samples": 50_000, **study}
    )


def black_scholes(spot, strike, variance):
    lower = (math.log(spot / strike) - variance / 2) / math.sqrt(variance)
    call = spot * norm.cdf(lower + math.sqrt(variance)) - strike * norm.cdf(lower)
    return call, call - spot + strike, norm.cdf(lower)


@pytest.mark.parametrize(
    ("hurst", "model", "prices"),
    [
        (0.07, bergomi(0.235**2, 1.9, -0.9), {1.0: 0.0791}),
        (0.02, bergomi(0.1, 0.4, -0.7), {0.8: 0.2412, 1.0: 0.1246, 1.2: 0.0570}),
    ],
)
@pytest.mark.ci_only
def test_the_published_prices_of_bayer_ben_hammouda_and_tempone(hurst, model, prices):
    payoffs = {"call": {"call": list(prices)}}
    found = run(
        model=model, hurst=hurst, payoffs=payoffs, steps=2, reference_steps=256, samples=2e6
    )
    assert found.reference_stderr.max() < 1.5e-4
    np.testing.assert_allclose(found.reference.values.ravel(), list(prices.values()), atol=5e-4)


@pytest.mark.filterwarnings("ignore:A few paths carry")
@pytest.mark.parametrize(("hurst", "eta"), [(0.07, 1.9), (0.15, 1.0)])
def test_the_cubic_by_both_methods(hurst, eta):
    steps, expected = [2, 4, 8, 16, 32, 64], BERGOMI_CUBIC[hurst, eta]
    study = {"hurst": hurst, "steps": steps, "reference_steps": 64, "payoffs": {"cubic": "x^3"}}
    both = run(**study, model=bergomi(1, eta, None), methods=["exact", "monte_carlo"], samples=1e6)
    exact, sampled = at(both, method="exact"), at(both, method="monte_carlo")
    np.testing.assert_allclose(exact.value, expected[steps], rtol=0, atol=1e-10)
    assert float(exact.reference) == pytest.approx(expected[math.inf], abs=1e-6)
    assert_within(sampled.value, expected[steps], sampled.value_stderr)


@pytest.mark.parametrize("rho", [-1, -0.5, 0, 1])
@pytest.mark.parametrize("maturity", [1 / 365, 1, 10])
def test_no_vol_of_vol_gives_black_scholes(maturity, rho):
    strike = 100 * math.exp(0.1 * math.sqrt(maturity))
    payoffs = {kind: {kind: strike} for kind in ("call", "put", "digital")}
    found = at(run(model=bergomi(eta=0, rho=rho, spot=100), maturity=maturity, payoffs=payoffs))
    assert_within(
        found.reference, black_scholes(100, strike, 0.04 * maturity), found.reference_stderr
    )
    assert_within(found.reference_implied_vol[:2], 0.2, found.reference_implied_vol_stderr[:2])
    assert (found.verdict == "zero_error").all()


def test_put_call_parity_holds_on_the_sampled_forward():
    found = at(run(model=bergomi(spot=50), payoffs={"c": {"call": 45}, "p": {"put": 45}}))
    np.testing.assert_allclose(
        found.value[0] - found.value[1], 50 * found.mean_asset - 45, atol=1e-11
    )
    assert_within(found.mean_asset, 1, found.mean_asset_stderr)


def test_conditioning_agrees_with_simulating_the_asset():
    from rwpipe import sample_paths

    model, maturity = bergomi(xi="0.04 + 0.01*t"), 3
    paths = sample_paths(0.1, 8, 200_000, model=model, maturity=maturity, seed=2)
    psi, step = paths.volatility.values[:, :-1], maturity / 8
    other = np.random.default_rng(1).standard_normal(psi.shape) * math.sqrt(step)
    noise = -0.7 * np.diff(paths.brownian.values) + math.sqrt(0.51) * other
    payoff = np.maximum(0.9 - np.exp((psi * noise - psi**2 * step / 2).sum(axis=1)), 0)
    found = at(run(model=model, maturity=maturity, payoffs={"p": {"put": 0.9}}), steps=8)
    assert_within(
        found.value, payoff.mean(), np.hypot(found.value_stderr, payoff.std() / 200_000**0.5)
    )


@pytest.mark.parametrize("maturity", [1 / 365, 10])
def test_maturity_is_a_rescaling_of_xi_and_eta(maturity):
    study = {"payoffs": {"put": {"put": 0.99}, "cubic": "x^3"}, "samples": 100_000}
    long = run(**study, model=bergomi(xi="0.01 * (1 + t)", eta=0.3), maturity=maturity)
    unit = run(
        **study, model=bergomi(f"0.01 * {maturity} * (1 + {maturity} * t)", 0.3 * maturity**0.1)
    )
    np.testing.assert_allclose(long.value, unit.value, rtol=1e-7)
    np.testing.assert_allclose(long.implied_vol * maturity**0.5, unit.implied_vol, rtol=1e-7)


def test_the_square_has_zero_error_unless_the_forward_variance_moves():
    study = {"payoffs": {"square": "x^2"}, "methods": ["monte_carlo", "exact"], "maturity": 2}
    flat = at(run(**study, model=bergomi()))
    assert (flat.verdict == "zero_error").all() and flat.rate.isnull().all()
    stepped = at(run(**study, model=bergomi("0.04 + 0.05 * heaviside(t - 0.6)")), method="exact")
    assert float(stepped.reference) == pytest.approx(0.08 + 0.05 * 1.4, abs=1e-12)
    np.testing.assert_allclose(stepped.value, [0.13, 0.13, 0.1425])


def test_what_exact_cannot_serve_is_said_and_not_substituted():
    with pytest.warns(UserWarning, match="exact method cannot serve atm"):
        found = run(model=bergomi(), payoffs={"atm": {"call": 1}}, methods=["monte_carlo", "exact"])
    assert at(found, method="exact").verdict == "not_available"
    assert at(found, method="exact").value.isnull().all()


def test_a_tail_that_no_path_reaches_still_gets_a_warning():
    with pytest.warns(UserWarning, match="A few paths carry the variance of .*X"):
        found = run(model=bergomi(eta=20), payoffs={"put": {"put": 1}})
    assert re.search("the sample misses 9.% of it", found.attrs["checks"])


def test_heavy_tails_and_positive_correlation_get_warnings():
    with pytest.warns(UserWarning) as caught:
        run(model=bergomi(eta=3, rho=0.5), payoffs={"sixth": "x^6"})
    messages = " ".join(str(warning.message) for warning in caught)
    assert "variance of sixth" in messages and "strict local martingale" in messages

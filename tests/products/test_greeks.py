"""spot_delta and spot_gamma."""

import numpy as np
import pytest
from scipy.stats import norm

from rwpipe import StudyError, figure_names, load_study, plot, run_study, tables
from tests.support.products import (
    BERGOMI,
    FILES,
    HESTON,
    INTEREST,
    SAMPLED,
    STEIN_STEIN,
    assert_matches_the_file,
    checks_named,
    exact,
)
from tests.support.references import assert_within, at

AT_ONE = {
    "delta": {"kind": "spot_delta", "option": "call", "strike": 1},
    "gamma": {"kind": "spot_gamma", "strike": 1},
}
STRIKES = np.array([70.0, 82.0, 95.0])
GREEKS = {
    "call": {"kind": "spot_delta", "strike": STRIKES.tolist()},
    "put": {"kind": "spot_delta", "option": "put", "strike": STRIKES.tolist()},
    "gamma": {"kind": "spot_gamma", "strike": STRIKES.tolist()},
}
SMALL = {"hurst": 0.1, "steps": [2, 4, 8], "reference_steps": 32, "samples": 20_000}


@pytest.mark.parametrize("file", FILES)
def test_exact_values_match_the_reference_files(file):
    assert_matches_the_file(file, AT_ONE)


def test_with_a_fixed_volatility_every_method_gives_black_scholes():
    model = STEIN_STEIN | INTEREST | {"eta": 0}
    summary = run_study(SMALL, model=model, maturity=2, payoffs=GREEKS, methods=[*SAMPLED, "exact"])
    deviation, carry = 0.2 * 2**0.5, np.exp(-0.02 * 2)
    d1 = (np.log(80 / STRIKES) + 0.03 * 2) / deviation + deviation / 2
    expected = carry * np.r_[norm.cdf(d1), -norm.cdf(-d1), norm.pdf(d1) / (80 * deviation)]
    np.testing.assert_allclose(at(summary, method="exact", steps=4).value, expected, atol=1e-11)
    for method in SAMPLED:
        found = at(summary, method=method, steps=4)
        assert_within(found.value, expected, found.value_stderr)


def test_they_are_the_derivatives_of_the_prices_in_the_spot():
    bump, model = 0.02, HESTON | INTEREST
    options = {"call": {"call": STRIKES.tolist()}, "put": {"put": STRIKES.tolist()}}
    spots = {"model.spot": [80 - bump, 80, 80 + bump]}
    down, middle, up = exact(model, options, 8, sweep=spots).value.squeeze().values
    deltas, gammas = (up - down) / (2 * bump), (up - 2 * middle + down) / bump**2
    found = exact(model, GREEKS, 8).value.squeeze()
    np.testing.assert_allclose(found, np.r_[deltas, gammas[:3]], atol=2e-6)


def test_under_a_scheme_that_breaks_parity_the_delta_is_that_of_its_own_prices():
    """With common paths, a small bump of the spot gives the same estimator."""
    keys = {"model": HESTON | {"sigma": 0.8}, "hurst": 0.1, "steps": 2, "samples": 100_000}
    with pytest.warns(UserWarning, match="martingale defect"):
        summary = run_study(
            keys,
            schemes="markovian_weak",
            payoffs={"delta": {"kind": "spot_delta", "strike": 0.8}, "call": {"call": 0.8}},
            sweep={"model.spot": [0.9999, 1, 1.0001]},
            methods=SAMPLED,
        )
    prices, deltas = at(summary, payoff="call", method="monte_carlo"), at(summary, payoff="delta")
    bumped = float(prices.value[2] - prices.value[0]) / 2e-4
    plain, controlled = (at(deltas.isel({"model.spot": 1}), method=own) for own in SAMPLED)
    assert float(plain.value) == pytest.approx(bumped, abs=1e-6)
    assert_within(controlled.value, bumped, plain.value_stderr)
    assert controlled.value_stderr < plain.value_stderr


@pytest.mark.parametrize("rho", [-1, 1])
def test_at_full_correlation_sampling_gives_no_gamma_and_says_so(rho):
    model, methods = STEIN_STEIN | {"rho": rho}, ["monte_carlo", "exact"]
    with pytest.warns(UserWarning) as warned:
        summary = run_study(SMALL, model=model, steps=[8, 16], payoffs=AT_ONE, methods=methods)
    about_gamma, about_delta = (own["message"] for own in checks_named(summary, "smoothness"))
    assert "cannot serve gamma" in about_gamma and "not smooth" in about_gamma
    assert "delta" in about_delta and about_delta in [str(own.message) for own in warned]
    gamma = at(summary, payoff="gamma")
    assert gamma.verdict.sel({"method": "monte_carlo"}) == "not_available"
    assert at(gamma, method="monte_carlo").value.isnull().all()
    assert (at(gamma, method="exact").value > 0.5).all()
    assert checks_named(summary, "agreement")[0]["outcome"] == "passed"


def test_a_study_of_nothing_but_such_a_gamma_is_refused():
    with pytest.raises(StudyError, match=r"payoffs.g: sampling cannot .* \|rho\| = 1"):
        load_study(SMALL, model=BERGOMI | {"rho": -1}, payoffs={"g": "spot_gamma"})


def test_a_sweep_of_rho_up_to_full_correlation_is_shown_whole():
    with pytest.warns(UserWarning, match="model.rho = -1"):
        summary = run_study(
            SMALL,
            model=BERGOMI | {"eta": 1},
            payoffs=AT_ONE,
            schemes=["left_point", "hybrid"],
            sweep={"model.rho": [-1, -0.5]},
            tolerance=0.01,
        )
    has_value = at(summary, payoff="gamma", scheme="hybrid", steps=8).value.notnull()
    assert has_value.values.tolist() == [False, True]
    assert (tables(summary)["rates"].verdict == "not_available").sum() == 2
    assert all(plot(summary, name).axes for name in figure_names(summary))


def test_a_gamma_that_no_path_reaches_is_not_given_a_tiny_error():
    payoffs = {"far": {"kind": "spot_gamma", "strike": 4}}
    with pytest.warns(UserWarning, match="Too few paths reach the strike of the gamma at 4"):
        summary = run_study(SMALL, model=BERGOMI | {"eta": 1}, payoffs=payoffs)
    assert (summary.value_stderr > 1 / SMALL["samples"]).all()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"kind": "spot_delta", "option": "digital"}, "option.*call, put"),
        ({"kind": "spot_delta", "strike": [1, 0]}, "must be positive"),
        ({"kind": "spot_gamma", "strike": 1, "log_moneyness": 0}, "either strike or log_moneyness"),
        ({"kind": "spot_gamma", "strikes": 1}, "did you mean strike"),
        ({"kind": "delta"}, "did you mean spot_delta"),
        ({"spot_delta": 1}, r"Write \{kind: spot_delta\}"),
        ({"delta": 1}, "did you mean spot_delta"),
        ("delta", "did you mean spot_delta"),
        ({"kind": "gamma"}, "did you mean spot_gamma"),
        ({"kind": "call", "strike": 1}, r"write it as \{call: 1\}"),
    ],
)
def test_bad_terms_are_refused(entry, message):
    with pytest.raises(StudyError, match=message):
        load_study(SMALL, model=BERGOMI, payoffs={"p": entry})


def test_they_need_an_asset_and_its_correlation():
    with pytest.raises(StudyError, match="spot_delta, but the linear model has no asset"):
        load_study(SMALL, payoffs=AT_ONE)
    with pytest.raises(StudyError, match=r"model\.rho is missing"):
        load_study(SMALL, model=BERGOMI | {"rho": None}, payoffs=AT_ONE)

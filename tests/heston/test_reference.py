"""The Fourier price, and iVi's own."""

import math

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from rwpipe import StudyError, load_study
from rwpipe.analysis.exact_values import exact_values, reference_values
from rwpipe.analysis.floors import curve_checks
from tests.support import quantlib
from tests.support.heston import STANDARD, classical_call, study
from tests.support.references import DATA, mittag_leffler

CALLS = pd.concat(pd.read_csv(DATA / f"{name}_calls.csv") for name in ("heston_ivi", "hyper_rough"))
CASE = ["hurst", *STANDARD, "maturity"]


def limits(model=STANDARD, **keys):
    """The values and their error estimates, in the order of the payoffs."""
    loaded = load_study(study(model, **keys))
    found = reference_values(loaded, loaded.hurst[0])
    return np.array([next(iter(found[own].values())) for own in loaded.named_payoffs.values()]).T


def calls(strikes):
    return {"call": {"call": list(strikes)}}


@pytest.mark.parametrize("rows", [rows for _, rows in CALLS.groupby([*CASE, "steps"])])
def test_the_limit_and_ivi_match_the_reference_file(rows):
    first = rows.iloc[0].to_dict()
    model = {key: first[key] for key in STANDARD}
    keys = {"hurst": first["hurst"], "maturity": first["maturity"], "payoffs": calls(rows.strike)}
    if math.isinf(first["steps"]):
        values, _ = limits(model, **keys)
    else:
        loaded = load_study(study(model, **keys, steps=int(first["steps"])))
        found = exact_values(loaded, first["hurst"])
        values = [e.value for own in loaded.named_payoffs.values() for e in found[own].values()]
    np.testing.assert_allclose(values, rows.call, rtol=0, atol=1e-8)


def test_the_values_of_richard_tan_and_yang():
    values, _ = limits(payoffs={"call": {"call": 1}, "square": "x^2"})
    assert values.round(6).tolist() == [0.056832, 0.028295]


def test_the_values_of_boyarchenko_de_innocentis_and_levendorskii():
    model = {"v0": 0.0392, "kappa": 0.1, "theta": 0.3156, "sigma": 0.0331, "rho": -0.681}
    payoffs = {"put": {"put": 0.975}} | calls([1, 1.025])
    values, _ = limits(model, hurst=0.12, maturity=1 / 252, payoffs=payoffs)
    gaps = np.abs(values - [1.29117047e-4, 5.0111443e-3, 9.162774e-5])
    assert (gaps < [1e-12, 1e-10, 1e-11]).all()  # a unit of the last digit


@pytest.mark.parametrize(("years", "price"), [(0.25, 3.793313), (1, 8.336634), (2, 12.722717)])
def test_the_values_of_quantlibs_tests(years, price):
    model = {"v0": 0.04, "kappa": 0.3, "theta": 0.04, "sigma": 0.4, "rho": -0.7, "spot": 100}
    (value,), _ = limits(model, maturity=years, payoffs=calls([100 * math.exp(-0.03 * years)]))
    assert value == pytest.approx(price, abs=1e-5)


@pytest.mark.parametrize(
    ("maturity", "changes"),
    [(1, {}), (10, {"sigma": 1.5, "kappa": 2}), (0.02, {"rho": 0.5}), (2, {"v0": 0, "kappa": 3})],
)
def test_a_hurst_of_one_half_gives_hestons_closed_form(maturity, changes):
    model, strikes = STANDARD | changes, np.exp(0.2 * maturity**0.5 * np.r_[-1, 0, 1]).tolist()
    values, errors = limits(model, hurst=0.5, maturity=maturity, payoffs=calls(strikes))
    expected = [classical_call(strike, maturity, **model) for strike in strikes]
    np.testing.assert_allclose(values, expected, rtol=0, atol=1e-11)
    assert errors.max() < 1e-9


REVERTING = 1 / 15 + (0.02 - 1 / 15) * float(mittag_leffler(0.6, 2, -0.3))


@pytest.mark.parametrize(
    ("model", "variance"),
    [
        (STANDARD, REVERTING),
        ({"xi": "0.04 + 0.03*t^2", "kappa": 2, "rho": 0.3}, 0.05),
        ({"xi": "0.04 + 0.05*heaviside(t - 0.3)", "kappa": 1, "rho": -1}, 0.075),
    ],
)
def test_a_sigma_of_zero_gives_black_scholes(model, variance):
    payoffs = {"call": {"call": 1.1}, "digital": {"digital": 1.1}, "quartic": "x^4"}
    values, _ = limits(model | {"sigma": 0}, payoffs=payoffs)
    low = (-math.log(1.1) - variance / 2) / variance**0.5
    call = norm.cdf(low + variance**0.5) - 1.1 * norm.cdf(low)
    np.testing.assert_allclose(values, [call, norm.cdf(low), 3 * variance**2], rtol=1e-11)


def test_the_third_moment_has_its_closed_form():
    """E X³ = 3·E XQ, and with a flat ξ and no reversion that is 3σξ/Γ(H + 5/2)."""
    (cubic,), _ = limits({"xi": 0.04, "sigma": 0.5}, payoffs={"cubic": "x^3"})
    assert cubic == pytest.approx(float(3 * 0.5 * 0.04 / mpmath.gamma(2.6)), rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_quantlib_agrees_on_random_parameters(seed):
    random = np.random.default_rng(seed)
    hurst, days = random.uniform(0.05, 0.5), int(random.integers(60, 730))
    values = random.uniform([0.02, 0.1, 0.02, 0.1, -0.9], [0.1, 2, 0.1, 0.5, 0.3])
    model, strikes = dict(zip(STANDARD, values.tolist(), strict=True)), [0.85, 1.0, 1.15]
    ours, _ = limits(model, hurst=hurst, maturity=days / 365, payoffs=calls(strikes))
    coarse, fine = (
        np.array(quantlib.calls(hurst, model, days, strikes, 48, n)) for n in (512, 1024)
    )
    # Its error falls faster than 1/steps, so the last change bounds it.
    assert np.abs(ours - fine).max() < np.abs(fine - coarse).max() < 1e-5


@pytest.mark.parametrize("maturity", [1 / 365, 10])
@pytest.mark.parametrize(("hurst", "v0", "rho"), [(0.01, 0, -1), (0.01, 0.04, -0.7), (0.5, 0, -1)])
def test_the_corners_give_prices_with_small_errors(maturity, hurst, v0, rho):
    model = STANDARD | {"v0": v0, "rho": rho, "sigma": 1.5}
    keys = {"hurst": hurst, "maturity": maturity}
    (variance,), _ = limits(model, **keys, payoffs={"square": "x^2"})
    strikes = np.exp(variance**0.5 * np.r_[-1, -0.3, 0]).tolist()
    values, errors = limits(model, **keys, payoffs=calls(strikes))
    slopes = np.diff(values) / np.diff(strikes)
    assert errors.max() < 1e-8 and -1 < slopes[0] < slopes[1] < 0
    loaded = load_study(study(model, **keys, payoffs=calls(strikes[-1:]), steps=[256, 1024]))
    coarse, fine = (e.value for e in next(iter(exact_values(loaded, hurst).values())).values())
    assert abs(fine - values[-1]) < abs(fine - coarse) + errors.max()  # iVi is a second route


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        (STANDARD | {"kappa": -1}, {}, "positive kappa reverts, unlike in rough_stein_stein"),
        (STANDARD | {"eta": 1}, {}, "Gatheral's eta"),
        (STANDARD | {"xi": 0.04}, {}, "xi takes the place of v0 and theta"),
        ({"v0": 0.04, "kappa": 1, "sigma": 0.3, "rho": 0}, {}, "theta is missing"),
        ({"v0": 0, "sigma": 0.3, "rho": 0}, {}, "stays at 0"),
        ({"xi": "0.04 - 0.1*t", "sigma": 0.3, "rho": 0}, {}, "must lie between 0 and 100"),
        (STANDARD, {"schemes": ["hybrid"]}, "euler, hqe, ivi.* markovian_weak"),
        (STANDARD | {"sigma": 1e-9}, {"schemes": ["markovian_weak"]}, "divides by sigma"),
        (STANDARD, {"payoffs": {"cosine": "cos(x)"}}, "reference_steps"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(model, keys, cause):
    with pytest.raises(StudyError, match=cause):
        load_study(study(model, methods="monte_carlo", samples=100, **keys))


def is_true_model(model, **keys):
    return not list(curve_checks(load_study(study(model, **keys))))


@pytest.mark.parametrize(("hurst", "kappa"), [(0.1, 0), (0.1, 0.2), (0.4, 1)])
def test_a_falling_curve_draws_a_warning_from_where_its_drift_turns_negative(hurst, kappa):
    """That drift is D^a ξ + κξ, and D^a e^(−3t) = t^(−a)·E_{1,1−a}(−3t)."""
    a = hurst + 0.5

    def drift(t):
        return t**-a * mittag_leffler(1, 1 - a, -3 * t) + kappa * mpmath.exp(-3 * t)

    turn = float(mpmath.findroot(drift, (0.01, 1), solver="anderson"))
    model = {"xi": "0.04*exp(-3*t)", "kappa": kappa, "sigma": 0.3, "rho": 0}
    assert is_true_model(model, hurst=hurst, maturity=0.98 * turn)
    assert not is_true_model(model, hurst=hurst, maturity=1.02 * turn)


def test_the_curve_of_classical_heston_with_theta_0_is_only_just_true():
    model = {"xi": "0.04*exp(-2*t)", "sigma": 0.3, "rho": 0}
    assert is_true_model(model | {"kappa": 2}, hurst=0.5)
    assert not is_true_model(model | {"kappa": 1.99}, hurst=0.5)

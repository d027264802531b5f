"""The mixed Bergomi and the quintic model."""

import math

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.integrate import quad
from scipy.stats import norm

from rwpipe import StudyError, load_study, price, run_study, sample_paths, tables, validate
from rwpipe.analysis.error_laws import ErrorLaws
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.bias_terms import Setting
from rwpipe.numerics.inference.level_values import LevelValues
from tests.support.products import BERGOMI, SAMPLED, checks_named, exact
from tests.support.references import assert_within, at

pytestmark = pytest.mark.filterwarnings("ignore:A few paths carry")

MIXED = {"kind": "mixed_bergomi", "xi": 0.055225, "etas": [3, 1.5], "shares": [0.3, 0.7]}
ALPHAS = [0.5907, 1, 0.2893, 0.0549]
QUINTIC = {"kind": "quintic", "xi": 0.03, "coefficients": ALPHAS, "epsilon": "1/52", "rho": -0.68}
HURST, EPSILON, MATURITY = -0.0358, 1 / 52, 1 / 12
FUTURE = {"kind": "vix"}
NODES, WEIGHTS = hermegauss(12)


def vix_limits(model, hurst, maturity, payoffs):
    study = {"model": model, "hurst": hurst, "maturity": maturity, "payoffs": payoffs}
    return price(study, tolerance=1e-7).value.values.ravel()


def test_a_mixture_of_like_terms_is_rough_bergomi():
    mixed = MIXED | {"xi": 0.04, "etas": [1.9, 5, 1.9], "shares": ["1/3", 0, "2/3"]}
    first, second = (sample_paths(0.1, 20, 3, model=own).volatility for own in (mixed, BERGOMI))
    np.testing.assert_allclose(first, second, rtol=1e-13)


def p(x, alphas=ALPHAS):
    return sum(alpha * x**power for alpha, power in zip(alphas, (0, 1, 3, 5), strict=True))


def variance_of_driver(t):
    return EPSILON ** (2 * HURST) / (1 - 2 * HURST) * -np.expm1(-(1 - 2 * HURST) * t / EPSILON)


def mean_square(mean, variance):
    return p(np.asarray(mean)[..., None] + np.sqrt(variance)[..., None] * NODES) ** 2 @ WEIGHTS


def test_the_quintic_volatility_is_the_authors():
    paths = sample_paths(HURST, 10, 3, maturity=MATURITY, model=QUINTIC)
    norms = mean_square(0, variance_of_driver(paths.time.values)) / WEIGHTS.sum()
    np.testing.assert_allclose(paths.volatility, p(paths.driver) * np.sqrt(0.03 / norms), 1e-12)


def test_the_quintic_vix_matches_the_published_values_and_a_quadrature():
    """The VIX is high on both sides, so each strike is crossed twice."""
    lags, weights = np.polynomial.legendre.leggauss(60)
    lags = (lags + 1) / 2 * 30 / 365

    def put(z):
        means = z * math.sqrt(variance_of_driver(MATURITY)) * np.exp((HURST - 0.5) * lags / EPSILON)
        whole = mean_square(0, variance_of_driver(MATURITY + lags))
        square = 0.03 * mean_square(means, variance_of_driver(lags)) / whole @ weights / 2
        return max(0.16 - math.sqrt(square), 0) * norm.pdf(z)

    options = {"c": {"option": "call", "strike": 0.2}, "p": {"option": "put", "strike": 0.16}}
    payoffs = {"f": FUTURE} | {name: FUTURE | own for name, own in options.items()}
    *published, found = vix_limits(QUINTIC, HURST, MATURITY, payoffs)
    np.testing.assert_allclose(published, [0.1629469, 0.0094069], rtol=0, atol=1e-7)
    assert found == pytest.approx(quad(put, -4, 4, epsabs=1e-10, limit=200)[0], abs=1e-8)


@pytest.mark.parametrize(
    ("model", "hurst"),
    [
        (MIXED, 0.1),
        (QUINTIC, HURST),
        (QUINTIC | {"coefficients": [0, 1, 0, 0.1]}, -0.8),
        (QUINTIC | {"kernel": "fractional", "epsilon": None}, 0.2),
    ],
)
def test_samples_agree_with_exact_values_under_every_gaussian_scheme(model, hurst):
    payoffs = {"square": "x^2", "vix": FUTURE | {"option": "put", "strike": 0.2}}
    kept = {"keep_forward_variance": True}
    schemes = ["left_point", {"kind": "hybrid"} | kept, {"kind": "markovian", "nodes": 3} | kept]
    keys = {"hurst": hurst, "maturity": MATURITY, "samples": 2**13, "pilot": 1024, "extras": False}
    methods = ["control_variates", "exact"]
    summary = exact(
        model, payoffs, [8], reference_steps=8, schemes=schemes, methods=methods, **keys
    )
    sampled, known = (at(summary, method=own) for own in methods)
    assert_within(sampled.value, known.value, sampled.value_stderr)
    np.testing.assert_allclose(known.value.sel(payoff="square"), model["xi"] * MATURITY, rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "hurst"),
    [
        (QUINTIC, HURST),
        ({"kind": "mixed_bergomi", "xi": 0.05, "etas": [6, 0.8], "shares": [0.2, 0.8]}, 0.1),
    ],
)
def test_the_controls_leave_little_noise_in_a_vix_that_is_far_from_lognormal(model, hurst):
    study = {"model": model, "hurst": hurst, "maturity": MATURITY, "payoffs": {"f": FUTURE}}
    keys = {"steps": [4], "reference_steps": 8, "samples": 2**13, "pilot": 1024}
    plain, controlled = run_study(study | keys, methods=SAMPLED).value_stderr.squeeze()
    assert controlled < 0.05 * plain


def test_under_the_exponential_kernel_the_rate_is_one_whatever_h_is():
    summary = exact(QUINTIC, {"cubic": "x^3"}, [256, 512, 1024], hurst=-0.2, maturity=0.01)
    assert at(summary).bias_rate == pytest.approx(1, abs=0.02)
    assert tables(summary)["rates"].h_plus_half.isna().all()
    rule = load_study("quintic", schemes="richardson").schemes[0]
    assert "γ = 1, with the weights -1, 2" in rule.remark(load_study("quintic").model, -0.2, 1)


def test_a_named_kernel_stays_and_an_idle_epsilon_draws_a_warning():
    study = load_study("quintic", hurst=0.7, model=QUINTIC | {"kernel": "fractional"})
    assert load_study(study.written()).model.driver_variance(0.7, np.array([4.0])) == 4**1.4
    with pytest.warns(UserWarning, match="epsilon has no effect"):
        summary = exact(study.model.written(), {"square": "x^2"}, [2])
    assert len(checks_named(summary, "model")) == 1


@pytest.mark.parametrize(
    ("model", "hurst", "message"),
    [
        (MIXED | {"shares": [0.3, 0.6]}, 0.1, "add up to 0.9"),
        (MIXED | {"shares": [1]}, 0.1, "2 etas and 1 shares"),
        (MIXED | {"shares": [1.2, -0.2]}, 0.1, "a share is negative"),
        (MIXED | {"etas": [1, -1]}, 0.1, "between 0 and 50"),
        (QUINTIC | {"coefficients": [1, 1, 0, 1, 0, 1]}, 0.1, "powers 0, 1, 3 and 5"),
        (QUINTIC | {"coefficients": [0, 0, 0, 0]}, 0.1, "all 0"),
        (QUINTIC | {"xi": "0.03 - t"}, 0.1, "xi is negative"),
        (QUINTIC, 0.6, "exponential kernel would grow"),
        (QUINTIC | {"kernel": "fractional"}, -0.1, r"\(0, 1\) .* with the fractional kernel"),
    ],
)
def test_refusals(model, hurst, message):
    with pytest.raises(StudyError, match=message):
        load_study({"model": model, "hurst": hurst, "payoffs": {"f": FUTURE}, "tolerance": 0.01})


@pytest.mark.parametrize("finest", [64, 512])
def test_the_extrapolated_limit_allows_for_steps_that_miss_the_kernel_s_decay(finest):
    """The maturity is 28 decay times. The fit is given exact values, but not their limit."""
    steps = [finest // 16, finest // 8, finest // 4, finest]
    summary = at(exact(QUINTIC, {"cubic": "x^3"}, steps, hurst=HURST, maturity=1))
    study = load_study("quintic", maturity=1)
    law = ErrorLaws(study, HURST).of(study.reference_scheme)
    places = [0, 1, 2, 3, 3]
    values = summary.value.values[places]
    levels = LevelValues(
        np.array(steps[:3], float), values, np.eye(4)[places], 0 * np.eye(4), finest
    )
    found, left = BiasFit(Setting(law, levels)).limit(), abs(summary.bias.values[-1])
    assert abs(found.value - summary.limit) < found.half_width < 3 * left


def test_a_reference_mesh_that_misses_the_decay_draws_a_warning_and_gives_no_forecast():
    study = {"model": QUINTIC, "hurst": HURST, "payoffs": {"call": {"call": 1}}, "samples": 2048}
    with pytest.warns(UserWarning, match="mesh of 64 steps is too coarse .* at least 446"):
        summary = run_study(study, steps=[4, 8, 16], reference_steps=64, vol_tolerance=0.001)
    assert summary.likely_steps_for_vol_tolerance.isnull().all()


@pytest.mark.filterwarnings("ignore")
def test_a_call_below_the_floor_of_the_vix_is_judged_by_its_price():
    payoffs = {"low": FUTURE | {"option": "call", "strike": 0.05}}
    study = {"model": QUINTIC, "hurst": HURST, "maturity": MATURITY, "payoffs": payoffs}
    study |= {"vol_tolerance": 0.01}
    for value, verdict in ((0.1629469 - 0.05, "pass"), (0.12, "fail")):
        assert validate(study, pricer=lambda *_, own=value: own).attrs["verdict"] == verdict
    summary = run_study(study, steps=[4, 8], methods="exact")
    assert summary.negligible.all()
    assert "may have a floor" in checks_named(summary, "wings")[0]["message"]


def test_epsilon_may_be_a_tenor_and_years_of_it_draw_a_warning():
    model = load_study("quintic", model=QUINTIC | {"epsilon": "1W"}).model
    assert model.epsilon == 7 / 365 and not model.cautions()
    assert (
        "write 1/52" in load_study("quintic", model=QUINTIC | {"epsilon": 52}).model.cautions()[0]
    )

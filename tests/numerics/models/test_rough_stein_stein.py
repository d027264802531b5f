import math

import mpmath
import numpy as np
import pytest

from rwpipe import StudyError, run_study
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.models.rough_stein_stein import RoughSteinStein
from tests.support.references import assert_within, at, mittag_leffler, schoebel_zhu_call
from tests.support.unit_response import dense_matrix

MODEL = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -1.0, "rho": -0.7}


@pytest.mark.parametrize(
    ("hurst", "maturity", "kappa"),
    [
        *[(0.1, 10, -1), (0.1, 1 / 365, -1), (0.4999, 2, -1), (0.5, 2, -1)],
        *[(0.1, 2, 1), (0.279, 1, 1e-4), (0.4999, 2, 1), (0.5, 2, 0.5)],
    ],
)
def test_mean_and_covariance_match_mpmath(hurst, maturity, kappa):
    model, n, a = RoughSteinStein(v0="0.2 + 0.1*t", eta=0.3, kappa=kappa), 5, hurst + 0.5
    k, t = math.sqrt(2 * hurst) * math.gamma(a), maturity * np.arange(1, 6) / 5
    mean = [
        0.2 * mittag_leffler(a, 1, z) + 0.1 * s * mittag_leffler(a, 2, z)
        for s, z in zip(t, kappa * k * t**a, strict=True)
    ]
    np.testing.assert_allclose(model.mean(hurst, t), np.array(mean, dtype=float), atol=1e-12)

    with mpmath.workdps(40):
        series = [
            mpmath.mpf(kappa * k) ** j * mpmath.rgamma(mpmath.mpf(a) * (j + 1)) for j in range(130)
        ]

    def kernel(r):
        with mpmath.workdps(40):
            power = mpmath.mpf(r) ** a
            return k * power / r * mpmath.fdot(series, [power**j for j in range(130)])

    def covariance(s, gap):  # r = u¹⁰ tames the singularity
        return float(
            mpmath.quad(lambda u: 10 * u**9 * kernel(u**10) * kernel(u**10 + gap), [0, s**0.1])
        )

    expected = {(4, 4): covariance(t[4], 0), (1, 3): covariance(t[1], t[3] - t[1])}
    expected[4, n + 4] = float(k * t[4] ** a * mittag_leffler(a, a + 1, kappa * k * t[4] ** a))
    for method in FACTOR_METHODS.values():
        matrix = dense_matrix(method.build(model.kernel(hurst), n, maturity), n, maturity)
        for (i, j), value in expected.items():
            assert matrix[i] @ matrix[j] == pytest.approx(value, abs=1e-10, rel=1e-10)


def test_the_mean_follows_a_jump_in_v0():
    model, t = RoughSteinStein(v0="heaviside(t - 0.3)", eta=0, kappa=-2), np.array([0.2, 0.5, 1])
    np.testing.assert_allclose(model.mean(0.5, t), [0, math.exp(-0.4), math.exp(-1.4)], atol=1e-12)


@pytest.mark.ci_only
def test_at_h_one_half_the_price_converges_to_schoebel_zhu():
    study = {"model": MODEL, "hurst": 0.5, "maturity": 2, "steps": [4, 8, 16, 32], "samples": 1e6}
    found = at(run_study(study, reference_steps=1024, payoffs={"call": {"call": [0.8, 1.0, 1.2]}}))
    prices = np.array([schoebel_zhu_call(strike, 2) for strike in (0.8, 1.0, 1.2)])
    # At rate 1 the reference mesh keeps 1/31 of the gap between it and 32 steps.
    assert_within(found.reference + found.error[:, -1] / 31, prices, found.reference_stderr)
    gaps = np.abs(found.value.values[2] - prices[2])
    assert gaps[0] > 20 * found.reference_stderr[2] and (np.diff(gaps) < 0).all()


def test_exact_moments_agree_with_monte_carlo_and_with_their_limit():
    study = {"model": MODEL, "hurst": 0.2, "maturity": 3, "payoffs": {"a": "x^2", "b": "(x - 1)^3"}}
    both = run_study(
        study, steps=[2, 8], reference_steps=16, samples=3e5, methods=["monte_carlo", "exact"]
    )
    sampled, exact = at(both, method="monte_carlo"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)
    fine = at(run_study(study, steps=[256, 512, 1024, 2048], methods="exact"))
    assert (abs(fine.extrapolated - fine.reference) < abs(fine.error[:, -1]) / 10).all()


def test_a_positive_kappa_is_warned_of_and_at_h_one_half_is_schoebel_zhu():
    study = {"model": MODEL | {"kappa": 0.8}, "hurst": 0.5, "steps": 2, "methods": "exact"}
    with pytest.warns(UserWarning, match="does not revert"):
        found = run_study(study, payoffs={"call": {"call": [0.8, 1.2]}})
    prices = [schoebel_zhu_call(strike, 1, kappa=0.8) for strike in (0.8, 1.2)]
    np.testing.assert_allclose(at(found).reference, prices, atol=1e-8)


@pytest.mark.filterwarnings("ignore:With kappa > 0")
@pytest.mark.ci_only
def test_with_a_positive_kappa_the_limit_is_mpmath_s_and_every_scheme_is_sampled_right():
    model, a = MODEL | {"kappa": 1.2}, 0.7
    k = math.sqrt(0.4) * math.gamma(a)
    schemes = ["left_point", "hybrid", {"kind": "markovian", "nodes": 6}]
    study = {"model": model, "hurst": 0.2, "payoffs": {"a": "x^2", "b": {"put": 0.9}}}
    keys = {"steps": [2, 8], "reference_steps": 16, "samples": 3e4, "schemes": schemes}
    both = run_study(study, **keys, methods=["control_variates", "exact"])
    sampled, exact = at(both, method="control_variates"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)
    assert (abs(exact.kernel_error) < 0.02 * exact.reference).all()

    def square(u):  # E X² = ∫ mean² + η²·(1 − r)·G(r)² dr, with r = u⁵
        mean, tail = (mittag_leffler(a, b, 1.2 * k * u ** (5 * a)) for b in (1, a))
        return 5 * u**4 * ((0.2 * mean) ** 2 + 0.09 * (1 - u**5) * (k * tail * u**-1.5) ** 2)

    expected = float(mpmath.quad(square, [0, 1]))
    assert exact.reference[0, 0] == pytest.approx(expected, rel=1e-10)
    fine = at(run_study(study, steps=[64, 128, 256, 512], methods="exact"))
    assert (abs(fine.extrapolated - fine.reference) < abs(fine.error[:, -1]) / 5).all()


@pytest.mark.parametrize("kappa", [-1, 0, 1])
def test_a_curve_that_is_no_number_before_the_maturity_is_refused(kappa):
    model = RoughSteinStein(v0="sqrt(0.5 - t)", eta=0.3, kappa=kappa)
    model.check(0.1, 0.5)
    with pytest.raises(StudyError, match=r"not a finite number at t = 0\.516"):
        model.check(0.1, 1.0)


def test_a_variant_that_is_not_linear_is_checked_on_its_own_paths():
    class Root(RoughSteinStein):
        kind = "root_stein_stein"

        def integrand(self, hurst, t):
            return lambda w: np.sqrt(1 + w)

    Root(v0=0.2, eta=0.3, kappa=-50).check(0.5, 1.0)  # the driver's deviation is at most 0.1
    with pytest.raises(StudyError, match="not a finite number"):
        Root(v0=0.2, eta=0.3, kappa=-0.1).check(0.5, 1.0)

import math

import mpmath
import numpy as np
import pytest

from rwpipe import run_study
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.models.rough_stein_stein import RoughSteinStein
from tests.support.references import assert_within, at, mittag_leffler, schoebel_zhu_call
from tests.support.unit_response import dense_matrix

MODEL = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -1.0, "rho": -0.7}


@pytest.mark.parametrize(("hurst", "maturity"), [(0.1, 10), (0.1, 1 / 365), (0.4999, 2), (0.5, 2)])
def test_mean_and_covariance_match_mpmath(hurst, maturity):
    model, n, a = RoughSteinStein(v0="0.2 + 0.1*t", eta=0.3, kappa=-1), 5, hurst + 0.5
    k, t = math.sqrt(2 * hurst) * math.gamma(a), maturity * np.arange(1, 6) / 5
    mean = [
        0.2 * mittag_leffler(a, 1, -k * s**a) + 0.1 * s * mittag_leffler(a, 2, -k * s**a) for s in t
    ]
    np.testing.assert_allclose(model.mean(hurst, t), np.array(mean, dtype=float), atol=1e-12)

    with mpmath.workdps(40):
        series = [
            (-k) ** mpmath.mpf(j) * mpmath.rgamma(mpmath.mpf(a) * (j + 1)) for j in range(130)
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
    expected[4, n + 4] = float(k * t[4] ** a * mittag_leffler(a, a + 1, -k * t[4] ** a))
    for method in FACTOR_METHODS.values():
        matrix = dense_matrix(method.build(model.kernel(hurst), n, maturity), n, maturity)
        for (i, j), value in expected.items():
            assert matrix[i] @ matrix[j] == pytest.approx(value, abs=1e-10)


def test_the_mean_follows_a_jump_in_v0():
    model, t = RoughSteinStein(v0="heaviside(t - 0.3)", eta=0, kappa=-2), np.array([0.2, 0.5, 1])
    np.testing.assert_allclose(model.mean(0.5, t), [0, math.exp(-0.4), math.exp(-1.4)], atol=1e-12)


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

import functools

import mpmath
import numpy as np
import pytest

from rwpipe.numerics.gaussian.factor import covariance_error
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from tests.support import references
from tests.support.unit_response import dense_matrix

closed_form = functools.lru_cache(1)(references.joint_covariance)


@pytest.mark.parametrize("n", [1, 2, 3, 100, pytest.param(1024, marks=pytest.mark.ci_only)])
@pytest.mark.parametrize("hurst", [0.001, 0.05, 0.25, 0.49, 0.4999999, 0.5])
def test_each_factor_implies_the_closed_form_covariance(hurst, n):
    for method in FACTOR_METHODS.values():
        matrix = dense_matrix(method.build(Fractional(hurst), n, 1.0), n)
        assert np.abs(matrix @ matrix.T - closed_form(hurst, n)).max() < 1e-10


@pytest.mark.parametrize("hurst", [0.5000001, 0.7, 0.9, 0.999])
def test_above_one_half_each_factor_implies_mpmath_s_covariance(hurst):
    n, places = 200, [1, 2, 3, 50, 199, 200]
    pairs = [sorted((s / n, t / n)) for s in places for t in places]
    expected = np.reshape([references.fbm_covariance(hurst, *pair) for pair in pairs], (6, 6))
    for method in FACTOR_METHODS.values():
        factor = method.build(Fractional(hurst), n, 1.0)
        rows = dense_matrix(factor, n)[np.array(places) - 1]
        assert np.abs(rows @ rows.T - expected).max() < 1e-10
        assert covariance_error(factor, Fractional(hurst), 1.0) < 1e-10


@pytest.mark.parametrize("hurst", [0.001, 0.25, 0.4999999])
def test_the_closed_form_is_the_integral_of_two_kernels(hurst):
    s, t, power = 0.99, 1.0, hurst - 0.5
    with mpmath.workdps(30):
        integral = mpmath.quad(lambda r: (r * (r + t - s)) ** power, [0, 1e-4, 0.01, s])
    assert closed_form(hurst, 100)[98, 99] == pytest.approx(2 * hurst * float(integral), abs=1e-13)
    assert references.fbm_covariance(hurst, s, t) == pytest.approx(2 * hurst * float(integral))


@pytest.mark.parametrize("method", FACTOR_METHODS)
@pytest.mark.parametrize("maturity", [1 / 365, 10.0])
def test_the_covariance_scales_with_maturity(method, maturity):
    hurst, n = 0.1, 130
    matrix = dense_matrix(FACTOR_METHODS[method].build(Fractional(hurst), n, maturity), n, maturity)
    matrix /= np.repeat([maturity**hurst, maturity**0.5], n)[:, None]
    assert np.abs(matrix @ matrix.T - closed_form(hurst, n)).max() < 1e-10


def test_the_measured_accuracy_is_small_for_a_right_factor_and_large_for_a_wrong_one():
    factor = FACTOR_METHODS["state_space"].build(Fractional(0.05), 2**14, 2.0)
    assert covariance_error(factor, Fractional(0.05), 2.0) < 1e-10
    assert covariance_error(factor, Fractional(0.050001), 2.0) > 1e-7

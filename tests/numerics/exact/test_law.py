import math

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from rwpipe import law
from rwpipe.numerics.exact.expectation import from_law
from rwpipe.numerics.payoffs.formula import Formula

THRESHOLDS = [-2.5, -0.49, -0.01, 1e-6, 0.3, 6.0]


@pytest.mark.parametrize("hurst", [0.05, 0.5])
def test_two_steps_give_a_product_of_two_normals(hurst):
    found, scale = law(hurst, 2), 0.5**hurst * 0.5**0.5
    for x in THRESHOLDS:
        z = abs(x) / scale
        tail = 0.5 - special.iti0k0(z)[1] / math.pi
        assert found.sf(x) == pytest.approx(tail if x > 0 else 1 - tail, abs=1e-11)
        assert found.pdf(x) == pytest.approx(special.k0(z) / (math.pi * scale), rel=1e-10)
        call = scale * z * special.k1(z) / math.pi - abs(x) * tail + max(-x, 0)
        assert found.call(x).value == pytest.approx(call, abs=1e-10)
    assert found.pdf(0) == math.inf


def test_the_brownian_limit_is_a_shifted_chi_square():
    found, expected = law(0.5, maturity=3), stats.chi2(1, loc=-1.5, scale=1.5)
    points, probabilities = np.array([-2, -1.4999, *THRESHOLDS[1:], 90]), [1e-3, 0.5, 1 - 1e-9]
    np.testing.assert_allclose(found.cdf(points), expected.cdf(points), atol=1e-12)
    np.testing.assert_allclose(found.sf(points), expected.sf(points), rtol=1e-10)
    np.testing.assert_allclose(found.pdf(points), expected.pdf(points), rtol=1e-10)
    np.testing.assert_allclose(
        found.quantile(probabilities), expected.ppf(probabilities), rtol=1e-7
    )
    assert found.cumulant(4) == pytest.approx(48 * 1.5**4)


@pytest.mark.parametrize("n", [3, 10, 200])
def test_brownian_meshes_give_a_difference_of_chi_squares(n):
    # 2n·X = (n − 1)·χ²₁ − χ²_{n−1}; condition on the normal behind the first.
    def tail(x):
        def given(z):
            return mpmath.npdf(z) * special.chdtr(n - 1, max(float((n - 1) * z * z - 2 * n * x), 0))

        start = math.sqrt(max(2 * n * x / (n - 1), 0))
        return float(2 * mpmath.quad(given, start + np.r_[0:2:0.1, 2, 3, 5, 10]))

    for x in THRESHOLDS:
        value, error = law(0.5, n).exceedance(x)
        assert value == pytest.approx(tail(x), abs=1e-10)
        assert error < 1e-10


def test_the_rough_limit_agrees_with_plain_fourier_inversion():
    found, u = law(0.1), np.arange(0.01, 30, 0.02)
    z = 1j * u[:, None] * found.eigenvalues
    logs = np.where(np.abs(z) < 1e-4, z**2 + 4 * z**3 / 3 + 2 * z**4, -np.log(1 - 2 * z) / 2 - z)
    transform = np.exp(logs @ found.multiplicities - found.gaussian_variance * u**2 / 2)
    for x in THRESHOLDS:
        tail = 0.5 + 0.02 / math.pi * ((transform * np.exp(-1j * u * x)).imag / u).sum()
        assert found.sf(x) == pytest.approx(tail, abs=1e-9)


@pytest.mark.parametrize(("hurst", "steps"), [(0.15, 2), (0.15, 9), (0.5, None), (0.49, None)])
def test_quadrature_agrees_with_the_generating_function(hurst, steps):
    found = law(hurst, steps)

    def generating(s):
        z = s * found.eigenvalues
        logs = np.where(np.abs(z) < 1e-5, z**2, -np.log(1 - 2 * z + 0j) / 2 - z)
        return np.exp(logs @ found.multiplicities + found.gaussian_variance * s**2 / 2).real

    edge = 0.97 * 0.5 / float(found.eigenvalues.max())  # the payoff overflows a float in the tail
    cases = {f"exp({edge}*x)": generating(edge), "cos(2*x)": generating(2j)}
    cases["(x - 0.3) * heaviside(x - 0.3)"] = found.call(0.3).value
    for text, expected in cases.items():
        value, error = from_law(Formula.read(text), found)
        assert abs(value - expected) <= error + 1e-12 < 1e-6


def test_one_step_is_a_point_mass_and_bad_arguments_are_refused():
    assert law(0.2, 1).cdf([-1e-9, 0]).tolist() == [0, 1]
    assert from_law(Formula.read("heaviside(x)"), law(0.2, 1)).value == 0.5
    with pytest.raises(ValueError, match="between 0 and 1"):
        law(0.2, 4).quantile(1.5)
    with pytest.raises(ValueError, match="reaches 4096 steps"):
        law(0.2, 4097)

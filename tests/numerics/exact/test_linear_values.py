import math

import numpy as np
import pytest

from rwpipe import StudyError, law, run_study
from rwpipe.numerics.exact.expectation import from_law
from rwpipe.numerics.payoffs.formula import Formula
from tests.support.references import LINEAR, LINEAR_PAYOFFS, at

STEPS = [2, 4, 8, 16, 32, 64, 1024]


def exact(**study):
    return run_study({"methods": "exact", **study})


@pytest.mark.parametrize("hurst", [0.05, 0.15, 0.5])
def test_exact_values_match_the_reference(hurst):
    summary = exact(hurst=hurst, steps=STEPS, payoffs=LINEAR_PAYOFFS)
    for payoff in LINEAR_PAYOFFS:
        found, expected = at(summary, payoff=payoff), LINEAR.loc[hurst, payoff]
        np.testing.assert_allclose(found.value, expected[STEPS], rtol=0, atol=1e-9)
        assert found.value_stderr.max() < 1e-9 and found.reference_stderr < 1e-6
        assert float(found.reference) == pytest.approx(expected[math.inf], abs=1e-6)


def test_the_limit_at_small_h_is_what_the_meshes_tend_to():
    hurst, steps = 0.05, np.array([16, 32, 64, 128, 256, 512, 1024])
    laws, p = [law(hurst, n) for n in steps], 3 * hurst + 0.5
    powers = (steps[:, None] / 128.0) ** -np.array([0, p, 1, 4 * hurst + 1, 2 * p, p + 1, 2])
    for value in (lambda each: each.sf(0), lambda each: each.call(0).value):
        extrapolated = np.linalg.solve(powers, [value(each) for each in laws])[0]
        assert value(law(hurst)) == pytest.approx(extrapolated, abs=3e-7)


@pytest.mark.parametrize("hurst", [1e-5, 0.01, 0.1, 1 / 6, 0.3, 0.49, 0.4999999, 0.5])
def test_the_limits_error_estimate_covers_its_true_error(hurst):
    a, maturity = hurst + 0.5, 3.0
    beta = math.gamma(a) ** 2 / math.gamma(2 * a)
    cubic = 6 * (2 * hurst) ** 1.5 * beta / (3 * a * (3 * a - 1)) * maturity ** (3 * a)
    value, error = from_law(Formula.read("x^3"), law(hurst, maturity=maturity))
    assert abs(value - cubic) <= error < 1e-6


@pytest.mark.parametrize("maturity", [1 / 365, 10])
def test_exact_values_scale_with_maturity_at_any_steps(maturity):
    scale = maturity**0.73
    payoffs = {
        "digital": "heaviside(x/S - 0.4)",
        "put": "max(-0.2 - x/S, 0)",
        "cubic": "(x/S + 1)^3",
    }
    unit, scaled = (
        exact(
            hurst=0.23,
            steps=[1, 3, 7, 30],
            maturity=t,
            payoffs={k: v.replace("S", repr(s)) for k, v in payoffs.items()},
        )
        for t, s in ((1, 1.0), (maturity, scale))
    )
    np.testing.assert_allclose(scaled.value, unit.value, atol=1e-11)
    np.testing.assert_allclose(scaled.reference, unit.reference, atol=1e-8)
    np.testing.assert_array_equal(at(unit, steps=1).value, [0, 0, 1])


def test_moments_reach_65536_steps():
    n = 2**16
    summary = exact(hurst=[0.1, 0.5], steps=n, payoffs={"square": "x^2", "cubic": "x^3"})
    square = math.fsum((np.arange(n) / n) ** 0.2) / n
    assert float(at(summary, hurst=0.1, payoff="square").value) == pytest.approx(square, abs=1e-12)
    cubic = (n - 1) * (n - 2) / n**2
    assert float(at(summary, hurst=0.5, payoff="cubic").value) == pytest.approx(cubic, abs=1e-12)


SLOPES = {0.05: [1.042, 0.671, 0.601, 0.921], 0.15: [1.067, 0.823, 0.818, 0.939]}


def slopes_against_4096(hurst, payoffs):
    values = exact(hurst=hurst, steps=[*STEPS[:6], 4096], payoffs=payoffs).value.values[0, 0, :, 0]
    return -np.polyfit(np.log(STEPS[:6]), np.log(np.abs(values[:, 6:] - values[:, :6])).T, 1)[0]


@pytest.mark.parametrize("hurst", SLOPES)
def test_the_noise_free_slopes_of_the_polynomials(hurst):
    slopes = slopes_against_4096(hurst, {"a": "x^2", "b": "x^3", "c": "(x + 1.5)^3"})
    assert slopes.round(3).tolist() == [SLOPES[hurst][i] for i in (0, 1, 3)]


@pytest.mark.slow
@pytest.mark.parametrize("hurst", SLOPES)
def test_the_noise_free_slope_of_the_digital(hurst):
    assert slopes_against_4096(hurst, {"a": "heaviside(x)"}).round(3) == SLOPES[hurst][2]


@pytest.mark.parametrize(
    ("payoff", "reason"),
    [
        ("exp(3*x)", "infinite: the upper tail"),
        ("exp(-9*x)", "infinite: the lower tail"),
        ("exp(x^2/1000)", "infinite"),
        ("exp(exp(x))", "infinite"),
        ("1/(x - 0.3)", "pole at x = 0.3"),
        ("log(x)", "not a real number"),
    ],
)
def test_a_payoff_with_no_expectation_is_refused(payoff, reason):
    with pytest.raises(StudyError, match=f"payoffs.wild.*{reason}"):
        exact(hurst=0.15, steps=[2, 4], payoffs={"wild": payoff})

"""Swaps and options on the realised variance and volatility."""

import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from rwpipe import StudyError, load_study, run_study
from tests.support.products import (
    BERGOMI,
    FILES,
    HESTON,
    SAMPLED,
    STEIN_STEIN,
    assert_matches_the_file,
    exact,
)
from tests.support.references import assert_within, at

SMALL = {"hurst": 0.1, "steps": [2, 4, 8], "reference_steps": 32, "samples": 20_000}


def every_kind(variance, volatility):
    """The two swaps, then a put and a call on each."""
    options = {
        f"{kind} {option}": {"kind": kind, "option": option, "strike": strike}
        for kind, strike in {"variance": variance, "volatility": volatility}.items()
        for option in ("put", "call")
    }
    return {"variance": "variance", "volatility": "volatility", **options}


def on_each(y, variance, volatility, discount=1.0):
    """The payoffs of `every_kind` at the realised variance y."""
    gaps = np.array([variance - y, y - variance, volatility - y**0.5, y**0.5 - volatility])
    return np.r_[y, y**0.5, discount * np.maximum(gaps, 0)]


@pytest.mark.parametrize("file", FILES)
def test_exact_values_match_the_reference_files(file):
    payoffs = {"volatility": {"kind": "volatility"}}
    if "heston" in file:
        payoffs["variance_put"] = {"kind": "variance", "option": "put", "strike": 0.02}
    assert_matches_the_file(file, payoffs)


@pytest.mark.ci_only
def test_on_two_steps_they_are_integrals_over_one_normal():
    """The transform decays only like a power here, which is the hardest case to invert."""
    model, maturity = STEIN_STEIN | {"rate": 0.04}, 2
    found = exact(model, every_kind(0.07, 0.25), 2, maturity=maturity).squeeze()

    def weighted(z, index):
        y = (0.2**2 + (0.2 + 0.3 * z) ** 2) / 2  # W^H has the variance 1 at t = 1.
        return norm.pdf(z) * on_each(y, 0.07, 0.25, math.exp(-0.04 * maturity))[index]

    kinks = [(s * (2 * y - 0.04) ** 0.5 - 0.2) / 0.3 for y in (0.07, 0.25**2) for s in (-1, 1)]
    expected = [quad(weighted, -12, 12, (i,), points=kinks, epsabs=1e-14)[0] for i in range(6)]
    assert (np.abs(found.value - expected) <= found.value_stderr + 1e-13).all()
    assert (found.value_stderr < 1e-8).all()


def test_at_half_the_limit_is_that_of_heston():
    """Its integrated variance has the transform of a bond price of Cox, Ingersoll and Ross."""
    v0, kappa, theta, sigma = 0.04, 1.5, 0.06, 0.7

    def laplace(s):
        root = mpmath.sqrt(kappa**2 + 2 * sigma**2 * s)
        decayed = mpmath.exp(-root)
        bottom = (root + kappa) + (root - kappa) * decayed
        log_level = (kappa - root) / 2 + mpmath.log(2 * root / bottom)
        return mpmath.exp(
            2 * kappa * theta / sigma**2 * log_level - v0 * 2 * s * (1 - decayed) / bottom
        )

    with mpmath.workdps(30):
        put = mpmath.invertlaplace(lambda s: laplace(s) / s**2, 0.05, method="dehoog")
        root = mpmath.quad(lambda t: (1 - laplace(t * t)) / t**2, [1e-9, 1, 10, 100, mpmath.inf])
    mean = theta + (v0 - theta) * -math.expm1(-kappa) / kappa
    model = HESTON | {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma}
    found = exact(model, every_kind(0.05, 0.2), 4, hurst=0.5).reference.squeeze()
    expected = [mean, float(root) / math.pi**0.5, float(put), float(put) + mean - 0.05]
    np.testing.assert_allclose(found[:4], expected, atol=1e-9)


@pytest.mark.parametrize(
    "model",
    [STEIN_STEIN | {"eta": 0}, HESTON | {"sigma": 0, "v0": 0.04, "kappa": 0}],
    ids=["ss", "heston"],
)
@pytest.mark.filterwarnings("ignore:The strike of .* is too far out")
def test_a_variance_that_is_not_random_needs_no_inversion(model):
    found = exact(model, every_kind(0.04, 0.15), 4).squeeze()
    for values in (found.value, found.reference):
        np.testing.assert_allclose(values, on_each(0.04, 0.04, 0.15), atol=1e-11)


def test_sampling_a_fixed_variance_raises_no_alarm():
    summary = run_study(SMALL, model=BERGOMI | {"eta": 0}, payoffs=every_kind(0.05, 0.15))
    np.testing.assert_allclose(at(summary, steps=4).value, on_each(0.04, 0.05, 0.15), atol=1e-15)
    assert (summary.verdict == "zero_error").all()


def test_the_variance_swap_is_exact_in_rough_bergomi():
    """E v = ξ, so the left-point sum of a line misses half of one step's rise."""
    keys = {"payoffs": {"swap": "variance"}, "methods": [*SAMPLED, "exact"], "maturity": 2}
    model = BERGOMI | {"eta": 0.8, "rho": None}
    summary = run_study(SMALL, model=model | {"xi": "0.04 + 0.01*t"}, **keys)
    np.testing.assert_allclose(at(summary, method="exact").error, 0.01 / summary.steps, rtol=1e-9)
    assert (run_study(SMALL, model=model, **keys).verdict == "zero_error").all()


def test_in_rough_heston_they_are_measured_against_the_limit():
    payoffs = {"put": {"kind": "variance", "option": "put", "strike": 0.02}}
    keys = {"model": HESTON, "reference_steps": None, "schemes": ["euler", "ivi"], "steps": 12}
    summary = run_study(SMALL, payoffs=payoffs, methods=SAMPLED, **keys)
    assert np.isinf(summary.reference_steps).all()
    np.testing.assert_allclose(summary.reference, 0.005271808432, atol=1e-9)
    found = at(summary, scheme="ivi")
    assert_within(found.value, 0.00548548612, found.value_stderr)


def test_a_list_of_strikes_gives_a_row_for_each():
    entry = {"kind": "volatility", "option": "call", "strike": [0.25, "1/5"]}
    assert list(load_study(SMALL, model=BERGOMI, payoffs={"v": entry}).quotes) == [
        "v 0.2",
        "v 0.25",
    ]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"option": "put"}, "the put needs a strike"),
        ({"strike": 0.04}, "a strike needs option"),
        ({"option": "call", "strike": -0.1}, "choose strikes from"),
        ({"days": 252}, "unknown key 'days'"),
    ],
)
def test_bad_terms_are_refused(entry, message):
    with pytest.raises(StudyError, match=message):
        load_study(SMALL, model=BERGOMI, payoffs={"p": {"kind": "variance", **entry}})


@pytest.mark.parametrize(("kind", "strike"), [("volatility", 20), ("variance", 400)])
def test_a_strike_in_percent_draws_a_warning(kind, strike):
    payoffs = {"put": {"kind": kind, "option": "put", "strike": strike}}
    with pytest.warns(UserWarning, match="Check the payoff put: .* a volatility of 2000%"):
        run_study(SMALL, model=BERGOMI | {"eta": 0.5}, payoffs=payoffs)


def test_rounding_at_the_money_is_no_error_where_the_volatility_is_not_random():
    payoffs = {"call": {"kind": "volatility", "option": "call", "strike": 0.2}}
    keys = {"model": BERGOMI | {"eta": 0}, "hurst": 0.12, "steps": [4, 8, 16], "samples": 2000}
    summary = run_study(keys, reference_steps=64, payoffs=payoffs, methods=SAMPLED)
    assert (summary.verdict == "zero_error").all() and not summary.resolved.any()


def test_a_strike_that_only_coarse_meshes_miss_is_not_called_out_of_reach():
    """On one step Q is not random, so no path can take it below its mean."""
    payoffs = {"put": {"kind": "variance", "option": "put", "strike": 0.03}}
    keys = {"model": BERGOMI | {"eta": 1}, "hurst": 0.1, "steps": [1, 8], "samples": 2000}
    with pytest.warns(UserWarning, match=r"put at 0.03 \(H = 0.1, steps 1\)\. Enough reach it"):
        run_study(keys, reference_steps=32, payoffs=payoffs)

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from rwpipe import StudyError, load_study, run_study
from rwpipe.numerics.compiled.schur import log_determinant_and_form
from tests.support.references import STEIN_STEIN_CALLS, assert_within, at, schoebel_zhu_call

MODEL = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7}
STRIKES = [0.8, 1.0, 1.2]
CALLS = {"call": {"call": STRIKES}}


def exact(model=None, **study):
    defaults = {"hurst": 0.1, "steps": 4, "methods": "exact", "payoffs": CALLS}
    return at(run_study(defaults | study, model=MODEL | (model or {})))


def extrapolated(found, powers):
    """Richardson's limit from the meshes alone, whose route shares no step with the limit's."""
    steps = found.steps.values[-len(powers) - 1 :]
    design = (steps[:, None] / steps[-1]) ** -np.array([0, *powers])
    return np.linalg.solve(design, found.value.sel(steps=steps).values.T)[0]


def test_calls_match_the_reference():
    expected = STEIN_STEIN_CALLS.pivot(index="strike", columns="steps", values="call")
    found = exact(steps=list(expected.columns))
    np.testing.assert_allclose(found.value, expected, rtol=0, atol=1e-9)
    assert found.value_stderr.max() < 1e-12 and found.reference_stderr.max() < 1e-9


@pytest.mark.parametrize("size", [1, 2, 7, 8, 41])
def test_the_schur_algorithm_matches_dense_algebra(size):
    generator = np.random.default_rng(size)
    columns = generator.normal(size=(3, size)) / size + 0j
    columns[0] *= 0.4 + 0.3j
    columns[:, 0] = 1, 0, 0
    lags, vector = np.subtract.outer(*[np.arange(size)] * 2), generator.normal(size=size)
    matrix = sum(np.tril(column[lags]) @ np.tril(column[lags]).T for column in columns)
    logarithm, form = log_determinant_and_form(columns, vector)
    assert logarithm == pytest.approx(np.log(np.linalg.eigvals(matrix)).sum(), abs=1e-12)
    assert form == pytest.approx(vector @ np.linalg.solve(matrix, vector), abs=1e-12)


@pytest.mark.parametrize(
    ("hurst", "model"),
    [(0.05, {}), (0.1, {"kappa": -1}), (0.3, {"v0": "0.2 + 0.1*heaviside(t - 0.5)", "rho": 0.4})],
)
@pytest.mark.filterwarnings("ignore:A heaviside")
def test_the_limit_is_what_the_meshes_tend_to(hurst, model):
    payoffs, a = CALLS | {"digital": {"digital": 1.0}}, hurst + 0.5
    steps = [32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024]
    found = exact(model, hurst=hurst, steps=steps, payoffs=payoffs)
    # Errors within the interval go like Δ^(ja − 1), and those at its ends like Δ^(ja).
    powers = sorted({round(j * a + k, 9) for j in range(9) for k in (-1, 0, 1, 2) if j + 2 * k > 0})
    powers = [power for power in powers if power >= min(3 * a - 1, 1) - 1e-9][:10]
    np.testing.assert_allclose(found.reference, extrapolated(found, powers), rtol=0, atol=1e-7)


def test_a_markovian_scheme_has_its_own_limit():
    scheme = {"kind": "markovian", "nodes": 3, "cutoff": 4}
    found = exact(schemes=[scheme], steps=[128, 256, 512, 1024])
    own_limit = found.reference - found.kernel_error
    np.testing.assert_allclose(own_limit, extrapolated(found, [1, 2, 3]), rtol=0, atol=1e-8)
    assert (abs(found.kernel_error) > 1e-3).all()


@pytest.mark.parametrize(("kappa", "rho", "maturity"), [(-1, -0.7, 2), (0, 0.5, 0.25)])
def test_at_h_one_half_the_limit_is_schoebel_zhu(kappa, rho, maturity):
    found = exact({"kappa": kappa, "rho": rho}, hurst=0.5, maturity=maturity)
    expected = [schoebel_zhu_call(strike, maturity, kappa=kappa, rho=rho) for strike in STRIKES]
    np.testing.assert_allclose(found.reference, expected, rtol=0, atol=1e-9)


def test_every_scheme_and_option_agrees_with_sampling():
    schemes = ["left_point", "hybrid", {"kind": "markovian", "nodes": 6}]
    schemes += [{"kind": "hybrid", "exact_cells": 0, "weights": "variance_matching"}]
    both = exact(
        {"kappa": -2, "v0": "0.3 - 0.1*t", "spot": 50},
        payoffs={"call": {"call": 45}, "put": {"put": 45}, "digital": {"digital": [45, 60]}},
        steps=[3, 6],
        reference_steps=12,
        samples=300_000,
        schemes=schemes,
        methods=["monte_carlo", "exact"],
    )
    sampled, known = at(both, method="monte_carlo"), at(both, method="exact")
    assert_within(sampled.value, known.value, sampled.value_stderr)


def test_parity_and_the_digital_as_the_slope_of_the_call():
    calls = {"call": [89.999, 90, 90.001]}
    found = exact({"spot": 100}, payoffs={"c": calls, "p": {"put": 90}, "d": {"digital": 90}})
    for below, call, above, put, digital in (found.value.values, found.reference.values):
        assert call - put == pytest.approx(10, abs=1e-12)
        assert digital == pytest.approx((below - above) / 0.002, abs=1e-8)
    assert float(found.implied_vol[1]) == pytest.approx(float(found.implied_vol[3]), abs=1e-12)


@pytest.mark.parametrize("maturity", [1 / 365, 10])
def test_with_no_vol_of_vol_the_error_estimates_cover_black_scholes(maturity):
    deviation = 0.2 * math.sqrt(maturity)
    strikes = np.exp(deviation * np.array([-4.0, 0.0, 4.0]))
    found = exact({"eta": 0}, maturity=maturity, payoffs={"d": {"digital": strikes.tolist()}})
    expected = norm.cdf(-np.log(strikes) / deviation - deviation / 2)
    assert (abs(found.value - expected) <= found.value_stderr + 1e-15).all()
    assert (abs(found.reference - expected) <= found.reference_stderr).all()
    assert not found.resolved.any() and found.verdict[1] == "zero_error"


def digital_on_two_steps(strike):
    """rwpipe's, and that by quadrature. The asset's density has a pole near 1.1313."""

    def given_the_first_increment(dw):
        deviation = abs(0.2 + 0.3 * dw) * math.sqrt(0.5)
        above = norm.cdf((-0.2 * dw - 0.01 - math.log(strike)) / deviation - deviation / 2)
        return above * norm.pdf(dw, scale=math.sqrt(0.5))

    found = exact({"rho": -1}, hurst=0.5, steps=2, payoffs={"d": {"digital": strike}})
    return found, quad(given_the_first_increment, -8, 8, points=[-2 / 3], epsabs=1e-12, limit=500)[
        0
    ]


def test_a_tail_that_falls_slowly_but_keeps_turning_leaves_a_small_error():
    found, expected = digital_on_two_steps(1)
    assert abs(found.value - expected) <= found.value_stderr < 1e-6


def test_an_inversion_that_does_not_converge_says_so_and_its_estimate_holds():
    with pytest.warns(UserWarning, match="does not converge for the digital at 1.1313"):
        found, expected = digital_on_two_steps(1.1313)
    assert abs(found.value - expected) <= found.value_stderr < 1e-3


def test_options_on_too_many_steps_are_named_and_stop_nothing_else():
    study = {"model": MODEL, "hurst": 0.1, "steps": 2**15, "methods": "exact"}
    with pytest.raises(StudyError, match="options in rough Stein–Stein on up to 16384 steps"):
        load_study(study, payoffs=CALLS)
    assert list(load_study(study, payoffs=CALLS | {"square": "x^2"}).exact_quotes) == ["square"]

"""H above ½, and in rough Heston at and below 0."""

import mpmath
import numpy as np
import pytest

from rwpipe import StudyError, load_study, price, run_study, tables
from rwpipe.analysis.floors import added_variance
from rwpipe.numerics.gaussian.mittag_leffler_function import mittag_leffler
from tests.support import references
from tests.support.products import BERGOMI, HESTON, STEIN_STEIN, checks_named, exact
from tests.support.references import assert_within, at

pytestmark = pytest.mark.filterwarnings("ignore:Above H = ½", "ignore:The variance is floored")

CALL = {"call": {"call": 1}}
LIFT = {"kind": "markovian_weak", "rates": [0.5, 20], "weights": [1, 4]}


def prices(model, hurst, payoffs=CALL):
    study = {"model": model, "hurst": hurst, "payoffs": payoffs, "tolerance": 1e-6}
    return price(study).value.values


@pytest.mark.parametrize(
    ("hurst", "keys", "expected"),
    [
        (0.53, {"xi": 0.04, "kappa": 1.28, "sigma": 1.11, "rho": -0.64}, 0.0543707),
        (0, {"xi": 0.02, "sigma": 0.336, "rho": -0.5}, 0.0421191),
    ],
)
def test_calibrated_rough_heston_calls(hurst, keys, expected):
    assert prices({"kind": "rough_heston"} | keys, hurst).item() == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("a", [0.3, 0.5, 1.03, 1.45])
def test_the_mittag_leffler_function_is_its_series(a):
    for b in (a, a + 2):
        expected = [float(references.mittag_leffler(a, b, -z)) for z in (0, 0.2, 1.5)]
        np.testing.assert_allclose(
            mittag_leffler(a, b, np.array([0, 0.2, 1.5])), expected, 0, 1e-14
        )


def test_close_to_minus_one_half_the_limit_is_that_of_ivi():
    """The two share no quadrature. The weights cancel iVi's errors log(n)/n and 1/n."""
    summary = exact(HESTON, CALL, [1024, 2048, 4096], hurst=[-0.499, -0.45])
    extrapolated = summary.value.squeeze().values @ [1, -4, 4]
    np.testing.assert_allclose(extrapolated, summary.limit.squeeze(), rtol=0, atol=2e-8)


@pytest.mark.parametrize("hurst", [-0.45, 0.9])
def test_the_variance_swap_is_that_of_the_mean_curve(hurst):
    a = hurst + 0.5
    mean = mpmath.invertlaplace(lambda s: s ** (a - 2) / (s**a + 0.3), 1)
    found = prices(HESTON, hurst, {"swap": {"kind": "variance"}}).item()
    assert found == pytest.approx(1 / 15 + (0.02 - 1 / 15) * float(mean), abs=1e-10)


def test_the_linear_model_above_one_half():
    """E X⁴ comes from the spectrum, and its limit from another operator than on the meshes."""
    payoffs = {"square": "x^2", "quartic": "x^4"}
    summary = exact("linear", payoffs, [64, 128, 256], hurst=[0.7, 0.9])
    square, quartic = (at(summary, payoff=name) for name in payoffs)
    np.testing.assert_allclose(square.limit, [1 / 2.4, 1 / 2.8], rtol=1e-13)
    np.testing.assert_allclose(quartic.value.values @ [1 / 3, -2, 8 / 3], quartic.limit, rtol=2e-5)
    rates = tables(summary)["rates"]
    assert (rates.verdict == "no_theorem").all() and rates.h_plus_half.isna().all()


@pytest.mark.parametrize(
    ("model", "hurst", "payoffs"),
    [
        ("linear", 0.5, {"cubic": "x^3", "call": "max(x, 0)"}),
        (STEIN_STEIN | {"kappa": -2}, 0.5, CALL),
        (BERGOMI | {"kernel": {"kind": "gamma", "lambda": 2}}, 0.5, {"vix": {"kind": "vix"}}),
        (HESTON, 0.5, CALL | {"start": {"kind": "forward_start", "start": 0.5}}),
        (HESTON, 0, CALL | {"vix": {"kind": "vix"}}),
    ],
)
def test_limits_pass_smoothly_through_a_change_of_method(model, hurst, payoffs):
    below, above = prices(model, [hurst - 1e-7, hurst + 1e-7], payoffs)
    np.testing.assert_allclose(below, above, rtol=0, atol=1e-6)


@pytest.mark.ci_only
def test_samples_pass_smoothly_through_one_half_and_through_zero():
    keys = {"payoffs": CALL, "steps": [64], "samples": 512, "extras": False}
    gaussian = {"model": BERGOMI, "reference_steps": 128, "schemes": ["left_point", "hybrid"]}
    for own, hurst in (
        (gaussian, 0.5),
        ({"model": HESTON, "schemes": ["ivi", "euler", "hqe"]}, 0.5),
        ({"model": HESTON, "schemes": ["ivi", LIFT]}, 0),
    ):
        values = run_study(keys | own, hurst=[hurst - 1e-8, hurst + 1e-8]).value.values
        np.testing.assert_allclose(*values, rtol=0, atol=1e-6)


def test_samples_agree_with_exact_values_outside_the_rough_range():
    keys = {"samples": 2**14, "methods": ["monte_carlo", "exact"], "reference_steps": 64}
    for model, hurst in ((HESTON, -0.3), (STEIN_STEIN | {"kappa": -2}, 0.8)):
        summary = exact(model, CALL, [4, 64], hurst=hurst, **keys)
        sampled = at(summary, method="monte_carlo")
        assert_within(sampled.value, at(summary, method="exact").value, sampled.value_stderr)


def test_above_one_half_rough_heston_warns_and_takes_the_vix_from_a_mesh():
    study = {"model": HESTON, "hurst": 0.7, "steps": [4], "samples": 256}
    with pytest.raises(StudyError, match="no Laplace transform; to measure it against a fine mesh"):
        load_study(study, payoffs={"vix": {"kind": "vix"}})
    assert (
        "can turn negative" in checks_named(run_study(study, payoffs=CALL), "hurst")[0]["message"]
    )
    assert not checks_named(run_study(study, payoffs=CALL, hurst=0.5), "hurst")


@pytest.mark.parametrize(
    ("model", "hurst", "scheme", "message"),
    [
        (BERGOMI, 0, "left_point", r"\(0, 1\) in the rough_bergomi model"),
        (HESTON, -0.5, "ivi", r"\(-0.5, 1\) in the rough_heston model"),
        (HESTON, 1, "ivi", r"\(-0.5, 1\) in the rough_heston model"),
        (HESTON, 0, "hqe", "need not exist at H ≤ 0. These schemes take it: ivi, markovian_weak"),
        (HESTON, -0.1, {"kind": "richardson", "of": "euler"}, "under euler, since"),
        (HESTON, 0.6, "markovian_weak", "positive mixture .* take it: euler, hqe, ivi"),
        (BERGOMI, 0.6, "markovian", "positive mixture .* take it: hybrid, left_point"),
    ],
)
def test_a_refusal_gives_the_range_and_the_reason(model, hurst, scheme, message):
    keys = {"model": model, "hurst": [0.1, hurst], "schemes": [scheme], "payoffs": CALL}
    with pytest.raises(StudyError, match=message):
        load_study(keys, tolerance=0.001)


def test_no_steps_are_given_where_the_floor_leaves_too_large_a_bias():
    """HQE's bias crosses 0 near 32 steps, and then settles on the floor's part."""
    model = {"kind": "rough_heston", "v0": 0.03, "kappa": 1.2, "theta": 0.05, "sigma": 0.6}
    study = {"model": model | {"rho": -0.75}, "hurst": 0.75, "payoffs": {"put": {"put": 1}}}
    study |= {"samples": 2**13, "pilot": 1024, "methods": "control_variates", "schemes": "hqe"}
    floor = added_variance(load_study(study, steps=4), 0.75).volatility
    settled = run_study(study, steps=512).implied_vol_bias.item()
    assert floor < settled < 2 * floor
    for tolerance, outlook in ((floor, "floored"), (6 * floor, "measured"), (0.04, "forecast")):
        summary = run_study(study, steps=[4, 8, 16, 32], vol_tolerance=tolerance)
        assert summary.forecast_for_vol_tolerance.item() == outlook

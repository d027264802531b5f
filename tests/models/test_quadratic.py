"""Quadratic rough Heston: its schemes, their coupling, and its VIX."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from rwpipe import StudyError, load_study, price, run_study
from rwpipe.numerics.payoffs.black_scholes import black_scholes
from rwpipe.plugin import GeneralScheme, Noise
from tests.support import quadratic
from tests.support.products import SAMPLED
from tests.support.quadratic import HURST, MATURITY, MODEL, WINDOW, XI
from tests.support.references import Z, assert_within, at

pytestmark = pytest.mark.filterwarnings(
    "ignore:A few paths carry", "ignore:The sample shows", "ignore:A reference mesh"
)

STUDY = {"model": MODEL, "hurst": HURST, "maturity": MATURITY, "schemes": ["left_point", "hybrid"]}
STUDY |= {"payoffs": {"call": {"call": 1}}, "steps": [4], "reference_steps": 16, "samples": 1024}


def traced(study, scheme, steps, paths, edges=None):
    mesh = study.mesh(study.hurst[0], steps)
    dw, normals = np.random.default_rng(1).standard_normal((2, paths, steps))
    numbers = {"dw": dw * math.sqrt(mesh.step), "normals": normals}
    noise, tables = (
        Noise(paths, steps, lambda what, _: numbers[what]),
        scheme.tables(study.model, mesh),
    )
    return scheme.trace(tables, noise, np.array(edges or range(steps + 1))), numbers


@pytest.mark.parametrize(("hurst", "steps"), [(HURST, 1), (HURST, 300), (0.5, 40), (0.8, 100)])
def test_both_schemes_follow_their_formulas(hurst, steps):
    study = load_study(STUDY, hurst=hurst)
    for scheme in study.schemes:
        trace, numbers = traced(study, scheme, steps, 5)
        shocks, q = quadratic.simulate(hurst, *numbers.values(), scheme.label == "hybrid")
        np.testing.assert_allclose(np.diff(trace.martingale), shocks, rtol=0, atol=1e-9)
        np.testing.assert_allclose(trace.q, q, rtol=1e-8)


def test_the_vix_is_the_mean_of_the_forward_variance():
    study = load_study(STUDY)
    form = study.model.vix_square(study.mesh(HURST, 30), WINDOW)
    shocks = np.diff(traced(study, study.schemes[0], 30, 1)[0].martingale)
    assert form.at(shocks.T).item() == pytest.approx(quadratic.vix_square(HURST, shocks[0]), 1e-6)


def mean_square_of_vix(study, scheme, steps):
    """The shocks are uncorrelated, so only their variances are sampled."""
    form = study.model.vix_square(study.mesh(study.hurst[0], steps), WINDOW)
    trace, _ = traced(study, scheme, steps, 2**13)
    values = form.constant + form.offsets @ form.offsets
    values += np.diff(trace.variance) @ (form.loadings**2).sum(axis=0)
    return values.mean(), values.std() / math.sqrt(len(values))


@pytest.mark.parametrize(
    "xi", [XI, "0.03 + 0.2*t", {"times": [0.03, 0.1, 1], "values": [0.03, 0.04, 0.036]}]
)
def test_the_mean_variance_and_the_mean_square_of_the_vix_tend_to_the_curve_s(xi):
    """`outlook` starts at E Q. The error of the hybrid scheme falls like n^−2H, and no faster."""
    study = load_study(STUDY, hurst=0.2, model=MODEL | {"xi": xi})

    def mean(start, end):
        whole = quad(lambda t: study.model.xi(t=t), start, end, points=[0.03, 0.1])[0]
        return whole / (end - start)

    for scheme, rate in zip(study.schemes, (1, 0.4), strict=True):
        for steps in (16, 256, 4096):
            total = traced(study, scheme, steps, 1, [0, steps])[0].outlook[0, 0]
            assert abs(total / MATURITY / mean(0, MATURITY) - 1) < 0.3 * steps**-rate
        found, stderr = mean_square_of_vix(study, scheme, 64)
        assert abs(found - mean(MATURITY, MATURITY + WINDOW)) < Z * stderr + 2e-5


def test_on_a_flat_curve_the_left_point_scheme_keeps_both_means_exactly():
    study = load_study(STUDY)
    form = study.model.vix_square(study.mesh(HURST, 25), WINDOW)
    square = (
        form.constant + form.offsets @ form.offsets + XI * MATURITY / 25 * (form.loadings**2).sum()
    )
    assert square == pytest.approx(XI, rel=1e-7)
    assert traced(study, study.schemes[0], 25, 1)[0].outlook[0, 0] == pytest.approx(XI * MATURITY)


def test_the_outlook_ends_close_to_q():
    study = load_study(STUDY)
    for scheme in study.schemes:
        trace, _ = traced(study, scheme, 500, 256)
        assert np.std(trace.outlook[:, -1] - trace.q) < 0.01 * np.std(trace.q)


def test_levels_share_their_increments_and_keep_independent_normals():
    study = load_study(STUDY, steps=[3, 100], reference_steps=600, schemes="left_point")
    sampler = study.design.sampler(HURST, study.design.set_up(HURST).arrays)
    noise_on, again = (sampler.noises(1, 0, 1024) for _ in range(2))
    fine = noise_on(600).dw
    for steps in (3, 100):
        own, other = noise_on(steps), again(steps)
        np.testing.assert_allclose(own.dw, fine.reshape(1024, steps, -1).sum(axis=2), atol=1e-15)
        np.testing.assert_array_equal(normals := own.normals(), other.normals())
        products = np.array([normals**2 - 1, normals * own.dw / own.dw.std()]).reshape(2, -1)
        assert_within(products.mean(axis=1), 0, products.std(axis=1) / math.sqrt(normals.size))
    whole, part = sampler.sample(1, 0, 700), sampler.sample(1, 300, 100)
    np.testing.assert_array_equal(np.array(whole)[:, 300:400], part)


def test_with_no_volatility_of_volatility_it_is_black_scholes():
    summary = run_study(STUDY, model=MODEL | {"nu": 0, "rho": 0}, extras=False)
    expected = black_scholes("call", 1.0, 0.0, math.sqrt(XI * MATURITY))
    np.testing.assert_allclose(summary.value, expected, rtol=1e-12)


def test_controls_keep_every_mean_and_cut_the_noise():
    payoffs = {"call": {"call": 1}, "asian": {"kind": "asian", "strike": 1, "dates": 4}}
    payoffs |= {"vix": {"kind": "vix"}, "put": {"kind": "vix", "option": "put", "strike": 0.17}}
    keys = {"steps": [32], "reference_steps": 64, "samples": 2**13, "pilot": 2048, "extras": False}
    summary = run_study(STUDY | keys, payoffs=payoffs, methods=SAMPLED)
    assert summary.scheme.values.tolist() == ["left_point", "hybrid"]
    plain, controlled = (at(summary, method=own) for own in SAMPLED)
    assert_within(plain.value, controlled.value, plain.value_stderr)
    assert (controlled.value_stderr < plain.value_stderr / 3).all()
    assert (plain.error_stderr < plain.value_stderr).all()


@pytest.mark.ci_only
def test_both_schemes_reach_one_limit():
    """The limit is that of the left-point scheme. The hybrid one's rates are 2H and H + ½."""
    hybrid = {"kind": "richardson", "of": "hybrid", "rates": [0.4, 0.7], "ratio": 4}
    payoffs = {"call": {"call": 1}, "vix": {"kind": "vix"}}
    keys = {"steps": [1024, 4096], "reference_steps": 4096, "samples": 2**14, "pilot": 4096}
    keys |= {"hurst": 0.2, "model": MODEL | {"nu": 0.9}, "methods": "control_variates"}
    summary = run_study(STUDY | keys, payoffs=payoffs, schemes=["hybrid", hybrid]).sel(steps=4096)
    plain, extrapolated = (summary.isel(scheme=own).squeeze() for own in (0, 1))
    assert_within(extrapolated.bias, 0, extrapolated.bias_stderr)
    assert plain.bias[0] > Z * extrapolated.bias_stderr[0]  # so that the test can tell them apart


class Frozen(GeneralScheme):
    kind = "frozen"
    models = ("quadratic_rough_heston",)

    def simulator(self, model, mesh):
        return lambda noise: (math.sqrt(XI) * noise.dw, XI * mesh.step + 0 * noise.dw)


def test_a_plug_in_scheme_gets_the_same_increments():
    summary = run_study(STUDY, model=MODEL | {"nu": 0}, schemes=[Frozen()], extras=False)
    assert abs(summary.error.item()) < 1e-15


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"c": 0.04}, "between c = 0.04 and 100"),
        ({"nu": 0.7}, r"no model has these parameters at H = 0.068. From t = 0.00\d+ on"),
        ({"lambda": 0}, "y0² = xi − c − k² ∗ xi is negative"),
        ({"xi": {"times": [0.1, 1], "values": [0.04, 0.03]}}, "VIX reads it .* From t = 0.1 on"),
    ],
)
def test_what_admits_no_model_is_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        load_study(STUDY, model=MODEL | keys, payoffs={"vix": {"kind": "vix"}})


def test_a_limit_at_small_h_is_not_taken_from_a_coarse_mesh():
    with pytest.warns(UserWarning, match="too coarse for this model.* at least 1,536"):
        run_study(STUDY)
    assert load_study(STUDY, reference_steps="auto").reference_steps == 1536
    assert load_study(STUDY, reference_steps="auto", hurst=0.2).reference_steps == 32


def test_no_logarithm_is_sought_at_one_sixth():
    """That test assumes a leading power of 1, and this model's is H + ½."""
    keys = {"steps": [4, 8, 16, 32], "reference_steps": 128, "schemes": ["left_point"]}
    summary = run_study(STUDY, hurst=1 / 6, **keys)
    assert summary.bias.notnull().all() and summary.logarithm.item() == ""


@pytest.mark.ci_only
def test_a_price_holds_its_limit_where_the_bias_stays_level_on_coarse_meshes():
    """The bias is about 1.7 points on 16 steps and on 64. The finer run is the yardstick."""
    model = {"kind": "quadratic_rough_heston", "xi": 0.03, "nu": 0.5, "lambda": 8, "c": 0.004}
    study = {"model": model, "hurst": 0.05, "maturity": 1 / 12}
    study |= {"payoffs": {"vix": {"kind": "vix", "option": "call", "strike": 0.17}}}
    keys = {"steps": [64, 256, 1024], "reference_steps": 4096, "samples": 2**16, "pilot": 2048}
    fine = run_study(study | keys, methods="control_variates", seed=2).squeeze()
    found = price(study, vol_tolerance=0.007).squeeze()
    widths = [found.implied_vol_high - found.implied_vol]
    widths.append(fine.implied_vol_limit_high - fine.implied_vol_limit)
    assert abs(found.implied_vol - fine.implied_vol_limit) < math.hypot(*widths) < 0.01

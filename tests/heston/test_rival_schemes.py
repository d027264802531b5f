"""The four schemes, path by path and in law."""

import functools

import numpy as np
import pytest

from benchmarks.heston_errors import CALLS, largest_call_errors
from rwpipe import load_study, run_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.numerics.affine.history import history_of
from rwpipe.numerics.affine.process import reverting_kernel
from tests.support import heston
from tests.support.heston import PUBLISHED_NODES, STANDARD, study
from tests.support.references import assert_within, at

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PUBLISHED = {"kind": "markovian_weak", "name": "published"} | PUBLISHED_NODES
SCHEMES = ["euler", "hqe", "ivi", "markovian_weak"]
BOTH = ["monte_carlo", "control_variates"]


def sampler(scheme, steps, model=STANDARD, **keys):
    keys |= {"schemes": [scheme], "steps": steps, "methods": "monte_carlo", "samples": 100}
    loaded = load_study(study(model, **keys))
    return FreshSimulation(loaded, loaded.hurst[0]).sampler


@pytest.mark.parametrize("hurst", [0.01, 0.1, 0.49])
@pytest.mark.parametrize("steps", [40, 2**14])
def test_a_few_exponentials_give_all_the_weights(hurst, steps):
    weights = np.diff((np.arange(1, steps + 1) / steps) ** (hurst + 0.5))
    history = history_of(weights, reverting_kernel(hurst, 0.0), 1 / steps)
    assert np.abs(history.weights(steps - 1) - weights).sum() < 1e-10 * weights.sum()
    assert len(history.near) + len(history.decay) < 40


@pytest.mark.parametrize(
    ("scheme", "direct"),
    [
        ("euler", lambda noise, **model: heston.euler(0.1, noise.dw, **model)),
        ("hqe", functools.partial(heston.hqe, 0.1)),
        (
            PUBLISHED,
            lambda noise, **m: heston.markovian_weak(noise.uniforms(), **PUBLISHED_NODES, **m),
        ),
    ],
)
@pytest.mark.parametrize(("steps", "sigma"), [(1, 0.3), (7, 0.3), (301, 0.02)])
def test_each_path_is_that_of_the_direct_sums(scheme, direct, steps, sigma):
    """A root near zero magnifies rounding, so the long paths have a small sigma."""
    own = sampler(scheme, steps, model := STANDARD | {"sigma": sigma})
    expected = direct(own.noise(steps, 3, 0, 256), **model)
    np.testing.assert_allclose(np.squeeze(own.sample(3, 0, 256)), expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_path_does_not_depend_on_its_shard(scheme):
    own = sampler(scheme, [3, 40])
    np.testing.assert_array_equal(
        own.sample(1, 300, 77), np.array(own.sample(1, 0, 900))[:, 300:377]
    )


@pytest.mark.parametrize(
    ("model", "hurst", "maturity"),
    [
        (STANDARD, 0.1, 1),
        (STANDARD | {"v0": 0, "sigma": 1.5, "rho": -1}, 0.01, 10),
        (STANDARD | {"sigma": 1.5, "rho": -0.9}, 0.5, 1 / 365),
        ({"xi": "0.03 + 0.02*heaviside(t - 0.3)", "kappa": 2, "sigma": 0.5, "rho": 0.4}, 0.2, 1),
    ],
)
def test_sampled_ivi_is_exact_ivi(model, hurst, maturity):
    payoffs = {"put": {"put": 0.995}, "digital": {"digital": 1}}
    keys = {"steps": [1, 5, 64], "samples": 2**16, "payoffs": payoffs, "methods": [*BOTH, "exact"]}
    summary = run_study(study(model, hurst=hurst, maturity=maturity, **keys))
    exact = at(summary, method="exact")
    for sampled in (at(summary, method=method) for method in BOTH):
        assert_within(sampled.value, exact.value, sampled.value_stderr + exact.value_stderr)


@pytest.fixture(scope="module")
def rivals():
    keys = {"steps": [4, 16, 64], "samples": 2**17, "methods": BOTH}
    return run_study(study(schemes=["euler", "hqe", PUBLISHED], **keys))


@pytest.mark.parametrize(
    ("scheme", "prices"),
    [("hqe", [0.05342, 0.05562, 0.05642]), ("published", [0.05423, 0.05658, 0.05674])],
)
def test_prices_agree_with_an_independent_simulation(rivals, scheme, prices):
    own = at(rivals, scheme=scheme, method="control_variates")
    assert_within(own.value, prices, np.hypot(own.value_stderr, 0.00013))


@pytest.mark.ci_only
@pytest.mark.parametrize(
    ("scheme", "percents"), [("hqe", [10.85, 11.06, 8.124]), (PUBLISHED, [25.10, 15.94, 7.161])]
)
def test_the_calls_have_the_errors_that_breneis_gives(scheme, percents):
    """His table is in Data.py of his repository. Its noise and rounding are within 0.01."""
    keys = {"steps": [1, 2, 4], "samples": 2**19, "methods": "control_variates", "payoffs": CALLS}
    errors, stderrs = largest_call_errors(run_study(study(schemes=[scheme], **keys)).squeeze())
    assert_within(errors, percents, np.hypot(stderrs, 0.01))


def test_controls_keep_the_mean_and_cut_the_variance(rivals):
    plain, hedged = (at(rivals, method=method) for method in BOTH)
    assert_within(hedged.value, plain.value, plain.value_stderr)
    assert (hedged.value_stderr < plain.value_stderr / 2).all()


@pytest.mark.parametrize(("scheme", "sigma"), [("hqe", 1.5), ("markovian_weak", 0.3)])
@pytest.mark.ci_only
def test_controlled_standard_errors_hold_on_few_steps(scheme, sigma):
    """There a free fit would hide the variance in paths too rare to be seen."""
    own = study(STANDARD | {"sigma": sigma}, steps=[2, 4], schemes=[scheme])
    plain = at(run_study(own, methods="monte_carlo", samples=2**20))
    runs = [
        at(run_study(own, methods="control_variates", samples=2**13, seed=n)) for n in range(32)
    ]
    values, stderr = (np.array([run[name] for run in runs]) for name in ("value", "value_stderr"))
    mean = values.mean(axis=0)
    assert_within(mean, plain.value, np.hypot(plain.value_stderr, stderr.mean(axis=0) / 32**0.5))
    assert_within(((values - mean) / stderr).std(axis=0, ddof=1), 1, 1 / 62**0.5)


def test_the_kernel_part_is_known_with_no_sampling_and_falls_with_the_nodes():
    schemes = [{"kind": "markovian_weak", "nodes": nodes} for nodes in (1, 4, 10)]
    keys = {"steps": [256], "samples": 2**13, "methods": "control_variates"}
    summary = at(run_study(study(schemes=schemes, **keys)))
    np.testing.assert_allclose(summary.kernel_error + summary.step_error, summary.error, atol=1e-15)
    assert (np.diff(np.log10(abs(summary.kernel_error))) < -1).all()
    assert summary.kernel_error_stderr.max() < 1e-10
    assert_within(summary.step_error[0], 0, summary.step_error_stderr[0])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("maturity", [1 / 365, 10])
@pytest.mark.parametrize(
    ("hurst", "v0", "sigma"), [(0.01, 0, 1.5), (0.5, 0, 1.5), (0.1, 1 / 15, 0)]
)
def test_the_corners_give_finite_paths(scheme, maturity, hurst, v0, sigma):
    model = STANDARD | {"v0": v0, "sigma": sigma, "rho": -1}
    x, q = sampler(scheme, [2, 48], model, hurst=hurst, maturity=maturity).sample(1, 0, 4096)
    assert np.isfinite(x + q).all() and q.min() >= 0
    if not sigma:  # iVi's Q and the weak scheme's X keep an error of their own
        np.testing.assert_allclose(q[:, 1], v0 * maturity, rtol=0.01)
        assert_within(np.mean(x[:, 1] ** 2), v0 * maturity, np.std(x[:, 1] ** 2) / 64)


def test_a_martingale_defect_is_a_finding():
    keys = {
        "steps": [1, 2],
        "samples": 2**14,
        "methods": "monte_carlo",
        "payoffs": {"p": {"put": 1}},
    }
    with pytest.warns(UserWarning, match="martingale defect under “Markovian weak, 2 nodes”"):
        summary = run_study(
            study(STANDARD | {"sigma": 0.05}, schemes=["ivi", "markovian_weak"], **keys)
        )
    assert '"failed"' not in summary.attrs["checks"]


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_a_defect_names_its_meshes_and_a_sampled_scheme_needs_no_exact_values():
    keys = {"steps": [1, 64], "samples": 2**14, "payoffs": {"p": {"put": 1}}}
    keys |= {"schemes": ["ivi", "markovian_weak"], "methods": ["monte_carlo", "exact"]}
    with pytest.warns(UserWarning, match="defect under “Markovian weak, 2 nodes” on up to 1 step"):
        summary = run_study(study(STANDARD | {"sigma": 0.05}, **keys))
    assert "cannot serve" not in summary.attrs["checks"]
    assert summary.verdict.sel({"scheme": "markovian_weak", "method": "exact"}) == "not_available"

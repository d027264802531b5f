import dataclasses

import numpy as np
import pytest

from benchmarks.control_coverage import covered
from rwpipe import load_study, run_study
from rwpipe.analysis.in_memory import sample_statistics
from rwpipe.analysis.summary import Measurements, summarise
from rwpipe.presentation.methods import about_noise
from tests.support.references import LINEAR, LINEAR_PAYOFFS, STEIN_STEIN_CALLS, Z, assert_within, at

pytestmark = pytest.mark.filterwarnings("ignore:A few paths carry")

BOTH = ["monte_carlo", "control_variates"]
BERGOMI = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.5, "rho": -0.7}
OPTIONS = {"call": {"call": [0.9, 1.1]}, "put": {"put": [1, 1.1]}, "digital": {"digital": 0.9}}
SMALL = {"hurst": 0.1, "steps": [2, 8, 32], "reference_steps": 64, "samples": 40_000}


def by_method(summary):
    return (at(summary, method=method) for method in BOTH)


def test_stein_stein_calls_match_the_reference_far_more_closely_than_plain_means():
    model = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7}
    calls = STEIN_STEIN_CALLS.pivot(index="strike", columns="steps", values="call")
    payoffs = {"call": {"call": list(calls.index)}}
    plain, found = by_method(run_study(SMALL, model=model, payoffs=payoffs, methods=BOTH))
    assert_within(found.value, calls[[2, 8, 32]], found.value_stderr)
    assert_within(found.error, calls[[64]].values - calls[[2, 8, 32]].values, found.error_stderr)
    np.testing.assert_allclose(found.variance_gain, (plain.error_stderr / found.error_stderr) ** 2)
    assert found.variance_gain.sel(steps=32).min() > 25


@pytest.mark.parametrize("hurst", [0.05, 0.5])
def test_formulas_in_the_linear_model_match_the_reference(hurst):
    study = SMALL | {"hurst": hurst, "samples": 200_000, "payoffs": LINEAR_PAYOFFS}
    summary = run_study(study, methods="control_variates")
    for payoff in LINEAR_PAYOFFS:
        found, expected = at(summary, payoff=payoff), LINEAR.loc[hurst, payoff]
        assert_within(found.error, expected[64] - expected[[2, 8, 32]], found.error_stderr)
        assert_within(found.reference, expected[64], found.reference_stderr)
    assert at(summary, steps=32).variance_gain.median() > 5


@pytest.mark.parametrize(
    "study",
    [
        {"model": BERGOMI, "schemes": ["left_point", "hybrid", "markovian"]},
        {"model": BERGOMI | {"rho": 0}},
        {"model": BERGOMI | {"rho": -1}, "hurst": 0.5},
        {"model": BERGOMI | {"eta": 0}},
        {"model": BERGOMI, "samples": 500},
        {"model": {"kind": "custom", "psi": "0.1 + 0.2*heaviside(w)", "rho": -0.3}},
    ],
    ids=["schemes", "rho 0", "rho -1", "eta 0", "few paths", "custom"],
)
def test_it_agrees_with_plain_means_and_is_never_materially_worse(study):
    payoffs = OPTIONS | {"wave": "sin(3*x)", "square": "x^2"}
    plain, found = by_method(run_study(SMALL | study, payoffs=payoffs, methods=BOTH))
    for name in ("value", "error", "implied_vol", "implied_vol_error"):
        own, theirs = found[f"{name}_stderr"].fillna(0), plain[f"{name}_stderr"].fillna(0)
        assert (own <= 1.2 * theirs + 1e-12).all(), name
    assert_within(found.value, plain.value, plain.value_stderr)


@pytest.mark.parametrize("fault", ["noisy", "biased"])
def test_a_bad_control_gives_way_to_the_plain_means(fault):
    study = load_study(SMALL, model=BERGOMI, payoffs={"put": {"put": 1}}, methods=BOTH)
    sampled = sample_statistics(study, 0.1)
    ((output, good),) = [pair for pair in sampled.outputs.items() if pair[0].is_controlled]
    changes = {"noisy": {"comoments": 1e4 * good.comoments}, "biased": {"mean": 1.2 * good.mean}}
    bad = sampled.outputs | {output: dataclasses.replace(good, **changes[fault])}
    plain, found = by_method(
        summarise(study, [Measurements({0.1: dataclasses.replace(sampled, outputs=bad)}, {})])
    )
    np.testing.assert_array_equal(found.error, plain.error)
    assert (found.variance_gain == 1).all()


@pytest.mark.ci_only
def test_the_intervals_cover_the_exact_errors_at_10000_paths():
    """A smaller `python -m benchmarks.control_coverage`."""
    seeds, payoffs = 200, {"call": {"call": [0.8, 1.2]}}
    hits = covered(seeds, 10_000, steps=[4, 32], reference_steps=64, payoffs=payoffs)
    shares = hits.mean(["payoff", "steps"])
    assert_within(shares.mean(), 0.95, shares.std() / seeds**0.5)
    assert (abs(hits.mean("seed") - 0.95) < Z * (0.95 * 0.05 / seeds) ** 0.5).all()


def test_it_is_suggested_only_where_plain_means_leave_levels_unresolved():
    study = SMALL | {"model": BERGOMI, "payoffs": {"put": {"put": 1}}}
    noisy = run_study(study)
    assert not noisy.resolved.all() and "control_variates" in noisy.finding.item()
    assert "control_variates" in about_noise(noisy)[0]
    assert about_noise(run_study("quick", hurst=0.1, payoffs={"cubic": "x^3"})) == []
    (gain,) = about_noise(run_study(study, methods="control_variates"))
    assert gain.startswith("At 32 steps, control variates divide the variance")

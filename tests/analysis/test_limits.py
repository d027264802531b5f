"""The one limit, and the bias and the slopes against it."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from rwpipe import load_study, open_results, open_samples, run_study, tables
from rwpipe.analysis.upgrade import completed
from rwpipe.presentation.answer import answer
from rwpipe.storage.files import Source
from tests.support.in_process import run_stages
from tests.support.references import LINEAR, RUN_ARCHIVES, assert_within, at
from tests.support.runs import Workbench
from tests.support.schemes import BERGOMI, RandomWalk

pytestmark = pytest.mark.filterwarnings("ignore:A few paths carry")

CONTROLLED = {"methods": "control_variates", "samples": 4e4}


def covers(found, truth, name="limit"):
    return bool(((found[f"{name}_low"] <= truth) & (truth <= found[f"{name}_high"])).all())


@pytest.fixture(scope="module")
def smile():
    """The finest level is half of the reference mesh, which doubles the slope of the errors."""
    payoffs = {"put": {"put": 0.8}, "calls": {"call": [1, 1.2]}}
    meshes = {"steps": [16, 32, 64, 128, 256, 512], "reference_steps": 1024}
    model = BERGOMI | {"xi": 0.235**2}
    return at(
        run_study(CONTROLLED | meshes, samples=1.5e5, model=model, hurst=0.07, payoffs=payoffs)
    )


@pytest.mark.ci_only
def test_the_extrapolated_smile_is_that_of_far_finer_meshes(smile):
    """An independent run on 256, 1024 and 4096 steps gave these, with standard errors of 3e-5."""
    known, half_width = np.array([0.25915, 0.19828, 0.15209]), smile.implied_vol_limit_high
    half_width = half_width - smile.implied_vol_limit
    assert (abs(smile.implied_vol_limit - known) <= half_width + 6e-5).all()
    assert (half_width < 4e-4).all() and not smile.limit_is_exact.any()
    assert smile.reference_implied_vol[-1] - known[-1] > 2 * half_width[-1]
    np.testing.assert_allclose(smile.bias, smile.value - smile.limit, atol=1e-17)


@pytest.mark.ci_only
def test_the_reference_mesh_does_not_steepen_the_finest_slope(smile):
    put = at(smile, payoff="put")
    assert np.log2(put.error[-2] / put.error[-1]) > 1.4
    assert_within(put.finest_slope, 0.8, put.finest_slope_stderr)
    assert put.finest_slope_stderr < 0.15 and put.rate > put.bias_rate + 0.1


@pytest.mark.filterwarnings("ignore:The errors of random walk")
def test_all_schemes_have_one_limit_and_each_has_its_own_noise():
    study = {"model": BERGOMI, "hurst": 0.1, "steps": [8, 32, 128], "reference_steps": 2048}
    study |= {"payoffs": {"atm": {"call": 1}, "wing": {"call": 1.2}}, "tolerance": 1e-4}
    found = at(run_study(study | CONTROLLED, schemes=["left_point", RandomWalk]))
    wing, atm = at(found, payoff="wing"), at(found, payoff="atm")
    assert len({*wing.limit.values, *wing.extrapolated.values}) == 1
    assert covers(wing, 0.00272) and (wing.limit_high - wing.limit < 6e-5).all()
    spread = atm.value_stderr.isel(steps=-1) * 200
    np.testing.assert_allclose(atm.samples_for_tolerance, (1.96 * spread / 5e-5) ** 2, rtol=1e-3)
    assert atm.samples_for_tolerance[1] > 10 * atm.samples_for_tolerance[0]


def test_the_limit_is_exact_wherever_it_can_be_though_only_paths_are_asked_for():
    payoffs = {"cubic": "x^3", "heaviside": "heaviside(x)"}
    found = at(run_study("quick", hurst=0.05, samples=2000, methods="monte_carlo", payoffs=payoffs))
    assert found.limit_is_exact.all()
    np.testing.assert_allclose(found.limit, LINEAR.loc[0.05, np.inf][list(payoffs)], atol=3e-7)


def test_an_exact_limit_does_not_cost_the_slopes_their_paired_differences():
    keys = {"hurst": 0.5, "samples": 2e4, "methods": "monte_carlo", "payoffs": {"square": "x^2"}}
    found = at(run_study("quick", **keys))
    assert found.step_bias_stderr[-1] < found.bias_stderr[-1] / 2
    assert_within(found.step_bias, -1 / (2 * found.steps), found.step_bias_stderr)


@pytest.mark.ci_only
@pytest.mark.parametrize("extras", [True, False])
def test_a_stepped_curve_between_the_mesh_points_does_not_spoil_the_limit(extras):
    """The truth comes from the same model under the exact method."""
    v0 = {"times": [0.1, 0.37, 1], "values": [0.12, 0.2, 0.15]}
    model = {"kind": "rough_stein_stein", "v0": v0, "eta": 0.3, "rho": -0.85}
    steps = "0.12 + 0.08*heaviside(t - 0.1) - 0.05*heaviside(t - 0.37)"
    study = {"hurst": 0.07, "payoffs": {"call": {"call": 1.15}}, "schemes": "hybrid"}
    truth = at(run_study(study, model=model, steps=1, methods="exact"))
    study |= {"steps": [31, 62, 124], "reference_steps": 496, "extras": extras}
    formula = {"kind": "custom", "psi": f"{steps} + 0.3*w", "rho": -0.85}
    found = at(run_study(study | CONTROLLED, samples=1.5e5, model=formula))
    assert not found.limit_is_exact
    assert covers(found, truth.reference_implied_vol, "extrapolated_implied_vol")
    coarsest = abs(found.implied_vol - truth.reference_implied_vol).max()
    assert abs(found.implied_vol_limit - truth.reference_implied_vol) < coarsest / 2
    half_width = found.implied_vol_limit_high - found.implied_vol_limit
    # Without the extra meshes, the limit rests on only four and its interval is wider.
    assert half_width < (coarsest / 2 if extras else coarsest)


def test_a_markovian_scheme_s_own_limit_is_extrapolated_too():
    study = {"model": BERGOMI | {"xi": 1, "eta": 1}, "hurst": 0.1, "payoffs": {"cubic": "x^3"}}
    study |= {"schemes": {"kind": "markovian", "nodes": 3}, "steps": [8, 16, 32]}
    exact = at(run_study(study, methods="exact"))
    found = at(run_study(study | CONTROLLED, reference_steps=128, extras=False))
    assert covers(found, exact.extrapolated, "extrapolated") and covers(found, exact.limit)
    assert_within(found.kernel_bias, -exact.kernel_error, found.kernel_bias_stderr)


def test_the_extra_meshes_change_no_listed_value_and_are_not_listed(tmp_path):
    keys = {"model": BERGOMI, "payoffs": {"c": {"call": 1}}, "methods": "control_variates"}
    keys |= {"steps": [2, 4], "reference_steps": 64}
    more, plain = (Workbench(tmp_path / str(own), **keys, extras=own) for own in (True, False))
    assert [level.steps for level in load_study(more.study).extra_levels] == [16]
    for bench in (more, plain):
        run_stages(bench)
    first, second = (open_samples(bench.root).compute() for bench in (more, plain))
    assert first.equals(second)


def test_a_result_without_the_extra_meshes_is_continued_without_them(tmp_path):
    bench = Workbench(tmp_path / "bench", steps=[2, 4], reference_steps=64, extras=False)
    paths = run_stages(bench)["paths"]
    bench.edit(extras=None, tolerance=0.1)
    assert run_stages(bench)["paths"] == 0
    assert json.loads(open_results(bench.root).attrs["study"])["extras"] is False
    bench.edit(extras=True)
    assert run_stages(bench)["paths"] == paths


@pytest.mark.parametrize("file", RUN_ARCHIVES, ids=lambda file: file.stem)
def test_a_released_summary_gets_a_limit_from_its_levels_and_keeps_its_columns(file):
    found = tables(file)
    errors, limits = found["errors"], found["extrapolation"]
    stored = pd.read_csv(io.BytesIO(Source(file).read("errors.csv")))
    numbers = stored.select_dtypes("number").columns
    np.testing.assert_allclose(errors[numbers], stored[numbers], rtol=1e-12)
    rows = errors.merge(
        limits[[*limits.columns[: limits.columns.get_loc("extrapolated")], "limit"]]
    )
    assert errors["bias"].notna().all() and len(rows)
    np.testing.assert_allclose(rows["bias"], rows["value"] - rows["limit"], atol=1e-15)


def test_an_earlier_summary_s_limit_covers_the_truth():
    keys = {"hurst": 0.05, "methods": "monte_carlo", "payoffs": {"cubic": "x^3"}, "extras": False}
    summary = run_study("quick", **keys, reference_steps=64)
    later = [
        name for name in summary.data_vars if any(w in name for w in ("limit", "bias", "likely"))
    ]
    (row,) = tables(earlier := summary.drop_vars(later))["extrapolation"].itertuples()
    truth = LINEAR.loc[0.05, np.inf]["cubic"]
    assert row.limit_low < truth < row.limit_high
    assert abs(row.limit - truth) < abs(summary.reference.item() - truth)
    assert "at most" in answer(earlier.pipe(completed))[0]


@pytest.mark.ci_only
@pytest.mark.parametrize("reference_steps", [256, 512])
def test_the_limit_at_the_money_allows_for_a_bias_that_lingers(reference_steps):
    """The errors on coarse meshes nearly vanish here, and yet 8192 steps give 0.06479."""
    study = {"model": BERGOMI, "hurst": 0.1, "steps": [4, 8, 16, 32], "schemes": "hybrid"}
    study |= {"payoffs": {"atm": {"call": 1}}, "reference_steps": reference_steps}
    assert covers(run_study(study | CONTROLLED, samples=2e4), 0.06478)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_no_variance_an_option_s_limit_is_its_intrinsic_value():
    model = {"kind": "rough_bergomi", "xi": 0, "eta": 1, "rho": -0.5}
    study = {"model": model, "hurst": 0.1, "payoffs": {"call": {"call": [0.9, 1, 1.1]}}}
    found = run_study(study, steps=[4, 8, 16], reference_steps=64, samples=2000)
    np.testing.assert_allclose(found.limit.values.ravel(), [0.1, 0, 0], atol=1e-9)

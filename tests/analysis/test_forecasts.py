"""Forecasts that must be neither too low nor absurdly high, and the choice of a scheme."""

import math
import re

import numpy as np
import pytest

from benchmarks.plug_in_twins import MatchedSum, MidpointWeights, Overconfident
from rwpipe import run_study, tables, write_tables
from rwpipe.presentation.answer import answer
from rwpipe.presentation.headline import headline_table, need_tables
from tests.support.references import at
from tests.support.schemes import BERGOMI, black_scholes_call

pytestmark = pytest.mark.filterwarnings("ignore:.*A few paths carry")

SAMPLED = {"model": BERGOMI, "hurst": 0.1, "steps": [4, 8, 16, 32, 64], "reference_steps": 512}
SAMPLED |= {"methods": "control_variates", "samples": 4e4, "tolerance": 1e-4}
CUBIC = {"hurst": 0.1, "methods": "exact", "payoffs": {"cubic": "x^3"}, "steps": [4, 8, 16, 32]}


def true_steps(study, **changes):
    """The steps from which the exact bias stays within half of the tolerance."""
    meshes = np.unique(np.geomspace(4, 2**16, 57).round())
    found = at(run_study(study | changes, steps=meshes.tolist(), methods="exact"))
    return meshes[np.flatnonzero(abs(found.error) > study["tolerance"] / 2)[-1] + 1]


def test_hybrid_needs_the_steps_of_left_point_and_neither_is_called_the_best():
    summary = run_study(SAMPLED, payoffs={"c": {"call": 1.2}}, schemes=["hybrid", "left_point"])
    hybrid, left_point = at(summary).likely_steps_for_tolerance.values
    assert 0.8 < hybrid / left_point < 1.25 and 2500 < left_point < 8000
    assert (at(summary).steps_for_tolerance < 2.5 * left_point).all()
    assert "the data do not tell them apart" in answer(summary)[0]


@pytest.mark.parametrize("exact_cells", [0, 1])
@pytest.mark.parametrize("tolerance", [0.02, 0.004])
def test_the_term_of_lost_variance_is_computed_from_coarse_meshes(exact_cells, tolerance):
    scheme = {"kind": "hybrid", "exact_cells": exact_cells}
    study = CUBIC | {"hurst": 0.25, "payoffs": {"square": "x^2"}, "schemes": scheme}
    study |= {"tolerance": tolerance}
    found, needed = at(run_study(study)), true_steps(study)
    assert needed / 1.5 < found.likely_steps_for_tolerance < 1.5 * needed
    assert needed / 1.2 <= found.steps_for_tolerance < 2 * needed  # The true ones are a grid's.


def test_no_number_is_given_beyond_a_thousand_times_the_finest_mesh(tmp_path):
    summary = run_study(CUBIC, tolerance=1e-6)
    found = at(summary)
    assert found.forecast_for_tolerance == "beyond_range"
    assert found.likely_steps_for_tolerance == found.steps_for_tolerance == math.inf
    assert "needs more than 32,000 steps" in answer(summary)[0]
    assert "more than 32,000" in headline_table(summary).groups[""][0]
    write_tables(summary, tmp_path)
    assert "more than 32,000" in (tmp_path / "tables/extrapolation.tex").read_text()


@pytest.mark.filterwarnings("ignore:.*[Tt]oo few paths")
@pytest.mark.ci_only
def test_a_quote_of_negligible_value_does_not_set_the_headline():
    keys = {"maturity": [1 / 52, 1], "schemes": "hybrid", "tolerance": None, "vol_tolerance": 1e-3}
    summary = run_study(SAMPLED | keys, payoffs={"atm": {"call": 1}, "far": {"call": 1.06}})
    assert at(summary).negligible.values.tolist() == [[False, True], [False, False]]
    assert 0 < at(summary, payoff="far").limit[0] < 1e-5
    week, year = tables(summary)["steps_by_maturity"].itertuples()
    assert (week.hardest_payoff, week.negligible_payoffs, year.hardest_payoff) == ("atm", 1, "far")
    assert (
        at(summary, payoff="far").likely_steps_for_vol_tolerance[0]
        > 5 * week.steps_for_vol_tolerance
    )
    first, *others = answer(summary)
    assert first.startswith("To meet 0.1 volatility points") and not re.search(r"\de\+", first)
    assert "The steps leave out 1 quote whose time value is under 1e-5 of the spot." in others


def test_a_forecast_says_that_it_rests_on_a_declared_rate():
    study = CUBIC | {"payoffs": {"square": "x^2"}, "tolerance": 0.01}
    sampling = {"methods": "control_variates", "reference_steps": 128, "samples": 4e4}
    summary = run_study(study | sampling, schemes=MatchedSum)
    twin = {"kind": "hybrid", "exact_cells": 0, "weights": "variance_matching"}
    found, needed = at(summary), true_steps(study, schemes=twin)
    assert found.forecast_for_tolerance == "declared_rate"
    assert needed / 2 < found.likely_steps_for_tolerance < 2 * needed
    assert answer(summary)[0].endswith("this rests on its declared slowest_rate.")


def test_a_forecast_is_withdrawn_if_the_errors_speak_against_the_declared_rate():
    study = SAMPLED | {"payoffs": {"c": {"call": 1.2}}}
    with pytest.warns(UserWarning, match="overconfident speak against its slowest_rate"):
        summary = run_study(study, schemes=Overconfident)
    found = at(summary)
    assert found.forecast_for_tolerance == "withdrawn"
    assert np.isnan([found.steps_for_tolerance, found.likely_steps_for_tolerance]).all()
    assert answer(summary)[0].startswith("No steps are forecast")
    finer = at(run_study(study, schemes=MidpointWeights, steps=512, methods="monte_carlo"))
    assert abs(finer.bias) - 4 * finer.bias_stderr > 4 * 5e-5


def test_the_best_scheme_has_the_least_cost_in_all_and_not_per_path():
    """The extrapolation needs fewer steps, but its weights multiply the noise."""
    study = CUBIC | {"schemes": ["left_point", {"kind": "richardson", "meshes": 3}]}
    study |= {"payoffs": {"call": "max(x, 0)"}, "tolerance": 0.02}
    both = run_study(study, methods=["monte_carlo", "exact"], reference_steps=32, samples=2e4)
    found, table = at(both), need_tables(both)[0]
    plain, extrapolated = at(found, method="exact").likely_steps_for_tolerance
    assert extrapolated < plain and "the best scheme is “left-point”" in answer(both)[0]
    totals = at(found, method="exact").cost_for_tolerance
    totals = totals * at(found, method="monte_carlo").samples_for_tolerance
    shown = [row[table.header.index("operations in all")] for row in table.groups[""]]
    np.testing.assert_allclose([float(n.replace(",", "")) for n in shown], np.sort(totals), 0.05)


def test_a_plain_pricer_s_paths_are_those_of_the_unconditioned_payoff():
    """With no volatility of volatility the asset is log-normal, so the variances are known."""
    payoffs = {"call": {"call": 1.1}, "digital": {"digital": 1.1}}
    keys = {"model": BERGOMI | {"eta": 0, "rho": -0.3}, "reference_steps": 64, "samples": 1e5}
    found = at(
        run_study(SAMPLED | keys, payoffs=payoffs, vol_tolerance=1e-3, methods="monte_carlo")
    )
    normals = np.linspace(-9, 9, 200_001)
    weights, asset = np.exp(-(normals**2) / 2), np.exp(0.2 * normals - 0.02)
    variances = [np.cov(own, aweights=weights) for own in (np.maximum(asset - 1.1, 0), asset > 1.1)]
    expected = (1.96 / 5e-5) ** 2 * np.array(variances)
    np.testing.assert_allclose(found.plain_samples_for_tolerance, expected, rtol=0.02)
    vega = (black_scholes_call(1.1, 0.2001) - black_scholes_call(1.1, 0.1999)) / 2e-4
    in_volatility = found.plain_samples_for_vol_tolerance[0]
    assert in_volatility == pytest.approx(expected[0] / (10 * vega) ** 2, rel=0.02)
    assert (found.samples_for_tolerance < expected / 10).all()


@pytest.mark.ci_only
def test_hqe_is_forecast_near_the_steps_that_are_measured_to_pass():
    keys = {
        "methods": "control_variates",
        "schemes": "hqe",
        "payoffs": {"put": {"put": 0.95}},
        "samples": 2e4,
    }
    found = at(run_study("rough_heston", **keys, steps=[8, 16, 32, 64]))
    check = at(run_study("rough_heston", **keys, steps=[128, 512]))
    assert abs(check.implied_vol_bias[0]) > 5e-4 > abs(check.implied_vol_bias[1])
    assert 128 < found.likely_steps_for_vol_tolerance < 512


def test_a_mesh_that_is_seen_to_fail_lies_below_the_forecast():
    """The curve jumps just after a point of the mesh of 71 steps, and on those of the others."""
    model = BERGOMI | {"xi": {"times": [0.2, 1], "values": [0.02, 0.08]}}
    study = CUBIC | {"model": model, "payoffs": {"square": "x^2"}, "steps": [40, 50, 60, 71, 80]}
    found = at(run_study(study, tolerance=6e-4))
    assert (abs(found.bias) > 3e-4).values.tolist() == [False, False, False, True, False]
    assert found.likely_steps_for_tolerance > 71


def test_errors_that_are_all_lost_in_too_much_noise_give_no_forecast():
    keys = {"methods": "monte_carlo", "samples": 500, "steps": [32, 64, 128]}
    found = at(run_study(SAMPLED | keys, payoffs={"put": {"put": 0.9}}))
    assert not found.resolved.any() and found.forecast_for_tolerance == "unclear"


def test_the_steps_of_an_extrapolation_can_be_run():
    found = at(run_study(CUBIC, schemes={"kind": "richardson", "meshes": 3}, tolerance=0.03))
    assert found.likely_steps_for_tolerance % 4 == found.steps_for_tolerance % 4 == 0


def test_a_payoff_on_several_dates_has_plain_paths_only_where_they_are_sampled():
    """With no volatility of volatility, a forward start is a call on the second half-year."""
    keys = {"model": BERGOMI | {"eta": 0, "rho": -0.3}, "reference_steps": 64, "samples": 1e5}
    keys |= {"payoffs": {"start": {"kind": "forward_start", "strike": 1, "start": 0.5}}}
    study = SAMPLED | keys | {"methods": "monte_carlo"}
    assert np.isnan(at(run_study(study)).plain_samples_for_tolerance)
    found = at(run_study(study, setting={"scheme": "left_point", "steps": 8, "paths": 1e4}))
    normals = np.linspace(-9, 9, 200_001)
    paid = np.maximum(np.exp(0.02**0.5 * normals - 0.01) - 1, 0)
    expected = (1.96 / 5e-5) ** 2 * np.cov(paid, aweights=np.exp(-(normals**2) / 2))
    assert found.plain_samples_for_tolerance == pytest.approx(expected, rel=0.04)

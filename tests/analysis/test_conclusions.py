"""Studies whose errors tempt a fit or a forecast into a wrong conclusion."""

import math

import numpy as np
import pytest

from benchmarks.forecasts import forecast_scores, limit_scores, outcomes_of
from rwpipe import StudyError, load_study, plot, run_study, tables
from rwpipe.presentation.answer import answer
from rwpipe.presentation.headline import headline_table
from tests.support.references import at

CUBIC = {"hurst": 0.1, "methods": "exact", "payoffs": {"cubic": "x^3"}}
NO_EXACT_CELL = {"kind": "hybrid", "exact_cells": 0, "weights": "variance_matching"}
STEIN_STEIN = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7}


def doublings(first, last):
    return [first * 2**k for k in range(round(math.log2(last / first)) + 1)]


def test_an_error_that_rises_and_then_falls_has_no_rate():
    shortened = {"steps": doublings(4, 64), "reference_steps": 256, "samples": 1e5}
    atm = at(run_study("rough_bergomi", payoffs={"atm": {"call": 1}}, **shortened))
    sizes = np.abs(atm.error.values)
    assert sizes[0] < sizes.max() > sizes[-1]
    assert atm.verdict == "not_a_power_law" and np.isnan(atm.rate) and not atm.fitted.any()


@pytest.mark.parametrize(("first", "last", "flaw"), [(2, 16, "steepens"), (32, 128, "grows")])
def test_a_change_of_sign_just_off_the_meshes_gives_no_rate_and_no_short_forecast(
    first, last, flaw
):
    study = CUBIC | {"schemes": NO_EXACT_CELL, "tolerance": 0.01}
    found = at(run_study(study, steps=doublings(first, last)))
    assert (found.verdict, found.flaw) == ("not_a_power_law", flaw) and np.isnan(found.rate)
    fine = at(run_study(study, steps=doublings(2, 65536)))
    is_short = abs(fine.error) > 0.005
    assert not is_short[-1] and found.steps_for_tolerance > fine.steps[is_short].max()


@pytest.mark.ci_only
def test_a_call_that_steepens_towards_a_change_of_sign_has_no_rate():
    study = {
        "model": STEIN_STEIN,
        "hurst": 0.1,
        "methods": "exact",
        "payoffs": {"c": {"call": 1.2}},
    }
    coarse = at(run_study(study, steps=doublings(2, 16)))
    assert (coarse.error > 0).all() and at(run_study(study, steps=256)).error < 0
    assert coarse.verdict == coarse.implied_vol_verdict == "not_a_power_law"


def test_a_rate_far_from_the_theorems_is_called_pre_asymptotic():
    summary = run_study("paper", hurst=0.05, methods="exact")
    shifted, cubic = (at(summary, payoff=name) for name in ("shifted_cubic", "cubic"))
    assert shifted.rate == pytest.approx(0.911, abs=1e-3)
    assert shifted.finest_slope == shifted.local_slope[-1]
    assert "have not reached the asymptotic rate" in shifted.finding.item()
    assert "not reached" not in cubic.finding.item()
    assert "in 1 of 4 cases they have not reached the asymptotic rate" in answer(summary)[1]


def test_a_kernel_error_is_told_and_each_number_names_its_part():
    summary = run_study("markovian", methods="exact", payoffs={"cubic": "x^3"})
    paper = at(summary, scheme="paper, L = 20, 200 nodes")
    kernel = f"{-float(paper.kernel_error):.2g}"
    assert paper.finding.item().startswith(f"The kernel error is a bias of {kernel}")
    assert "rate of the time-step bias" in paper.finding.item()
    assert paper.steps_for_tolerance == math.inf
    assert answer(summary)[1].startswith("The kernel error") and kernel in answer(summary)[1]
    header = headline_table(summary).header
    assert header.index("kernel error") + 1 == header.index("time-step rate")
    for name in ("rates", "extrapolation"):
        assert tables(summary)[name]["part"].tolist() == ["whole", *["time_step"] * 3]
    for figure in (plot(summary), plot(summary.isel(scheme=1), "weak_errors_of_cubic")):
        legend = "".join(text.get_text() for text in figure.axes[-1].get_legend().texts)
        assert "kernel error" in legend and "time-step rate" in legend


def test_a_tolerance_in_volatility_asks_for_more_steps_than_one_in_price():
    model = {"kind": "rough_bergomi", "xi": 0.04, "eta": 2, "rho": -0.9}
    study = {"model": model, "hurst": 0.1, "maturity": 1 / 12, "tolerance": 0.001}
    study |= {"payoffs": {"call": {"call": math.exp(0.1)}}, "methods": "control_variates"}
    study |= {"steps": doublings(4, 64), "reference_steps": 256, "samples": 1e5}
    with pytest.warns(UserWarning, match="Too few paths reach|A few paths carry"):
        summary = run_study(study, vol_tolerance=0.001)
    call = at(summary)
    too_coarse = call.steps[~(abs(call.implied_vol_error) < 0.0005)]
    assert call.steps_for_tolerance <= 16 and call.steps_for_vol_tolerance > too_coarse.max() >= 32
    units = ["likely steps for 0.001 in price", "likely steps for 0.1 volatility points"]
    assert set(units) < set(headline_table(summary).header)
    assert "steps_for_vol_tolerance" in tables(summary)["extrapolation"]


@pytest.mark.ci_only
def test_volatility_rates_and_forecasts_agree_with_the_exact_volatilities():
    study = {"model": STEIN_STEIN, "hurst": 0.1, "methods": "exact", "payoffs": {"p": {"put": 0.8}}}
    summary = run_study(study, steps=doublings(8, 64), vol_tolerance=2e-4)
    put = at(summary)
    slope = np.polyfit(np.log(put.steps), np.log(abs(put.implied_vol_error)), 1)[0]
    assert put.implied_vol_rate == pytest.approx(-slope)
    assert abs(put.extrapolated_implied_vol - put.reference_implied_vol) < 1e-4
    check = at(run_study(study, steps=int(put.steps_for_vol_tolerance)))
    assert 1e-4 / 3 < abs(check.implied_vol_error) <= 1e-4
    assert "set vol_tolerance" in answer(run_study(study, steps=[2, 4, 8], tolerance=0.001))[-1]


@pytest.mark.filterwarnings("ignore:Too few paths")
def test_a_zero_error_in_price_is_zero_in_volatility_too():
    model = {"kind": "rough_bergomi", "xi": 0.04, "eta": 0, "rho": -0.7}
    study = {"model": model, "hurst": 0.1, "payoffs": {"c": {"call": 0.5}}, "samples": 2e4}
    call = at(run_study(study, steps=doublings(2, 16), reference_steps=64, vol_tolerance=0.001))
    assert call.implied_vol_verdict == "zero_error" and call.steps_for_vol_tolerance == 2


def test_a_vol_tolerance_in_points_is_refused():
    with pytest.raises(StudyError, match=r"vol_tolerance.*write 0\.001"):
        load_study("quick", vol_tolerance=1)


def test_a_constant_error_has_no_rate():
    model = {"kind": "rough_bergomi", "xi": "0.04 + 0.05*heaviside(t - 0.5 + 1e-9)", "eta": 1}
    found = at(run_study(CUBIC, model=model, payoffs={"square": "x^2"}, steps=doublings(2, 16)))
    np.testing.assert_allclose(found.error, 5e-11, rtol=1e-3)
    assert (found.verdict, found.flaw) == ("not_a_power_law", "stalls") and np.isnan(found.rate)


def test_the_best_scheme_is_the_cheapest_by_forecast_or_else_the_most_accurate():
    study = CUBIC | {"steps": doublings(2, 16), "schemes": ["left_point", "hybrid", NO_EXACT_CELL]}
    rivals = [{"kind": "hybrid", "exact_cells": 0}, "left_point"]  # the first has the rate 2H in x²
    priced = run_study(study, tolerance=0.01, schemes=rivals, payoffs={"square": "x^2"})
    assert "forecast to meet 0.01 in value is “left-point”" in answer(priced)[0]
    # At 16 steps the last scheme's error is the smallest, but only because it is crossing zero.
    summary = run_study(study)
    assert abs(at(summary, steps=16).error).values.argmin() == 2
    assert "no scheme" in answer(summary)[0]
    assert "most accurate scheme is “left-point”" in answer(summary.isel(scheme=[0, 1]))[0]


@pytest.mark.ci_only
@pytest.mark.timeout(900)
def test_forecasts_hold_on_a_slice_of_the_benchmark():
    """One study of each family, from outside both of its sets."""
    rows = [row for number in range(1001, 1008) for row in outcomes_of(number, finest=512)]
    limits, steps = limit_scores(rows), forecast_scores(rows).xs("all", level="kind")
    assert (limits["covers"] >= 0.85).all() and (limits["median_width"] < 4).all()
    assert (steps["curves"] >= 50).all() and (steps["forecast"] >= 0.75).all()
    assert (steps["within_2"] >= 0.8).all() and (steps["holds"] >= 0.95).all()
    assert (steps["over_10"] <= 0.05).all() and (steps["given_up"] == 0).all()

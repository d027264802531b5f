"""What a sweep may vary, and that its rows are those of separate studies."""

import json

import numpy as np
import pytest
import xarray as xr

from rwpipe import StudyError, figure_names, load_study, plot, run_study, tables, write_report
from rwpipe.analysis.checks import Check, Scores
from rwpipe.analysis.sweep_checks import merged_checks
from rwpipe.presentation.answer import answer
from rwpipe.presentation.figures.catalogue import catalogue
from tests.support.plugins import write_plugin
from tests.support.sweeps import BERGOMI, HESTON, assert_rows_of_separate_studies

pytestmark = pytest.mark.filterwarnings("ignore:.*(A few paths|Too few paths|cannot serve)")

CUBIC = {"hurst": 0.3, "steps": [4, 8, 16], "methods": "exact", "payoffs": {"cubic": "x^3"}}


@pytest.mark.parametrize(
    ("study", "sweep"),
    [
        (BERGOMI, {"maturity": [0.25, 1], "model.rho": [-0.7, 0], "model.rate": [0, 0.1]}),
        (BERGOMI, {"samples": [700, 1500], "seed": [1, 2**64 - 1]}),
        (BERGOMI, {"reference_steps": [8, 16], "vol_tolerance": [0.01, 0.001]}),
        (BERGOMI | {"methods": "control_variates"}, {"model.rho": [-0.7, -0.2]}),
        (HESTON, {"model.sigma": [0.1, 0.3], "model.rho": [-0.7, -0.1]}),
        (CUBIC | {"model": {"kind": "linear", "kernel": "gamma"}}, {"model.kernel.lambda": [1, 2]}),
    ],
    ids=lambda given: " ".join(given) if "hurst" not in given else "",
)
def test_a_sweep_s_rows_are_those_of_separate_studies(study, sweep):
    summary = run_study(study, sweep=sweep)
    assert_rows_of_separate_studies(tables(summary), study, sweep)


def test_a_scheme_s_key_is_swept_under_one_label():
    schemes = ["left_point", {"kind": "hybrid", "weights": "variance_matching"}]
    summary = run_study(CUBIC, schemes=schemes, sweep={"schemes.exact_cells": [0, 2]})
    assert list(summary.scheme.values) == ["left_point", "hybrid(weights=variance_matching)"]
    for cells in (0, 2):
        alone = run_study(CUBIC, schemes=["left_point", schemes[1] | {"exact_cells": cells}])
        np.testing.assert_array_equal(
            summary.error.sel({"schemes.exact_cells": cells}), alone.error
        )


def test_the_forms_of_a_sweep_and_its_overrides():
    flat = load_study(BERGOMI, sweep={"maturity": ["1/4", 1], "model.eta": [2, 1, 1]})
    assert flat == load_study(
        BERGOMI, maturity=[1, 0.25], sweep={"model": {"eta": np.array([1, 2])}}
    )
    assert flat == load_study(flat) == load_study(json.loads(json.dumps(flat.written())))
    assert "maturity" not in flat.written() and "eta" not in flat.written()["model"]
    assert (flat.at(1).maturity, flat.at(1).model.eta, flat.at(1).sweep) == (0.25, 2, None)
    fixed = load_study(flat, **{"model.eta": 3, "sweep.seed": [1, 2]})
    assert fixed.model.eta == 3 and list(fixed.sweep) == ["maturity", "seed"]
    assert load_study(CUBIC, sweep={"hurst": [0.1, 0.2]}) == load_study(CUBIC, hurst=[0.1, 0.2])
    assert set(run_study(CUBIC, sweep={}).dims) == {"hurst", "scheme", "payoff", "method", "steps"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep": {"eta": [1]}}, "'eta' cannot be swept; .* write model.eta"),
        ({"sweep": {"model.etta": [1]}}, "unknown key 'etta'; did you mean eta"),
        ({"sweep": {"factor": [1]}}, "'factor' cannot be swept"),
        ({"sweep": {"shard_size": [1]}}, "changes no number"),
        ({"sweep": {"model.xi": ["t"]}}, "sweep.model.xi: give a list of numbers"),
        ({"sweep": {"model.eta": []}}, "at least one value"),
        ({"sweep": {"seed": [1.5]}}, "whole number"),
        ({"sweep": {"schemes.nodes": [2]}}, "no scheme of the study has the key 'nodes'"),
        ({"sweep": {"model.eta.x": [2]}}, "model.eta"),
        ({"sweep": [1, 2]}, "write keys and their values"),
        ({"sweep": {"model.rho": [0, 2]}}, "at model.rho = 2: model.rho = 2.0: .* at most 1"),
        ({"sweep": {"reference_steps": [8, 9]}}, "at reference_steps = 9: .* does not divide"),
        ({"maturity": [1, 3], "model.xi": "0.04 - 0.02*t"}, "at maturity = 3: .* xi is negative"),
        ({"maturity": [1, 2], "sweep": {"maturity": [3]}}, "keep one"),
        ({"model.eta": [1, 2]}, "write sweep: {model.eta"),
        ({"sweep": {"seed": range(101), "model.eta": range(100)}}, "10,100 points"),
    ],
)
def test_these_get_a_message(keys, message):
    with pytest.raises(StudyError, match=message):
        load_study(BERGOMI, **keys)


def test_the_steps_at_each_maturity_and_the_bias_surface_are_those_of_the_tables():
    model = {"kind": "rough_stein_stein", "v0": "0.2 + 0.1*t", "eta": 0, "rho": 0, "rate": 0.05}
    payoffs = {"smile": {"call": {"log_moneyness": [-0.05, 0.05]}}, "square": "x^2"}
    keys = {"model": model, "payoffs": payoffs, "maturity": [0.5, 2], "vol_tolerance": 0.001}
    summary = run_study(CUBIC, **keys)

    def bias(maturity, steps):
        mean = np.mean((0.2 + 0.1 * maturity * np.arange(steps) / steps) ** 2)
        return (0.04 + 0.02 * maturity + 0.01 * maturity**2 / 3) ** 0.5 - mean**0.5

    needs = tables(summary)["steps_by_maturity"]
    for row in needs.itertuples():
        steps = int(row.steps_for_vol_tolerance)
        assert bias(row.maturity, steps) < 0.0005 < bias(row.maturity, steps // 2)
        assert (row.steps_per_year, row.payoffs) == (np.ceil(steps / row.maturity), 2)
    assert all(f"{count:.0f} " in answer(summary)[0] for count in needs.likely_steps_per_year)
    np.testing.assert_allclose(summary.strike[:, 1], np.exp(0.05 * np.array([0.5, 2]) + 0.05))

    assert figure_names(summary)[:3] == [
        "bias_surface",
        "steps_by_maturity",
        "rate_against_maturity",
    ]
    drawn = plot(summary).axes[0].images[0].get_array()
    np.testing.assert_allclose(drawn, [[-100 * bias(T, 4)] * 2 for T in (0.5, 2)], rtol=1e-7)
    one, alone = summary.sel(maturity=2), run_study(CUBIC, **keys | {"maturity": 2})
    assert figure_names(one) == figure_names(alone)
    assert list(tables(one)["rates"].maturity.unique()) == [2]
    smiles = [plot(each, "smile").axes[0].lines[0].get_xydata() for each in (one, alone)]
    np.testing.assert_array_equal(*smiles)


def test_the_rate_is_drawn_against_each_key_and_its_trend_is_told():
    model = {"kind": "rough_bergomi", "xi": 0.04}
    summary = run_study(CUBIC, model=model, sweep={"model.eta": [0.5, 1, 2], "model.xi": [0.04, 1]})
    assert figure_names(summary)[:2] == ["rate_against_model.eta", "rate_against_model.xi"]
    line = plot(summary).axes[0].lines[0]
    rates = summary.rate.sel({"model.xi": 0.04}).values.ravel()
    np.testing.assert_array_equal(line.get_xydata(), np.c_[[0.5, 1, 2], rates])
    assert (np.diff(rates) < 0).all()  # and xi only scales the error
    assert "In every case that measured rate falls as eta grows." in answer(summary)


@pytest.mark.parametrize("count", [5, 41])
def test_errors_lost_in_noise_and_changes_of_sign_are_drawn_and_explained(count):
    sweep = {"model.rho": np.linspace(-0.9, 0, count).tolist()}
    summary = run_study(BERGOMI, sweep=sweep, payoffs={"atm": {"call": 1}})
    errors = np.linspace(-1, 1, count)
    summary["bias"] = 0 * summary.bias + xr.DataArray(errors, dims="model.rho")
    summary["bias_stderr"] = xr.full_like(summary.bias, 0.1)

    axes = plot(summary, "rate_against_model.rho").axes[1]
    (limits,) = (line for line in axes.lines if line.get_marker() == "v")
    hidden = np.interp(limits.get_xdata(), [-0.9, 0], [-1, 1])
    np.testing.assert_allclose(limits.get_ydata(), abs(hidden) + 0.196, rtol=1e-4)
    signs = {(mark.get_text(), mark.xy[0] > -0.45) for mark in axes.texts if mark.get_text() != " "}
    assert signs == {("+", True), ("−", False)}
    caption = catalogue(summary)["rate_against_model.rho"].caption
    assert "open triangle" in caption and "changes sign" in caption


def test_a_selection_speaks_only_of_its_own_points(tmp_path):
    summary = run_study(CUBIC, sweep={"tolerance": [0.1, 0.01], "maturity": [1, 2, 3]})
    assert "0.01 to 0.1 in value" in " ".join(answer(summary)).lower()
    page = write_report(
        summary.sel({"tolerance": 0.1, "maturity": [3, 2]}), tmp_path / "a.html"
    ).read_text()
    assert "at maturity 2, 3 and" in page and "steps for 0.1 in value" in page


def test_a_plug_in_s_key_is_swept_and_shown_without_its_code(tmp_path):
    body = """
    class Mine(AssetModel):
        kind = "mine"
        level: Number

        def integrand(self, hurst, t):
            return lambda w: self.level + 0.1 * w
    """
    sweep = {"model.level": [0.1, 0.2], "model.rho": [-0.5]}
    summary = run_study(BERGOMI, plugins=write_plugin(tmp_path, body), model="mine", sweep=sweep)
    assert (summary.value[0] < summary.value[1]).all()
    page = write_report(summary, tmp_path / "page.html").read_text()
    assert "level = 0.1, 0.2" in page and "level = 0.2" in page


def test_the_points_share_the_chance_of_a_false_alarm_and_each_warning_is_said_once():
    assert not _scores(1).passed and _scores(1000).passed
    points = [{"seed": seed} for seed in (1, 2, 3)]
    same, own = Check("model", "warning", "Careful."), Check("wings", "warning", "Too few paths.")
    passed, failed = Check("martingale", "passed", "Fine."), Check("martingale", "failed", "NO.")
    merged = merged_checks(points, [[same, passed], [same, own, failed], [same, own, passed]])
    assert [check.message for check in merged] == [
        "Careful.",
        "At seed = 2, and likewise at 1 more of the 3 points: Too few paths.",
        "At seed = 2: NO.",
    ]


def _scores(points):
    scores = Scores(10**6, points)
    scores.add(np.array([4.5]), np.ones(1), 1.0, "here")
    return scores

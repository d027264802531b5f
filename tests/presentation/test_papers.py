"""The table that a paper prints, Giles's rates, and the logarithm at H = 1/6."""

import numpy as np
import pytest

from rwpipe import plot, run_study, tables, write_report, write_tables
from rwpipe.numerics.inference.logarithm import find_logarithm
from rwpipe.numerics.inference.rates import ErrorSeries
from rwpipe.presentation.answer import answer
from rwpipe.presentation.figures.layout import Sheet, maturity_axis, steps_axis
from tests.support.references import LINEAR, at


@pytest.fixture(scope="module")
def summary():
    keys = {"hurst": [0.15, 0.5], "samples": 1e5, "reference_steps": 64, "steps": [2, 4, 8, 16, 32]}
    return run_study("quick", **keys, payoffs={"square": "x^2", "x": "x"})


def test_each_row_has_the_bias_the_order_the_strong_error_and_the_cost(summary, tmp_path):
    rows = tables(summary)["convergence"].query("hurst == 0.15 and payoff == 'square'")
    known = LINEAR.loc[0.15]["square"]
    bias = known[rows["steps"]].values - known[np.inf]
    np.testing.assert_allclose(rows["bias"], bias, atol=3e-7)
    np.testing.assert_allclose(rows["local_order"][1:], -np.diff(np.log2(-bias)), atol=1e-4)
    assert rows[["strong_error", "cost", "weak_rate", "strong_rate"]].notna().all(axis=None)
    write_tables(summary, tmp_path)
    latex = (tmp_path / "tables/convergence.tex").read_text()
    assert "local order" in latex and f"{rows['strong_error'].iloc[0]:.3g}" in latex


def test_the_strong_rate_is_h_though_the_finest_level_is_half_of_the_reference():
    """At H = ½ the squared error is (1/n − 1/N)/2, whose plain slope here is 0.65."""
    keys = {"hurst": [0.15, 0.5], "samples": 3e4, "steps": [16, 32, 64, 128], "payoffs": {"x": "x"}}
    rates = tables(run_study("quick", **keys))["rates"].groupby("hurst")["strong_rate"].first()
    np.testing.assert_allclose(rates, [0.15, 0.5], atol=0.02)


def test_multilevel_pays_at_a_high_strong_rate_and_not_at_a_low_one():
    """For X at H = ½, the variances are (1 − 1/n)/2 on a level and (1/m − 1/n)/2 between two."""
    keys = {"hurst": [0.05, 0.5], "samples": 5e4, "reference_steps": 256, "methods": "monte_carlo"}
    found = run_study("quick", **keys, steps=[16, 64, 256], payoffs={"p": "x + x^2/1000"})
    rough, smooth = tables(found)["multilevel"].itertuples()
    costs, variances = at(found, hurst=0.5).cost.values, np.array([15 / 16, 3 / 64, 3 / 256]) / 2
    root = np.sqrt(variances * (costs + np.r_[0, costs[:-1]])).sum()
    assert smooth.gain == pytest.approx(255 / 512 * costs[-1] / root**2, rel=0.05)
    assert (smooth.beta, smooth.gamma) == pytest.approx((1, 1), abs=0.03)
    assert smooth.pays and not rough.pays and rough.beta < 0.3


def test_at_one_sixth_the_cubic_has_a_logarithm_and_the_square_has_none(tmp_path):
    study = {"hurst": "1/6", "methods": "exact", "payoffs": {"square": "x^2", "cubic": "x^3"}}
    summary = run_study(study, steps=[16, 32, 64, 128, 256])
    assert at(summary).logarithm.values.tolist() == ["absent", "present"]
    far = at(run_study(study, steps=[2**15, 2**16]), payoff="cubic")
    slope = np.diff(far.bias * far.steps).item() / np.log(2)
    cubic = at(summary, payoff="cubic")
    assert abs(cubic.logarithm_coefficient - slope) < 2 * cubic.logarithm_coefficient_stderr
    assert "log(n)/n is found in 1 of 2 cases" in " ".join(answer(summary))
    assert "$H$ = 1/6" in plot(summary).get_suptitle()
    page = write_report(summary, tmp_path / "page.html").read_text()
    assert "H = 1/6" in page and "= 0.16666" not in page


def test_noise_leaves_the_logarithm_undecided():
    steps = 2.0 ** np.arange(2, 8)
    series = ErrorSeries(steps, (1 + 0.1 * np.log(steps)) / steps, 0.002**2 * np.eye(6))
    assert find_logarithm(series)[0] == "undecided"


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        (steps_axis, [126, 252, 256, 504, 512, 1008, 16384]),
        (steps_axis, [2**k for k in range(8, 17)]),
        (maturity_axis, [1 / 365, 1 / 252, 1 / 52, 1 / 12, 0.125, 0.25, 0.3, 1, 2]),
    ],
)
def test_no_tick_is_printed_over_another(axis, values):
    sheet = Sheet(3)
    axis(axes := sheet.axes[0], np.array(values))
    axes.plot(values, values)
    sheet.finished().draw_without_rendering()
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert len(boxes) >= 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)

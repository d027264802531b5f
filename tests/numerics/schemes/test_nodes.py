import math

import mpmath
import numpy as np
import pytest

from rwpipe import StudyError, figure_names, load_study, plot, run_study, tables
from rwpipe.numerics.inference.node_decay import POWER, ROOT_EXPONENTIAL, fit_decay, nodes_needed
from rwpipe.presentation.answer import answer
from rwpipe.presentation.headline import need_tables
from rwpipe.presentation.readable import readable_tables
from tests.support.references import assert_within, at

SQUARE = {"hurst": 0.1, "steps": [2, 4, 8], "methods": "exact", "payoffs": {"square": "x^2"}}
N = np.array([4.0, 8, 16, 32])
EXACT = np.full(4, 1e-14)


def l1(nodes):
    return {"kind": "markovian", "quadrature": "l1", "nodes": nodes}


def test_a_list_is_a_scheme_for_each_count():
    listed = load_study(SQUARE, schemes=["left_point", {"kind": "markovian", "nodes": [8, "2^2"]}])
    each = [{"kind": "markovian", "nodes": n} for n in (4, 8)]
    assert listed == load_study(SQUARE, schemes=["left_point", *each])
    named = load_study(SQUARE, schemes=l1([2, 4]) | {"name": "mine"})
    assert [scheme.label for scheme in named.schemes] == ["mine, 2 nodes", "mine, 4 nodes"]
    for scheme, message in (
        (l1([4, 32]), "at most 16 nodes"),
        (l1(list(range(1, 18))), "17 entries"),
    ):
        with pytest.raises(StudyError, match=message):
            load_study(SQUARE, schemes=scheme)


def test_each_law_is_recognised_and_what_is_none_is_not():
    assert fit_decay(N, -3 * N**-1.5, EXACT)[:2] == (POWER, pytest.approx(1.5))
    assert fit_decay(N, np.exp(-0.8 * N**0.5), EXACT)[:2] == (ROOT_EXPONENTIAL, pytest.approx(0.8))
    assert fit_decay(N, N**-2 * [-1, 1, 1, 1], EXACT)[3:5] == (8, 32)
    assert not fit_decay(N, N**-2 * [1, -1, 1, -1], EXACT).is_steady
    assert fit_decay(N, 1 + 2 * N**-2, EXACT) is None  # it levels off
    assert fit_decay(N, N**-2, np.full(4, 0.003)) is None  # two stand clear of the noise


def test_the_nodes_needed_are_measured_forecast_or_withheld():
    errors = N**-2.0
    assert nodes_needed(N, errors, EXACT, 0.005, 1024) == (16, "measured")
    assert nodes_needed(N, errors * [1, 0.01, 9, 1], EXACT, 0.005, 1024) == (32, "measured")
    count, basis = nodes_needed(N, errors, EXACT, 40**-2, 1024)
    assert basis == "forecast" and 40 <= count <= 44
    assert nodes_needed(N, errors, EXACT, 1e-6, 1024).basis == "more"
    assert nodes_needed(N, errors * [1, -1, 1, -1], EXACT, 40**-2, 1024).basis == "more"
    assert nodes_needed(N, errors, np.full(4, 1e-3), 1e-3, 1024).basis == "unclear"


def test_the_l1_rule_s_kernel_errors_their_figure_and_a_forecast_that_holds():
    summary = run_study(SQUARE, schemes=l1([2, 4, 8]), tolerance=0.1)
    for scheme in load_study(SQUARE, schemes=l1([2, 4, 8])).schemes:
        rule = scheme.limit_kernel(load_study(SQUARE).model.kernel(0.1), 1.0)
        terms = list(zip(rule.rates, rule.weights, strict=True))
        square = mpmath.quad(
            lambda r, terms=terms: (1 - r) * sum(w * mpmath.exp(-x * r) for x, w in terms) ** 2,
            [0, *np.geomspace(1e-9, 1, 10)],
        )
        found = at(summary, scheme=scheme.label).kernel_error
        assert found == pytest.approx(1 / 1.2 - float(square), rel=1e-9)
    (row,) = tables(summary)["nodes"].itertuples()
    assert (row.decay_law, row.steady, row.basis_for_tolerance) == (
        ROOT_EXPONENTIAL,
        True,
        "forecast",
    )
    assert f"a forecast {row.nodes_for_tolerance:.0f} nodes" in answer(summary)[0]
    at_forecast = run_study(SQUARE, schemes=l1(row.nodes_for_tolerance)).kernel_error.item()
    assert 0.025 < at_forecast < 0.05
    assert figure_names(summary)[0] == "kernel_error_against_nodes"
    drawn = [line.get_ydata() for line in plot(summary).axes[0].lines]
    assert any(np.array_equal(y, summary.kernel_error.values.ravel()) for y in drawn)


@pytest.mark.parametrize(
    "kernel", [{"kind": "gamma", "lambda": 30}, {"kind": "shifted", "epsilon": 0.02}]
)
def test_the_l1_rule_is_sampled_under_other_kernels(kernel):
    keys = {"methods": ["monte_carlo", "exact"], "samples": 5e4, "reference_steps": 8}
    both = run_study(SQUARE, model={"kind": "linear", "kernel": kernel}, schemes=l1([2, 8]), **keys)
    sampled, exact = at(both, method="monte_carlo"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)
    assert abs(exact.kernel_error[1]) < abs(exact.kernel_error[0]) / 3


def test_rough_heston_s_nodes_meet_the_tolerance_in_volatility():
    model = {
        "kind": "rough_heston",
        "v0": 0.02,
        "kappa": 0.3,
        "theta": 0.06,
        "sigma": 0.3,
        "rho": -0.7,
    }
    keys = {
        "model": model,
        "methods": "monte_carlo",
        "payoffs": {"c": {"call": 1}},
        "samples": 5000,
    }
    schemes = {"kind": "markovian_weak", "nodes": [1, 2, 3]}
    summary = run_study(SQUARE, **keys, steps=32, schemes=schemes, vol_tolerance=0.001)
    found = at(summary)
    sigma = found.reference_implied_vol.values[0]
    vega = math.exp(-(sigma**2) / 8) / math.sqrt(2 * math.pi)
    np.testing.assert_allclose(found.implied_vol_kernel_error, found.kernel_error / vega, rtol=1e-3)
    least = 1 + np.argmax(abs(found.implied_vol_kernel_error.values) < 0.0005)
    assert tables(summary)["nodes"].nodes_for_vol_tolerance.item() == least > 1


def test_a_family_is_not_called_after_its_member_with_the_default_count():
    schemes = [{"kind": "markovian", "nodes": [4, 8, 16]}, l1([1, 2])]
    summary = run_study(SQUARE, schemes=schemes, tolerance=0.1)
    assert [row[0] for row in need_tables(summary)[0].groups[""]] == [
        "Markovian, Gaussian nodes",
        "Markovian, L1 nodes",
    ]
    heading = next(iter(readable_tables(summary)["nodes"].groups))
    assert heading == "H = 0.1; Markovian, Gaussian nodes; exact"

"""The variance that a scheme's driver loses, and `keep_forward_variance`."""

import json

import numpy as np
import pytest

from rwpipe import load_study, run_study, tables
from rwpipe.analysis.model_checks import model_checks
from rwpipe.installation import HOME
from rwpipe.plugin import GaussianScheme
from tests.support.references import assert_within, at
from tests.support.schemes import BERGOMI, riemann_bergomi, simulated_asset

pytestmark = pytest.mark.filterwarnings("ignore:A few paths carry")

FOUR_NODES = {"kind": "markovian", "quadrature": "l1", "nodes": 4}
RIEMANN = {"kind": "hybrid", "exact_cells": 0}
KEPT = {"keep_forward_variance": True}
SQUARE = {"model": BERGOMI, "hurst": 0.1, "steps": [8, 32], "payoffs": {"square": "x^2"}}
SQUARE |= {"methods": "exact"}


def messages(summary):
    return [
        own["message"]
        for own in json.loads(summary.attrs["checks"])
        if own["name"] == "lost variance"
    ]


def test_four_nodes_lose_28_percent_and_say_so_unless_the_variance_is_kept():
    summary = run_study(SQUARE, schemes=[FOUR_NODES, FOUR_NODES | KEPT, "hybrid"], steps=[8, 128])
    found = at(summary)
    assert found.value[0, 1] == pytest.approx(0.0288, abs=5e-5)
    np.testing.assert_allclose([*found.value[1], found.extrapolated[1]], 0.04, rtol=1e-11)
    loss = 1 - float(found.value[0, 1]) / 0.04
    (message,) = messages(summary)
    assert message.startswith(
        f"“Markovian, 4 L1 nodes” loses {loss:.1%} of the variance on 128 steps"
    )


def test_keeping_it_removes_nearly_all_of_the_kernel_error_at_the_money():
    sampling = {"methods": "control_variates", "samples": 2e4, "reference_steps": 256}
    schemes = [FOUR_NODES, FOUR_NODES | KEPT]
    found = at(run_study(SQUARE | sampling, payoffs={"atm": {"call": 1}}, schemes=schemes))
    assert 9e-3 < found.kernel_error[0] < 1.1e-2 and 0 < found.kernel_error[1] < 6e-4


def test_in_rough_bergomi_it_is_the_compensator_of_the_scheme_s_own_variance():
    x, q = riemann_bergomi(8, 400_000)
    plain = np.array([np.maximum(1.1 - simulated_asset(x, q), 0), x**3])
    sampling = {"methods": ["control_variates", "exact"], "samples": 2e4, "reference_steps": 32}
    with pytest.warns(UserWarning, match="exact method cannot serve put"):
        payoffs = {"put": {"put": 1.1}, "cubic": "x^3"}
        found = at(run_study(SQUARE | sampling, payoffs=payoffs, schemes=RIEMANN | KEPT), steps=8)
    noise = plain.std(axis=1) / np.sqrt(len(x))
    assert_within(found.value[:, 0], plain.mean(axis=1), np.hypot(noise, found.value_stderr[:, 0]))
    assert_within(found.value[1, 1], plain[1].mean(), noise[1])


@pytest.mark.parametrize(
    "model",
    [
        "linear",
        {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -1},
        {"kind": "custom", "psi": "0.3 + 0.2*tanh(w + t)"},
    ],
)
def test_in_any_model_it_gives_the_second_moment_of_the_left_point_scheme(model):
    schemes = ["left_point", RIEMANN | KEPT, FOUR_NODES | KEPT]
    sampling = {"methods": ["control_variates", "exact"], "samples": 1e4, "reference_steps": 32}
    found = at(run_study(SQUARE | sampling, model=model, schemes=schemes))
    sampled, exact = (at(found, method=method) for method in sampling["methods"])
    np.testing.assert_allclose(exact.value, exact.value[0].broadcast_like(exact.value), rtol=1e-8)
    assert_within(sampled.value, exact.value, sampled.value_stderr)


def test_the_law_in_the_linear_model_is_rescaled_too():
    sampling = {"methods": ["monte_carlo", "exact"], "samples": 1e5, "reference_steps": 32}
    study = SQUARE | sampling | {"model": "linear", "payoffs": {"call": "max(x, 0)"}}
    with pytest.warns(UserWarning, match="exact method cannot serve markovian"):
        found = at(run_study(study, schemes=[RIEMANN | KEPT, FOUR_NODES | KEPT]))
    assert_within(found.value[0, 0], found.value[0, 1], found.value_stderr[0, 0])
    assert found.verdict[1, 1] == "not_available"


def test_a_plug_in_s_own_key_of_that_name_stays_its_own():
    class Own(GaussianScheme):
        kind = "own"
        keep_forward_variance: bool = True

        def cell_weights(self, mesh):
            return mesh.cell_means

    found = at(run_study(SQUARE, schemes=[Own, RIEMANN]))
    np.testing.assert_array_equal(*found.value)


def test_the_nodes_and_weights_are_written_out():
    summary = run_study(SQUARE, model="linear", schemes=FOUR_NODES, maturity=[0.5, 1])
    nodes = tables(summary.sel(maturity=[1]))["node_weights"]
    assert nodes["node"].tolist() == [1, 2, 3, 4]
    rates, weights = np.add.outer(*[nodes["rate"].values] * 2), np.outer(*[nodes["weight"]] * 2)
    square = (weights * (rates + np.expm1(-rates)) / rates**2).sum()
    assert at(summary, maturity=1).extrapolated == pytest.approx(square, rel=1e-9)


@pytest.mark.parametrize("file", sorted((HOME / "config").glob("*.yaml")), ids=lambda f: f.stem)
def test_no_shipped_study_loses_variance(file):
    assert [check for check in model_checks(load_study(file)) if "variance" in check.name] == []

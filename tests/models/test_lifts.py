"""Markovian lifts: given factors, the geometric rule, and the rule of moments."""

import math

import numpy as np
import pytest

from rwpipe import StudyError, load_study
from rwpipe.analysis.exact_values import reference_values
from rwpipe.analysis.labels import labels_for
from tests.support import heston
from tests.support.heston import PUBLISHED_NODES, STANDARD
from tests.support.products import HESTON, exact
from tests.support.references import assert_within, at

WEAK = {"kind": "markovian_weak"}
# Those of Bayer and Breneis's rule BL2 for T = 1, from Breneis's code at 985ef2b.
THEIRS = {
    0.05: {"rates": [0.06328125, 11.49121633], "weights": [0.75722775, 4.4944413]},
    0.1: PUBLISHED_NODES,
    0.3: {"rates": [0.0125, 2.96501893], "weights": [0.78279486, 0.92436188]},
}


def lifted_heston(hurst, n, r):
    """Equation (3.3) of Abi Jaber's *Lifting the Heston model*."""
    a, i = hurst + 0.5, np.arange(1, n + 1)
    weights = (r ** (1 - a) - 1) * r ** ((a - 1) * (1 + n / 2) + (1 - a) * i)
    rates = (1 - a) / (2 - a) * (r ** (2 - a) - 1) / (r ** (1 - a) - 1) * r ** (i - 1 - n / 2)
    return rates, weights / (math.gamma(a) * math.gamma(2 - a))


def given(kind, rates, weights):
    return {"kind": kind, "rates": rates.tolist(), "weights": weights.tolist()}


@pytest.mark.parametrize(("hurst", "keys"), [(0.1, {}), (-0.2, {"nodes": 7, "ratio": 4})])
def test_the_geometric_rule_is_abi_jaber_s(hurst, keys):
    study = load_study(
        "rough_heston", hurst=hurst, schemes=[WEAK | {"quadrature": "geometric"} | keys]
    )
    rule = study.schemes[0].rule(study.model.kernel(hurst), 3.0)
    expected = lifted_heston(hurst, keys.get("nodes", 20), keys.get("ratio", 2.5))
    np.testing.assert_allclose([rule.rates, rule.weights], expected, rtol=1e-12)


def test_a_gaussian_lift_has_the_variance_of_its_64_factors():
    rates, weights = lifted_heston(0.1, 64, 1.5)
    weights *= math.sqrt(0.2) * math.gamma(0.6)
    named = {"kind": "markovian", "quadrature": "geometric", "nodes": 64, "ratio": 1.5}
    keys = {"methods": ["monte_carlo", "exact"], "samples": 2**13, "reference_steps": 8}
    schemes = [given("markovian", rates, weights), named]
    summary = exact("linear", {"square": "x^2"}, [8], schemes=schemes, **keys)
    sums = rates[:, None] + rates
    expected = np.mean([weights @ (-np.expm1(-sums * i / 8) / sums) @ weights for i in range(8)])
    np.testing.assert_allclose(at(summary, method="exact").value, expected, rtol=1e-9)
    sampled = at(summary, method="monte_carlo")
    assert_within(sampled.value, expected, sampled.value_stderr)


@pytest.mark.parametrize(("nodes", "ratio"), [(20, 2.5), (64, 1.4)])
def test_the_weak_scheme_follows_its_formulas_on_many_factors(nodes, ratio):
    rates, weights = lifted_heston(0.1, nodes, ratio)
    study = load_study("rough_heston", schemes=[given("markovian_weak", rates, weights)], steps=64)
    sampler = study.design.sampler(0.1, study.design.set_up(0.1).arrays)
    uniforms = sampler.noise(64, 1, 0, 128).uniforms()
    expected = heston.markovian_weak(uniforms, rates, weights, **STANDARD)
    np.testing.assert_allclose(np.squeeze(sampler.sample(1, 0, 128)), expected, atol=1e-8)


@pytest.mark.parametrize("maturity", [1 / 12, 1])
@pytest.mark.parametrize("hurst", THEIRS)
def test_two_moment_fitted_nodes_leave_less_kernel_error_than_the_published_two(hurst, maturity):
    rates, weights = (np.array(own) for own in THEIRS[hurst].values())
    theirs = given("markovian_weak", rates / maturity, weights * maturity ** (hurst - 0.5))
    strikes = {"log_moneyness": (np.array([-0.2, -0.1, 0, 0.05, 0.1]) * maturity**0.5).tolist()}
    keys = {"model": HESTON, "hurst": hurst, "maturity": maturity, "steps": 64, "samples": 2}
    schemes = [WEAK | {"quadrature": "moments"}, theirs]
    study = load_study(keys, payoffs={"call": {"call": strikes}}, schemes=schemes)
    found, errors = reference_values(study, hurst), []
    for quote in study.quotes.values():
        (volatility,) = (own for measure, own in quote.quantities.items() if measure != "value")
        prices = found[volatility.payoffs[0]].values()
        true, *others = (volatility.at(np.array([own.value])).value for own in prices)
        errors.append(np.abs(np.array(others) - true))
    ours, published = np.max(errors, axis=0)
    assert ours < published


@pytest.mark.parametrize("kind", ["markovian", "markovian_weak"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rates": [1, 2], "weights": [1]}, "2 rates and 1 weights"),
        ({"rates": [1, 2], "weights": [1, 2], "nodes": 3}, "remove nodes"),
        ({"rates": [1] * 300, "weights": [1] * 300}, "300 rates; give at most 256"),
        ({"rates": 1, "weights": 1, "quadrature": "geometric"}, "place of a quadrature"),
        ({"ratio": 2}, "ratio belongs to quadrature: geometric"),
        ({"quadrature": "geometric", "nodes": 100}, "lower ratio, or nodes to 75"),
    ],
)
def test_refusals(kind, keys, message):
    with pytest.raises(StudyError, match=message):
        load_study("rough_heston", schemes=[{"kind": kind} | keys])


def test_two_lifts_with_as_many_given_nodes_are_told_apart():
    lifts = [{"kind": "markovian_weak", "rates": [1, top], "weights": [1, 3]} for top in (9, 20)]
    labels = labels_for(load_study("rough_heston", schemes=lifts), (4,)).schemes
    assert [label.shown[-7:] for label in labels] == ["(no. 1)", "(no. 2)"]

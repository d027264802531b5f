import itertools
import math

import mpmath
import numpy as np
import pytest

from rwpipe import run_study
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.sampling.coupling import coupling_weights
from rwpipe.numerics.schemes.hybrid import Hybrid
from rwpipe.numerics.schemes.markovian import Markovian, kernel_distance
from tests.support.references import LINEAR, LINEAR_PAYOFFS, assert_within, at, fbm_covariance
from tests.support.unit_response import dense_matrix

HYBRIDS = [
    Hybrid(exact_cells=c, weights=w) for c in (0, 1) for w in ("cell_mean", "variance_matching")
]
PAPER = Markovian(quadrature="paper", cutoff=6, nodes=12)
SCHEMES = ["left_point", *HYBRIDS, Hybrid(exact_cells=3), PAPER, Markovian(nodes=6)]
STUDY = {"steps": [1, 3, 8], "reference_steps": 24, "methods": ["monte_carlo", "exact"]}
STUDY["payoffs"] = {"square": "x^2", "cubic": "x^3", "call": "max(x - 0.2, 0)"}


@pytest.mark.parametrize("scheme", HYBRIDS, ids=lambda scheme: scheme.identity)
@pytest.mark.parametrize("n", [5, 259])
def test_the_hybrid_filter_has_the_schemes_covariance(scheme, n):
    hurst, a, step = 0.1, 0.6, 2 / n
    edges = step * np.arange(n + 1)
    means, squares = np.diff(math.sqrt(0.2) * edges**a / a) / step, np.diff(edges**0.2) / step
    weights = means.copy() if scheme.weights == "cell_mean" else np.sqrt(squares)
    weights[0] = means[0] if scheme.exact_cells else weights[0]
    response = np.tril(weights[np.subtract.outer(range(n), range(n))])
    own = step * (response @ response.T + scheme.exact_cells * (squares - means**2)[0] * np.eye(n))
    matrix = dense_matrix(scheme.filter(Fractional(hurst), n, 2.0), n, 2.0)
    np.testing.assert_allclose(matrix[:n] @ matrix[:n].T, own, atol=1e-13)
    np.testing.assert_allclose(
        matrix[:n] @ matrix[n:].T, step * response.cumsum(axis=1), atol=1e-13
    )


@pytest.mark.parametrize(("cells", "n"), [(2, 1), (2, 6), (3, 2), (4, 9), (4, 259)])
@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.4999999, 0.5])
def test_further_exact_cells_give_the_covariance_of_the_piecewise_kernel(hurst, cells, n):
    """On unit steps, Cov(V_i, V_j) sums over cells the integral of a product of two pieces."""
    a, kept = hurst + 0.5, min(cells, n)
    means = np.diff(math.sqrt(2 * hurst) * np.arange(n + 1) ** a / a)
    products = np.outer(means, means)
    for k, m in itertools.combinations_with_replacement(range(kept), 2):
        before = fbm_covariance(hurst, k, m) if k else 0
        products[k, m] = products[m, k] = fbm_covariance(hurst, k + 1, m + 1) - before
    for i in range(1, n):
        products[i, 1:] += products[i - 1, :-1]
    matrix = dense_matrix(Hybrid(exact_cells=cells).filter(Fractional(hurst), n, n), n, n)
    np.testing.assert_allclose(matrix[:n] @ matrix[:n].T, products, atol=1e-10)
    response = np.tril(means[np.subtract.outer(range(n), range(n))])
    np.testing.assert_allclose(matrix[:n] @ matrix[n:].T, response.cumsum(axis=1), atol=1e-10)


def test_as_many_exact_cells_as_steps_are_the_left_point_scheme():
    study = {"hurst": 0.05, "steps": [2, 4], "methods": "exact", "payoffs": LINEAR_PAYOFFS}
    found = at(run_study(study, schemes={"kind": "hybrid", "exact_cells": 4}), steps=4)
    np.testing.assert_allclose(found.value, LINEAR.loc[(0.05, 4), list(LINEAR_PAYOFFS)], atol=1e-9)


@pytest.mark.parametrize("hurst", [0.01, 0.2, 0.45])
def test_the_slow_terms_of_a_scheme_follow_from_its_weights(hurst):
    """Cell means lose variance at the rate 2H, nearly all of it in the latest cell."""
    for scheme in [*HYBRIDS, Hybrid(exact_cells=4)]:
        loses = scheme.weights == "cell_mean"
        is_slow = loses and not scheme.exact_cells
        assert scheme.slowest_rate(hurst) == (2 * hurst if is_slow else hurst + 0.5)


def test_the_markovian_filter_is_the_papers_sum_of_ornstein_uhlenbeck_factors():
    hurst, n, maturity = 0.07, 7, 3.0
    rates = np.maximum((0.5 * np.arange(12)) ** (2 / (1 - 2 * hurst)), 1e-30)
    weight = 0.5 * math.sqrt(2 * hurst) / math.gamma(1.5 - hurst)
    t, sums = maturity * np.arange(1, n + 1) / n, np.add.outer(rates, rates)
    expected = [
        [
            weight**2 * (np.exp(-rates * abs(s - u)) * -np.expm1(-sums * min(s, u)) / sums).sum()
            for s in t
        ]
        for u in t
    ]
    matrix = dense_matrix(PAPER.filter(Fractional(hurst), n, maturity), n, maturity)[:n]
    np.testing.assert_allclose(matrix @ matrix.T, expected, atol=1e-9)


@pytest.mark.parametrize("hurst", [0.01, 0.3, 0.5 - 1e-15, 0.5])
@pytest.mark.parametrize("ratio", [1, 2, 37])
def test_the_coarse_normals_are_orthonormal_and_keep_the_increments(hurst, ratio):
    weights = coupling_weights(Fractional(hurst), ratio, 0.3)
    np.testing.assert_allclose(weights[:, 0], ratio**-0.5)
    assert (weights[:, 1:] ** 2).sum() == pytest.approx(1, abs=1e-14)
    assert weights[:, 0] @ weights[:, 1] == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("hurst", "maturity", "factor"),
    [(0.1, 10, "state_space"), (0.3, 1, "eigen"), (0.5, 1, "cholesky")],
)
def test_monte_carlo_agrees_with_exact_for_every_scheme(hurst, maturity, factor):
    both = run_study(
        STUDY, hurst=hurst, maturity=maturity, factor=factor, schemes=SCHEMES, samples=4e5
    )
    sampled, exact = at(both, method="monte_carlo"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)
    np.testing.assert_allclose(both.kernel_error + both.step_error, both.error, atol=1e-10)
    if hurst == 0.5:  # every scheme is then Euler's, path by path
        np.testing.assert_allclose(exact.value[:, 1, 2], LINEAR.loc[(0.5, 8), "cubic"], atol=1e-12)
        assert np.ptp(sampled.value.values, axis=0).max() < 1e-12


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "rough_bergomi", "xi": "0.1 + t/10", "eta": 0.5},
        {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -2},
    ],
)
def test_the_schemes_serve_the_other_models(model):
    study = {**STUDY, "payoffs": {"square": "x^2", "cubic": "x^3"}, "samples": 3e5}
    both = run_study(study, hurst=0.2, model=model, schemes=[HYBRIDS[0], HYBRIDS[3], *SCHEMES[-2:]])
    sampled, exact = at(both, method="monte_carlo"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)


@pytest.mark.parametrize("hurst", [0.05, 0.25, 0.45])
@pytest.mark.parametrize("cutoff", [1.05, 3])
def test_the_tail_variance_obeys_the_papers_bound(hurst, cutoff):
    power = 0.5 - hurst
    top = cutoff ** (1 / power)
    kept = ExponentialSum(*Fractional(hurst).mixture(0, top))

    def tail_squared(u):  # the tail's kernel is K(r)·Γ(½ − H, L^p·r)/Γ(½ − H); u = r^(2H)
        return mpmath.gammainc(power, top * u ** (0.5 / hurst), regularized=True) ** 2

    knees = [min(scale / top, 1) ** (2 * hurst) for scale in (1e-3, 1, 60)]
    expected = float(mpmath.quad(tail_squared, [0, *knees]))
    assert kernel_distance(Fractional(hurst), kept, 1.0) == pytest.approx(expected, rel=1e-6)
    p, c = 1 / power, math.sqrt(2 * hurst) / math.gamma(1.5 - hurst)
    assert expected <= c**2 * math.pi / 2 * cutoff ** (2 - p) / (p - 2)


def test_more_nodes_shrink_the_kernel_error_and_gauss_beats_equal_cells():
    kernel = Fractional(0.2)
    schemes = [PAPER, *(Markovian(nodes=nodes) for nodes in (4, 12, 48, 200))]
    distances = [
        kernel_distance(kernel, scheme.limit_kernel(kernel, 1.0), 1.0) for scheme in schemes
    ]
    assert (np.diff(distances) < 0).all() and distances[-1] < 1e-6

import functools
import math

import mpmath
import numpy as np
import pytest

from rwpipe import StudyError, load_study, run_study, sample_paths
from rwpipe.numerics.exact.limit_spectrum import limit_law
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.gaussian.state_space import state_space
from rwpipe.plugin import KernelFunction
from tests.support.references import LINEAR, assert_within, at
from tests.support.unit_response import dense_matrix

# Each is a function of the lag and of H − ½, without the factor √(2H).
FORMULAS = {
    "shifted": lambda size: lambda r, power: (r + size) ** power,
    "gamma": lambda size: lambda r, power: r**power * mpmath.exp(-size * r),
    "humped": lambda size: lambda r, power: r**power * (1 + size * r) * mpmath.exp(-3 * r),
}


class Humped(KernelFunction):
    """No positive mixture of exponentials, and known by its values alone."""

    kind = "humped"
    size: float

    def values(self, hurst, lag):
        return (
            math.sqrt(2 * hurst) * lag ** (hurst - 0.5) * (1 + self.size * lag) * np.exp(-3 * lag)
        )


class Wavy(KernelFunction):
    kind = "wavy"

    def values(self, hurst, lag):
        return lag ** (hurst - 0.5) * np.cos(20 * lag)


def written(kind, size):
    return {"kind": kind, {"shifted": "epsilon", "gamma": "lambda"}.get(kind, "size"): size}


def kernel_of(kind, size, hurst):
    study = load_study("quick", plugins=Humped, **{"model.kernel": written(kind, size)})
    return study.model.kernel(hurst)


def integral(function, end, order):
    """∫₀^end of a function like r^(order − 1), in the variable u = r^order."""
    knees = [0, *(mpmath.mpf(end * share) ** order for share in (1e-9, 1e-6, 1e-4, 1e-2, 0.2, 1))]
    return mpmath.quad(lambda u: function(u ** (1 / order)) * u ** (1 / order - 1) / order, knees)


@functools.cache
def covariances(kind, size, hurst, s, t):
    """Cov(V_s, V_t) and Cov(V_t, W_s), for s ≤ t."""
    with mpmath.workdps(20):
        h, gap = mpmath.mpf(hurst), mpmath.mpf(t) - s
        g = functools.partial(FORMULAS[kind](size), power=h - 0.5)
        own = integral(lambda r: g(r) * g(r + gap), s, h + 0.5 if gap else 2 * h)
        cross = integral(lambda r: g(r + gap), s, h + 0.5)
        return float(2 * h * own), float(mpmath.sqrt(2 * h) * cross)


@pytest.mark.parametrize("hurst", [0.02, 0.3, 0.5])
@pytest.mark.parametrize(
    ("kind", "size"),
    [("shifted", 1e-7), ("shifted", 0.02), ("gamma", 0.7), ("gamma", 400), ("humped", 20)],
)
def test_the_samplers_covariance_is_mpmaths(kind, size, hurst):
    kernel, maturity = kernel_of(kind, size, hurst), 2.0
    for method, n in [("state_space", 2), ("state_space", 512), ("cholesky", 128)]:
        matrix = dense_matrix(FACTOR_METHODS[method].build(kernel, n, maturity), n, maturity)
        for i, j in [(1, 1), (1, 2), (n // 2, n), (n - 1, n), (n, n)]:
            found = matrix[i - 1] @ matrix[j - 1], matrix[j - 1] @ matrix[n + i - 1]
            expected = covariances(kind, size, hurst, maturity * i / n, maturity * j / n)
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("kind", "size"), [("shifted", 0.01), ("gamma", 2), ("humped", 20)])
def test_a_fine_mesh_keeps_few_states_and_its_accuracy(kind, size):
    n = 2**14
    factor = state_space(kernel_of(kind, size, 0.1), n, 1.0)
    assert factor.decay.size <= (80 if kind == "humped" else 36)
    found = factor.driver_row(n // 2) @ factor.driver_row(n)
    assert found == pytest.approx(covariances(kind, size, 0.1, 0.5, 1.0)[0], abs=1e-10)


@pytest.mark.parametrize(("kind", "size"), [("shifted", 0.01), ("gamma", 2)])
def test_the_limits_spectrum_gives_the_third_moment_of_the_quadrature(kind, size):
    model = {"kind": "linear", "kernel": written(kind, size)}
    found = at(run_study("quick", hurst=0.1, model=model, methods="exact"), payoff="cubic")
    law = limit_law(kernel_of(kind, size, 0.1), 1.0, degree=192)
    assert law.cumulant(3) == pytest.approx(float(found.reference), abs=1e-7)
    assert found.theory_rate.isnull()


def test_with_hardly_any_decay_the_limit_is_the_fractional_one():
    law = limit_law(kernel_of("gamma", 1e-12, 0.05), 1.0, degree=192)
    assert law.sf(0) == pytest.approx(LINEAR.loc[(0.05, math.inf), "heaviside"], abs=3e-7)


def test_at_h_one_half_the_gamma_kernel_is_mean_reversion():
    """Stein–Stein with v₀ = 0 and κ = −λ has the same driver, as a Mittag-Leffler kernel."""
    study = {"hurst": 0.5, "steps": [4], "methods": "exact", "payoffs": {"put": {"put": 1}}}
    model = {"kind": "rough_stein_stein", "eta": 0.3, "rho": -0.5}
    damped = run_study(study, model=model | {"v0": "0.2*exp(-2*t)", "kernel": written("gamma", 2)})
    reverting = run_study(study, model=model | {"v0": 0.2, "kappa": -2})
    for name in ("value", "reference"):
        np.testing.assert_allclose(damped[name], reverting[name], atol=1e-9)


@pytest.mark.parametrize(("kind", "size"), [("shifted", 0.05), ("gamma", 2)])
def test_sampling_agrees_with_exact_under_every_scheme(kind, size):
    schemes = [
        "left_point",
        {"kind": "hybrid", "exact_cells": 3},
        {"kind": "markovian", "nodes": 4},
    ]
    study = {"hurst": 0.1, "steps": [2, 8], "reference_steps": 16, "samples": 1e5}
    study |= {"methods": ["monte_carlo", "exact"], "payoffs": {"square": "x^2", "cubic": "x^3"}}
    model = {"kind": "rough_bergomi", "xi": 0.09, "eta": 0.8, "kernel": written(kind, size)}
    both = run_study(study, model=model, schemes=schemes)
    sampled, exact = at(both, method="monte_carlo"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)
    # Bergomi's variance keeps its mean ξ, whatever the kernel.
    np.testing.assert_allclose(exact.value.sel(scheme="left_point", payoff="square"), 0.09)


@pytest.mark.parametrize("kernel", ["fractional", written("gamma", 0), written("shifted", 0)])
def test_no_shift_and_no_decay_give_the_fractional_paths(kernel):
    paths = sample_paths(0.1, 16, model={"kind": "linear", "kernel": kernel})
    assert paths.equals(sample_paths(0.1, 16))


def test_a_kernel_that_no_exponentials_follow_takes_a_dense_factor():
    study = {"hurst": 0.3, "steps": [4, 32], "reference_steps": 64, "samples": 20_000}
    study |= {"model": {"kind": "linear", "kernel": Wavy}, "payoffs": {"square": "x^2"}}
    with pytest.raises(StudyError, match="set factor: cholesky"):
        run_study(study)
    both = run_study(study, factor="cholesky", methods=["control_variates", "exact"])
    sampled, exact = at(both, method="control_variates"), at(both, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.kernel": "gamma"}, "model.kernel.lambda is missing"),
        ({"model.kernel": "shifted", "model.kernel.epsilon": -1}, "model.kernel.epsilon = -1"),
        ({"model.kernel": "gama"}, "did you mean gamma"),
        ({"model.kernel": "hybrid"}, "hybrid is a scheme, not a kernel"),
        ({"model.kernel": Wavy, "schemes": "markovian"}, "with its kernel; these do: hybrid, left"),
        ({"model.kernel": Wavy, "payoffs": {"c": "abs(x)"}, "methods": "exact"}, "no `mixture`"),
        (
            {
                "model": {
                    "kind": "rough_stein_stein",
                    "v0": 1,
                    "eta": 1,
                    "kappa": -1,
                    "kernel": Wavy,
                }
            },
            "kappa needs the fractional kernel",
        ),
    ],
)
def test_what_a_kernel_cannot_do_is_refused(changes, message):
    with pytest.raises(StudyError, match=message):
        load_study("quick", **changes)

import math

import mpmath
import numpy as np
import pytest

from rwpipe import load_study, run_study
from rwpipe.numerics.inference.theory import theorem_for
from tests.support.references import at

BERGOMI = {"model": {"kind": "rough_bergomi", "xi": 1, "eta": 1}}
REVERTING = {"model": {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -1}}
MATCHING = {"schemes": {"kind": "hybrid", "weights": "variance_matching"}}


def custom(psi):
    return {"model": {"kind": "custom", "psi": psi}}


def theorem(payoff, hurst, changes):
    study = load_study("quick", payoffs={"p": payoff}, **changes)
    return theorem_for(study.model, study.schemes[0], study.quotes["p"].value, hurst)


@pytest.mark.parametrize(
    ("payoff", "hurst", "changes", "standing", "rate"),
    [
        ("x^2 + x", 0.1, {}, "sharp_rate", 1),
        ("(x + 1.5)^3", 0.1, {}, "sharp_rate", 0.8),
        ("(x + 1.5)^3", 0.3, {}, "sharp_rate", 1),
        ("(x - 1.5)^3", 0.3, {}, "proven_bound", 1),
        ("x^4", 0.1, {}, "proven_bound", 0.8),
        ("sin(2*x) * exp(-x^2)", 0.1, {}, "proven_bound", 0.8),
        ("sin(x^2)", 0.1, {}, "no_theorem", None),
        ("exp(x/9)", 0.1, {}, "no_theorem", None),
        ("heaviside(x)", 0.1, {}, "no_theorem", None),
        ("max(x, 0)", 0.1, {}, "no_theorem", None),
        ("x^3", 0.1, {"schemes": "hybrid"}, "no_theorem", None),
        ("x^3", 0.1, MATCHING, "proven_bound", 0.6),
        ("x^3", 0.1, BERGOMI, "sharp_rate", 0.8),
        ("x^3", 0.3, BERGOMI, "proven_bound", 1),
        ("sin(x)", 0.1, BERGOMI, "proven_bound", 0.8),
        ("sin(x)", 0.1, custom("2 + tanh(w)"), "proven_bound", 0.8),
        ("x^3", 0.1, custom("cos(w)"), "proven_bound", 0.8),
        ("x^3", 0.1, custom("abs(w)"), "no_theorem", None),
        ("x^3", 0.1, REVERTING, "no_theorem", None),
    ],
)
def test_a_theorem_is_claimed_only_where_one_applies(payoff, hurst, changes, standing, rate):
    found = theorem(payoff, hurst, changes)
    assert found.standing == standing
    assert found.rate == pytest.approx(rate or np.nan, nan_ok=True)


def test_the_logarithm_at_one_sixth_is_gassiats_and_leaves_only_a_bound():
    for changes in ({}, BERGOMI):
        found = theorem("x^3", 1 / 6, changes)
        assert found.standing == "proven_bound" and "Gassiat" in found.source
        assert "log n" in found.source


def cubic_constant(hurst):
    """C of docs/methods/theory.md. The cells beyond the last follow their leading power."""
    cells = 60
    inside = sum(
        mpmath.quad(
            lambda r, k=k: r ** (hurst - 0.5) * (k ** (2 * hurst) - r ** (2 * hurst)), [k - 1, k]
        )
        for k in range(1, cells + 1)
    )
    lost = math.sqrt(2 * hurst) * (inside + hurst * mpmath.zeta(1.5 - 3 * hurst, cells + 1 - 2 / 3))
    increment = 2 * hurst * math.gamma(hurst + 0.5) ** 2 / math.gamma(2 * hurst + 1)
    return 1.5 * increment / math.sin(math.pi * hurst) * float(lost)


@pytest.mark.parametrize("eta", [None, 1])
def test_the_constant_behind_the_sharp_cubic_rate_matches_the_exact_errors(eta):
    hurst, steps = 0.05, 2 ** np.arange(8, 14)
    model, average = "linear", 2
    if eta:  # at ξ = 1, ψ′·(ψ²)″ = ½η³ψ³, and E ψ³ = exp(⅜η²t^(2H))
        model = {"kind": "rough_bergomi", "xi": 1, "eta": eta}
        cubes = mpmath.quad(lambda t: mpmath.exp(3 / 8 * eta**2 * t ** (2 * hurst)), [0, 1])
        average = eta**3 / 2 * float(cubes)
    study = {"model": model, "hurst": hurst, "methods": "exact", "payoffs": {"cubic": "x^3"}}
    errors = at(run_study(study, steps=steps.tolist())).error.values
    # The next terms are smaller only by powers of Δ^(2H), so they must be solved for too.
    powers = [*(k * hurst + 0.5 for k in (3, 5, 7)), 1, 1 + 2 * hurst, 1.5 + hurst]
    terms = steps[:, None] ** -np.array(powers)
    leading = np.linalg.solve(terms, errors)[0]
    assert leading == pytest.approx(cubic_constant(hurst) * average, rel=0.02)

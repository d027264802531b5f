import math

import numpy as np
import pytest

from rwpipe import StudyError, run_study
from tests.support.references import BERGOMI_CUBIC, at

STUDY = {"hurst": 0.15, "steps": [2, 8, 32], "reference_steps": 64, "samples": 20_000}


def custom(psi, **study):
    return run_study(STUDY, model={"kind": "custom", "psi": psi}, **study)


def test_a_formula_reproduces_rough_bergomi():
    psi = "exp(w / 2 - t**(2*H) / 4)"
    exact, expected = (
        at(custom(psi, payoffs={"c": "x^3"}, methods="exact")),
        BERGOMI_CUBIC[0.15, 1.0],
    )
    np.testing.assert_allclose(exact.value, expected[[2, 8, 32]], rtol=0, atol=1e-10)
    assert float(exact.reference) == pytest.approx(expected[math.inf], abs=1e-6)
    payoffs = {"c": "tanh(x)"}
    built_in = run_study(STUDY, model={"kind": "rough_bergomi", "xi": 1, "eta": 1}, payoffs=payoffs)
    np.testing.assert_allclose(custom(psi, payoffs=payoffs).value, built_in.value, atol=1e-14)


def test_a_deterministic_integrand_has_no_third_moment_and_no_error():
    assert at(custom("t", payoffs={"c": "x^3"}, methods="exact")).verdict == "zero_error"


def test_the_error_estimate_is_honest_for_a_kink():
    # With two steps X = |0 − 1|·ΔW₀ + |V − 1|·ΔW₁, so E X³ = 3Δ·E[ΔW₀(V − 1)²] = −6Δ·Cov(V, ΔW₀).
    found = at(custom("abs(w - 1)", payoffs={"c": "x^3"}, methods="exact"), steps=2)
    expected = -3 * math.sqrt(0.3) / 0.65 * 0.5**0.65
    assert abs(found.value - expected) <= found.value_stderr < 1e-2


def test_an_integrand_that_is_not_a_number_or_has_no_variance_is_refused():
    with pytest.raises(StudyError, match="not a finite number"):
        custom("sqrt(w)", payoffs={"c": "x^3"})
    with pytest.raises(StudyError, match="NaN, infinite or beyond 1e30 on path"):
        custom("sqrt(w + 3)", payoffs={"c": "x^3"})
    with pytest.raises(StudyError, match="infinite or undefined"):
        custom("exp(w^2)", payoffs={"c": "x^2"}, methods="exact")

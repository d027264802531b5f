import hashlib
import os
import subprocess
import sys

import numpy as np
import pytest

from rwpipe import load_study, run_study, sample_paths
from rwpipe.analysis.in_memory import FreshSimulation
from tests.support.references import LINEAR, LINEAR_PAYOFFS, assert_within, at

BERGOMI = {"kind": "rough_bergomi", "xi": "0.04 * (1 + t)", "eta": 1.5}


def sampler_for(**overrides):
    study = load_study("quick", hurst=0.1, methods="monte_carlo", **overrides)
    return FreshSimulation(study, 0.1).sampler


@pytest.mark.filterwarnings("ignore:A few paths carry the variance of quartic")
@pytest.mark.parametrize("factor", ["state_space", "cholesky", "eigen"])
def test_monte_carlo_agrees_with_the_reference_values(factor):
    steps, hursts = [2, 4, 8, 16, 32], [0.05, 0.15, 0.5]
    study = {"hurst": hursts, "steps": steps, "reference_steps": 64, "payoffs": LINEAR_PAYOFFS}
    summary = run_study(study, samples=300_000, factor=factor)
    for hurst in hursts:
        for payoff in LINEAR_PAYOFFS:
            found, expected = at(summary, hurst=hurst, payoff=payoff), LINEAR.loc[hurst, payoff]
            assert_within(found.value, expected[steps], found.value_stderr)
            assert_within(found.error, expected[64] - expected[steps], found.error_stderr)


@pytest.mark.parametrize("factor", ["state_space", "cholesky"])
@pytest.mark.parametrize("maturity", [1 / 365, 10])
def test_x_scales_like_the_maturity_to_the_power_h_plus_a_half(factor, maturity):
    unit = sampler_for(factor=factor).sample(1, 0, 100)
    scaled = sampler_for(factor=factor, maturity=maturity).sample(1, 0, 100)
    np.testing.assert_allclose(scaled.x / maturity**0.6, unit.x, atol=1e-8)
    np.testing.assert_allclose(scaled.q / maturity**1.2, unit.q, atol=1e-8)


@pytest.mark.parametrize(
    ("n", "steps"), [(1, [1]), (3, [1, 3]), (385, [5, 7, 55]), (512, [2, 4, 256])]
)
def test_levels_are_left_point_sums_over_the_reference_path(n, steps):
    sampler = sampler_for(model=BERGOMI, steps=steps, reference_steps=n, maturity=2)
    x, q = sampler.sample(1, 0, 9)
    paths = sample_paths(0.1, n, 9, model=BERGOMI, maturity=2)
    t = paths.time.values
    psi = np.sqrt(0.04 * (1 + t) * np.exp(1.5 * paths.driver.values - 1.5**2 / 2 * t**0.2))
    assert {*steps, n} <= {level.steps for level in sampler.levels}
    for column, (_, count) in enumerate(sampler.levels):
        left, dw = psi[:, : -1 : n // count], np.diff(paths.brownian.values[:, :: n // count])
        np.testing.assert_allclose(x[:, column], (left * dw).sum(axis=1), atol=1e-13)
        np.testing.assert_allclose(q[:, column], (left**2).sum(axis=1) * 2 / count, atol=1e-13)
    np.testing.assert_allclose(paths.integral[:, -1], x[:, -1], atol=1e-13)


@pytest.mark.parametrize("factor", ["state_space", "cholesky", "eigen"])
def test_a_path_does_not_depend_on_how_the_work_is_cut(factor):
    sampler = sampler_for(
        factor=factor, model=BERGOMI, schemes=["left_point", "hybrid", "markovian"]
    )
    whole = sampler.sample(5, 0, 700)
    cuts = [(383, 317), (1, 130), (131, 252), (0, 1)]
    pieces = {first: sampler.sample(5, first, count) for first, count in cuts}
    np.testing.assert_array_equal(
        np.concatenate([pieces[k] for k in sorted(pieces)], axis=1), whole
    )


def fingerprint():
    return hashlib.sha256(sampler_for().sample(1, 0, 128).x.tobytes()).hexdigest()


@pytest.mark.ci_only
def test_the_kernel_gives_the_same_bits_without_vector_extensions(tmp_path):
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "OMP_NUM_THREADS": "1",
    }
    code = "from tests.numerics.sampling.test_terminal import fingerprint; print(fingerprint())"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | generic, text=True
    )
    assert printed.strip() == fingerprint()

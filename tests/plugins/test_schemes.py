"""The numbers that plug-in schemes give."""

import json

import numpy as np
import pytest
from scipy import stats

from rwpipe import StudyError, load_study, run_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.plugin import ExponentialSum, GaussianScheme, GeneralScheme
from tests.support.plugins import EXAMPLES
from tests.support.references import assert_within, at

STUDY = {"hurst": 0.1, "steps": [1, 3, 12], "reference_steps": 264, "samples": 20_000}
STUDY["payoffs"] = {"square": "x^2"}
BERGOMI = {"kind": "rough_bergomi", "xi": 0.09, "eta": 1, "rho": -0.7}


class Again(GeneralScheme):
    """The left-point scheme."""

    kind = "again"

    def simulator(self, model, mesh):
        psi = model.integrand(mesh.hurst, mesh.times[:-1])
        return lambda noise: self.terms(psi(noise.driver[:, :-1]), noise.dw, mesh.step)

    def terms(self, volatility, dw, step):
        return volatility * dw, volatility**2 * step


class Drifting(Again):
    kind = "drifting"
    is_martingale = False

    def terms(self, volatility, dw, step):
        return volatility * dw + 0.3 * step**2, volatility**2 * step


class Recorder(GeneralScheme):
    kind = "recorder"
    seen = []  # noqa: RUF012

    def simulator(self, model, mesh):
        def simulate(noise):
            drawn = noise.normals(), stats.norm.ppf(noise.uniforms()), noise.normals()
            self.seen.append(np.hstack([noise.dw / mesh.step**0.5, *drawn, noise.driver[:, -1:]]))
            return drawn[0].sum(axis=1), drawn[1].sum(axis=1) ** 2

        return simulate


def test_the_example_of_two_cells_is_the_built_in_scheme():
    assert len((EXAMPLES / "two_cells.py").read_text().splitlines()) <= 30
    schemes = ["two_cells", {"kind": "hybrid", "exact_cells": 2}]
    methods = ["monte_carlo", "control_variates", "exact"]
    options = {"plugins": EXAMPLES / "two_cells.py", "methods": methods, "tolerance": 0.01}
    found = run_study(STUDY, schemes=schemes, reference_steps=24, **options)
    theirs, ours = (found.isel(scheme=index, drop=True) for index in (0, 1))
    assert theirs.equals(ours)
    sampled, exact = at(theirs, method="control_variates"), at(theirs, method="exact")
    assert_within(sampled.value, exact.value, sampled.value_stderr)
    assert (sampled.variance_gain[1:] > 2).all()


@pytest.mark.parametrize("factor", ["state_space", "eigen"])
def test_a_general_scheme_is_handed_the_reference_path(factor):
    study = load_study(STUDY, model=BERGOMI, schemes=[Again, "left_point", "hybrid"], factor=factor)
    x, q = FreshSimulation(study, 0.1).sampler.sample(1, 100, 200)
    for values in (x, q):
        np.testing.assert_allclose(values[:, :3], values[:, 6:9], atol=1e-13)
    without = load_study(study, schemes=["left_point", "hybrid"])
    assert (FreshSimulation(without, 0.1).sampler.sample(1, 100, 200).x == x[:, 3:]).all()


def test_its_further_numbers_are_independent_and_the_same_in_any_shard():
    sampler = FreshSimulation(
        load_study(STUDY, steps=3, reference_steps=6, schemes=Recorder), 0.1
    ).sampler
    count = 128 * 400
    whole = sampler.sample(5, 0, count)
    *columns, end = np.vstack(Recorder.seen).T
    assert all(stats.kstest(column, "norm").pvalue > 1e-5 for column in columns)
    assert_within(np.corrcoef(columns), np.eye(12), count**-0.5)
    assert_within(end.var(), 1, (2 / count) ** 0.5)
    assert (sampler.sample(5, 777, 300).q == whole.q[777:1077]).all()
    assert not (sampler.sample(6, 777, 300).x == whole.x[777:1077]).any()


def test_a_martingale_defect_is_a_finding_and_parity_does_not_hide_it():
    study = {"model": BERGOMI, "schemes": Drifting, "steps": [2, 4, 8], "reference_steps": 16}
    study |= {"payoffs": {"mean": "x", "call": {"call": 0.8}}}
    with pytest.warns(UserWarning, match="martingale defect"):
        found = run_study(STUDY | study, methods=["monte_carlo", "control_variates"])
    assert "failed" not in {check["outcome"] for check in json.loads(found.attrs["checks"])}
    mean = at(found, payoff="mean", method="control_variates")
    np.testing.assert_allclose(mean.error, -0.3 / mean.steps, atol=1e-5)
    assert float(mean.rate) == pytest.approx(1, abs=1e-3)
    plain, controlled = at(found, payoff="call").value.values
    np.testing.assert_array_equal(controlled, plain)


def test_steps_are_forecast_for_a_general_scheme_once_it_states_a_rate():
    class Stated(Again):
        kind = "stated"

        def slowest_rate(self, hurst):
            return min(3 * hurst + 0.5, 1)

    study = STUDY | {"steps": [2, 4, 8], "reference_steps": 64, "methods": "control_variates"}
    with pytest.warns(UserWarning, match="No steps are forecast for again, as"):
        found = run_study(study, schemes=[Again, Stated, "left_point"], tolerance=0.02)
    silent, stated, built_in = found.steps_for_tolerance.values.ravel()
    assert np.isnan(silent) and built_in / 2 < stated < 2 * built_in


def test_a_scheme_may_replace_the_kernel():
    class Brownian(GaussianScheme):
        kind = "brownian"

        def limit_kernel(self, kernel, maturity):
            return ExponentialSum(np.zeros(1), np.ones(1))

    found = at(run_study(STUDY, schemes=Brownian, methods="exact"))
    assert float(found.kernel_error) == pytest.approx(1 / 1.2 - 1 / 2)
    np.testing.assert_allclose(found.step_error, 0.5 / found.steps)


def test_a_model_with_no_gaussian_driver_is_measured_against_its_own_scheme():
    """At H = ½, and with too little noise to reach 0, E V_i = θ + (v₀ − θ)·(1 − κΔ)^i."""
    model = {"kind": "volterra_heston", "v0": 0.04, "theta": 0.09, "kappa": 2, "sigma": 0.05}
    study = {"model": model, "hurst": 0.5, "steps": [4, 8, 16], "reference_steps": 32}
    study |= {"payoffs": {"q": {"kind": "variance_call", "strike": 0}}, "samples": 4000}
    files = [EXAMPLES / "heston.py", EXAMPLES / "capped.py"]
    found = at(run_study(study, schemes="volterra_euler", plugins=files))
    means = np.array([0.09 - 0.025 * (1 - (1 - 2 / n) ** n) for n in (4, 8, 16, 32)])
    assert_within(found.error, means[-1] - means[:-1], found.error_stderr)
    assert_within(found.reference, means[-1], found.reference_stderr)

    for changes, message in [
        ({"schemes": "hybrid"}, "hybrid does not fit .* these do: volterra_euler$"),
        ({"model": "linear"}, "these do: hybrid, left_point, markovian, richardson$"),
        ({"methods": "control_variates"}, "needs a Gaussian driver"),
        ({"methods": "exact"}, "only models with a Gaussian driver"),
    ]:
        with pytest.raises(StudyError, match=message):
            load_study(study | {"schemes": "volterra_euler"} | changes, plugins=files)

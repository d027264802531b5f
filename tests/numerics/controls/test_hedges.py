import numpy as np
import pytest
from scipy.stats import norm

from rwpipe import load_study
from rwpipe.analysis.in_memory import FreshSimulation
from rwpipe.numerics.controls.fitting import fit
from rwpipe.numerics.controls.sampler import HedgedSampler, sample_controls

BERGOMI = {"kind": "rough_bergomi", "xi": "0.04 * (1 + t)", "eta": 0.6, "rho": -0.7}
STEIN_STEIN = {"kind": "rough_stein_stein", "v0": 0.3, "eta": 0.1, "kappa": -1, "rho": 0.5}
CUSTOM = {"kind": "custom", "psi": "0.2 + 0.05*abs(w)", "rho": -0.5}
PAYOFFS = {"put": {"put": 0.95}, "digital": {"digital": 1}, "kink": "abs(x)"}
PAYOFFS |= {"gamma": "spot_gamma", "vol": {"kind": "volatility", "option": "put", "strike": 0.2}}


def hedged(**overrides):
    settings = {"hurst": 0.1, "steps": [5, 35], "reference_steps": 385, "samples": 2}
    study = load_study(settings | {"payoffs": PAYOFFS} | overrides)
    return HedgedSampler(FreshSimulation(study, study.hurst[0]).sampler), list(
        study.named_payoffs.values()
    )


@pytest.mark.parametrize(
    "study",
    [
        {"model": BERGOMI},
        {"model": BERGOMI, "factor": "eigen", "reference_steps": 35, "hurst": 0.4999999},
        {"model": STEIN_STEIN, "schemes": ["hybrid", "markovian"], "reference_steps": 70},
        {"model": STEIN_STEIN, "factor": "cholesky", "reference_steps": 70, "hurst": 0.5},
        {"model": CUSTOM, "reference_steps": 70},
    ],
    ids=["streamed", "eigen", "schemes", "cholesky", "custom"],
)
def test_every_gain_has_mean_zero_on_every_level(study):
    sampler, payoffs = hedged(**study)
    total = squares = 0
    for _, gains in sampler.blocks(payoffs, 1, 0, 2**17):
        total, squares = total + gains.sum(axis=-1), squares + (gains**2).sum(axis=-1)
    assert (squares > 0).all()
    # The chance that any of these correct means is so far out is 1 in 10,000.
    assert np.abs(total / np.sqrt(squares)).max() < norm.isf(0.5e-4 / total.size)


@pytest.mark.parametrize("model", [BERGOMI, STEIN_STEIN, {"kind": "linear"}], ids=str)
def test_the_expected_square_matches_quadrature(model):
    model = load_study("quick", model=model).model
    t, variance, mean = np.array([[0.1, 0.9], [0.3, 0.05], [-1.0, 0.4]])
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    squares = model.integrand(0.1, t)(mean + np.sqrt(variance) * nodes[:, None]) ** 2
    expected = weights @ squares / weights.sum()
    np.testing.assert_allclose(model.expected_square(0.1, t, variance)(mean), expected, rtol=1e-13)


@pytest.mark.parametrize("factor", ["state_space", "eigen"])
def test_the_paths_are_monte_carlos_and_no_control_depends_on_its_company(factor):
    sampler, payoffs = hedged(
        model=BERGOMI, factor=factor, schemes=["left_point", "hybrid"], reference_steps=70
    )
    fitted = dict(zip(payoffs, fit(sampler, payoffs, 2**15), strict=True))
    observed, whole = sample_controls(sampler, fitted, 5, 0, 700)
    np.testing.assert_array_equal(list(observed.values()), sampler.sampler.sample(5, 0, 700))

    alone = {payoffs[1]: next(fit(sampler, payoffs[1:2], 2**15))}
    pieces = [sample_controls(sampler, alone, 5, *cut)[1] for cut in ((0, 131), (131, 569))]
    joined = np.concatenate([piece[payoffs[1]] for piece in pieces])
    np.testing.assert_array_equal(joined, whole[payoffs[1]])
    assert (np.diff(joined, axis=1).var(axis=0) > 0).all()

"""Trials of models, kernels and payoffs, which are all functions of one point at a time."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.hermite import hermite_moments
from rwpipe.numerics.gaussian.dense import cholesky
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.gaussian.factor import covariance_error
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.state_space import state_count
from rwpipe.numerics.interface.dated_products import dates_of
from rwpipe.numerics.interface.faults import fault_in, real_array
from rwpipe.numerics.interface.kernels import KernelFunction
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.payoffs import (
    AssetPaths,
    PathPayoffFunction,
    PayoffFunction,
    PluginPayoff,
)
from rwpipe.numerics.payoffs.observables import Q, X
from rwpipe.numerics.quadrature import GRADED_START, panel_rule
from rwpipe.trials.setting import SEED, Setting, agree, demand_same

_POINTWISE = "shapes, finite values, determinism, independence of the batch and of the future"


def _try_pointwise(
    function: Callable[..., Any], call: Callable[..., Floats], **points: Floats
) -> None:
    """The arrays of `points` have one shape, and so has what `call` gives for them."""
    whole = call(*points.values())
    if len(bad := np.argwhere(~np.isfinite(whole))):
        at = tuple(bad[0])
        where = ", ".join(f"{name} = {values[at]:.3g}" for name, values in points.items())
        raise fault_in(function, f"it gives {whole[at]} at {where}, not a finite number")
    demand_same(function, whole, call(*points.values()))
    part = tuple(slice(size // 4, size // 2) for size in whole.shape)
    if not agree(whole[part], call(*(values[part] for values in points.values()))):
        raise fault_in(
            function,
            "its value at one point changes with the other points, which may be other paths of "
            "the batch or lie in the future. It must act on each entry alone, and draw no random "
            "numbers",
        )


def try_model(model: Model, setting: Setting) -> Iterator[str]:
    hurst, function = setting.hurst, model.integrand
    times = np.repeat(np.linspace(0, setting.study.maturity, 24, endpoint=False)[:, None], 8, 1)
    normals = np.random.default_rng(SEED).standard_normal((8, *times.shape))

    def psi(t: Floats, w: Floats) -> Floats:
        integrand, own = function(hurst, t[0].copy()), w.copy()
        if not callable(integrand):
            raise fault_in(function, "it must return a function of the driver w")
        values = integrand(own)
        if not np.array_equal(own, w):
            raise fault_in(function, "it changes the driver w in place; work on a copy")
        if isinstance(values, float | int) or np.shape(values) == t.shape[1:]:  # it ignores w
            values = np.broadcast_to(values, w.shape)
        return real_array(function, "ψ", values, {w.shape: "that of w"})

    driver = np.sqrt(model.driver_variance(hurst, times)) * normals
    _try_pointwise(function, psi, t=np.broadcast_to(times, driver.shape), w=driver)
    yield _POINTWISE
    yield from _try_closed_forms(model, hurst, times[:, :1])


def _try_closed_forms(model: Model, hurst: float, t: Floats) -> Iterator[str]:
    """A wrong one would bias the control variates or the exact values."""
    z, weights = panel_rule(np.linspace(-30, 30, 2401), 4)
    weights, variance = weights * np.exp(-z * z / 2) / math.sqrt(2 * math.pi), 0.1 + 0 * t
    psi = model.integrand(hurst, t)

    def square(mean: float) -> Floats:
        return np.nan_to_num(psi(mean + np.sqrt(variance) * z) ** 2 + 0 * z) @ weights

    claims: list[tuple[Callable[..., Any], Any, Floats]] = []
    if closed := model.expected_square(hurst, t, variance):
        claims.append((model.expected_square, closed(0.3 + 0 * t), square(0.3)))
    if moments := model.gaussian_moments(hurst, t[:, 0], variance[:, 0]):
        claims.append((model.gaussian_moments, moments.square, square(0.0)))
        series = hermite_moments(model, hurst, t[:, 0], variance[:, 0], resolution=8)
        pair = 0, slice(1, None), variance[1:, 0] / 2
        claims.append((model.gaussian_moments, moments.pair(*pair), series.pair(*pair)))
    w = np.linspace(-1, 1, len(t))[:, None]
    if model.is_linear:
        claims.append((model.integrand, w, psi(w)))
    if affine := model.affine_volatility(hurst):
        claims.append((model.affine_volatility, affine.mean(t) + affine.slope * w, psi(w)))
    for method, claimed, found in claims:
        if not np.allclose(np.ravel(claimed), np.ravel(found), rtol=1e-3, atol=1e-12):
            raise fault_in(method, "the integrand and its closed form disagree")
    if claims:
        yield "closed forms"


def try_payoff(function: PayoffFunction, setting: Setting) -> Iterator[str]:
    random = np.random.default_rng(SEED)
    q = 0.04 * setting.study.maturity * random.lognormal(size=256)
    x = np.sqrt(q) * random.standard_normal(256)
    payoff = PluginPayoff(function, digest="")
    _try_pointwise(function.values, lambda x, q: payoff({X: x, Q: q}), x=x, q=q)
    yield "shapes, finite values, determinism, independence of the batch"


def try_path_payoff(function: PathPayoffFunction, setting: Setting) -> Iterator[str]:
    market = setting.study.market
    shares = dates_of(function.dates, market.maturity).shares or np.arange(1, 17) / 16
    times = market.maturity * np.array(shares)
    returns = np.random.default_rng(SEED).standard_normal((256, len(times)))
    asset = market.spot * np.exp(np.cumsum(0.3 * np.sqrt(np.diff(times, prepend=0)) * returns, 1))

    def values(paths: Floats) -> Floats:
        own = asset[paths.astype(int)], times.copy(), market.asset.discounts(times), market.spot
        return function.checked_values(AssetPaths(*own))

    _try_pointwise(function.values, values, path=np.arange(256.0))
    yield "shapes, finite values, determinism, independence of the batch"


def try_kernel(function: KernelFunction, setting: Setting) -> Iterator[str]:
    study, kernel = setting.study, function.at(setting.hurst)
    _try_pointwise(function.values, kernel, lag=study.maturity * np.geomspace(GRADED_START, 1, 256))
    yield "shapes, finite values, determinism, independence of the batch"
    _try_variance(function, kernel, study.maturity)
    error = covariance_error(cholesky(kernel, 37, study.maturity), kernel, study.maturity)
    if not error < 1e-9:
        problem = f"two quadratures of its covariance differ by {error:.1e}; is it smooth?"
        raise fault_in(function.values, problem)
    yield "covariance"
    if kernel.is_mixture:
        lags = study.maturity * np.geomspace(1e-6, 1, 50)
        mixed = ExponentialSum(*kernel.mixture(0.0, 50 / lags[0]))
        if (mixed.weights < 0).any() or not agree(kernel(lags), mixed(lags)):
            raise fault_in(function.mixture, "its positive weights must add up to `values`")
        yield "mixture"
    if study.is_sampled and study.factor == "state_space":
        states = state_count(kernel, study.reference.steps, study.maturity)
        yield f"O(n) sampling with {states} states"


def _try_variance(function: KernelFunction, kernel: Kernel, maturity: float) -> None:
    """What it has at the end of the quadrature, and overall, against a quadrature that goes on."""
    times = maturity * np.array([GRADED_START, 1.0])
    claimed = np.r_[kernel.head_variance(times[:1]), kernel.variance(times[1:])]
    found = Kernel.variance(kernel, times)
    if not 0 < found[1] < math.inf:
        raise fault_in(function.values, f"∫G² is {found[1]}; it must be finite and above 0")
    if not (np.abs(claimed - found) <= 1e-10 * found[1]).all():
        if function.variance(kernel.hurst, times) is not None:
            raise fault_in(function.variance, "it is not the integral of `values` squared")
        problem = "near lag 0 it is no power law, or is not smooth; give `variance` too"
        raise fault_in(function.values, problem)

"""Geometric Asian options and forward starts where the volatility is Gaussian.

On a mesh they are exact. Their limit is extrapolated from such values, with no sampling.
"""

from collections.abc import Sequence

import numpy as np

from rwpipe.numerics.affine.transform import TimeWeights, WeightedTransform
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.averages import average_means
from rwpipe.numerics.exact.gaussian_weighted import States, WeightedGaussianMesh
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.gaussian.state_space import state_space
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.payoffs.averages import LognormalOption
from rwpipe.numerics.quadrature import panel_rule

_FINEST, _MESHES, _LARGEST_PERIOD = 1024, 6, 64


def on_mesh(
    model: Model,
    scheme: GaussianScheme,
    hurst: float,
    steps: int,
    payoffs: Sequence[LognormalOption],
) -> list[Estimate]:
    maturity, kernel = payoffs[0].asset.maturity, model.kernel(hurst)
    volatility, step = model.affine_volatility(hurst), maturity / steps
    assert volatility is not None
    if scheme.has_weights:
        states = States.of_cells(scheme.cells(kernel, steps, maturity))
    else:
        states = States.of_factor(
            state_space(scheme.limit_kernel(kernel, maturity), steps, maturity)
        )
    means = volatility.mean(step * np.arange(steps))

    def transform_for(weights: TimeWeights) -> WeightedTransform:
        own = weights.on_steps(steps, maturity)
        return WeightedGaussianMesh(states, means, volatility.slope, step, np.array([own, own**2]))

    return average_means(transform_for, payoffs, steps)


def in_limit(model: Model, hurst: float, payoffs: Sequence[LognormalOption]) -> list[Estimate]:
    """The error estimate is the change from leaving out the finest mesh, or the coarsest."""
    period = payoffs[0].dates.period or 1
    unit = period if period <= _LARGEST_PERIOD else 1
    finest = unit * 2 ** ((_FINEST - 1) // unit).bit_length()
    meshes = np.array([finest >> power for power in range(_MESHES) if finest >> power >= unit])
    found = np.array([_with_cell_means(model, hurst, int(n), payoffs) for n in meshes])
    values, errors = found[..., 0], found[..., 1]
    weights = _extrapolation(meshes, hurst)
    limits = weights @ values
    parts = slice(1, None), slice(-1)
    others = [_extrapolation(meshes[part], hurst) @ values[part] for part in parts]
    doubts = np.abs(limits - np.array(others)).max(axis=0) + np.abs(weights) @ errors
    return [Estimate(*pair) for pair in zip(limits.tolist(), doubts.tolist(), strict=True)]


def _with_cell_means(
    model: Model, hurst: float, steps: int, payoffs: Sequence[LognormalOption]
) -> list[Estimate]:
    """No date moves here, and a date or a jump inside a step leaves no error of the order 1/n."""
    maturity, volatility = payoffs[0].asset.maturity, model.affine_volatility(hurst)
    assert volatility is not None
    states, step = (
        States.of_factor(state_space(model.kernel(hurst), steps, maturity)),
        maturity / steps,
    )

    def transform_for(weights: TimeWeights) -> WeightedTransform:
        breaks = np.r_[model.time_breaks(hurst, maturity), maturity - np.array(weights.jumps)]
        edges = np.linspace(0, maturity, steps + 1)
        times, widths = panel_rule(np.union1d(edges, breaks), 2)

        def on_cells(values: Floats) -> Floats:
            return np.bincount(np.searchsorted(edges[1:-1], times), widths * values) / step

        own, mean = weights.at(maturity - times), volatility.mean(times)
        means = np.copysign(np.sqrt(on_cells(mean**2)), on_cells(mean))
        rows = np.array([on_cells(own), on_cells(own**2)])
        return WeightedGaussianMesh(states, means, volatility.slope, step, rows)

    return average_means(transform_for, payoffs, None)


def _extrapolation(meshes: Floats, hurst: float) -> Floats:
    """Return Richardson's weights for meshes that halve. A repeated rate cancels a logarithm."""
    # These were found on European options, whose limit is known.
    rates = sorted([3 * hurst + 0.5, 1, 2 * hurst + 1, 4 * hurst + 1, 3 * hurst + 1.5, 2])
    weights = np.ones(1)
    for rate in rates[: len(meshes) - 1]:
        weights = np.convolve(weights, [2**rate, -1]) / (2**rate - 1)
    return weights

"""E X² and E X³ in any model, with no eigendecomposition.

E X_n² = Δ·Σ E ψ_i², and E X_n³ = 3Δ·Σ_{j<i} Cov(V_i, ΔW_j)·E[ψ_j·∂_w(ψ²)_i].
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.hermite import hermite_moments
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.exact.limit_spectrum import fractional_moments
from rwpipe.numerics.gaussian.cells import Cells
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.models import GaussianMoments, Model
from rwpipe.numerics.quadrature import tanh_sinh

_ROUNDING = 1e-13  # relative to the matching power of the standard deviation

Averages = Callable[[Floats, Floats], GaussianMoments]
"""The averages of ψ at given times and variances of the driver."""


def mesh_moments(model: Model, hurst: float, cells: Cells, order: int) -> list[Estimate]:
    """E X_n^p for p = 2…order."""
    n, step = cells.steps, cells.step
    variance = np.r_[0, np.cumsum(cells.cell_variances()[:-1])]

    def compute(averages: Averages) -> Floats:
        moments = averages(step * np.arange(n), variance)
        values = [step * math.fsum(moments.square)]
        if order > 2:
            total = _linear_cubic(cells) if model.is_linear else _cubic(cells, moments)
            values.append(3 * step**1.5 * total)
        return np.array(values)

    values, errors = _with_averages(model, hurst, compute)
    return _estimates(values, errors, hurst, rounding=_ROUNDING * max(1, math.sqrt(n / 64)))


def _cubic(cells: Cells, moments: GaussianMoments) -> float:
    response = cells.loadings[:, 0]
    rows = itertools.islice(cells.covariance_rows(), cells.steps - 1)
    return math.fsum(
        response[i - 1 :: -1] @ moments.pair(slice(0, i), i, np.r_[0, row[:-1]])
        for i, row in enumerate(rows, 1)
    )


def _linear_cubic(cells: Cells) -> float:
    """Return the linear model's sum for E X³ in O(n log n).

    Each diagonal of the covariance is a correlation of loadings.
    """
    n, loadings = cells.steps, cells.loadings
    weighted = loadings * (n - 1 - np.arange(n))[:, None]
    spectrum = np.fft.rfft(loadings, 2 * n, axis=0).conj() * np.fft.rfft(weighted, 2 * n, axis=0)
    diagonals = np.fft.irfft(spectrum.sum(axis=1), 2 * n)[1 : n - 1]
    return 2 * float(loadings[: len(diagonals), 0] @ diagonals)


def limit_moments(
    model: Model, hurst: float, kernel: Kernel, maturity: float, order: int
) -> list[Estimate]:
    """E X^p for p = 2…order, where the sums have become integrals."""
    if model.is_linear and isinstance(kernel, Fractional):
        values = np.array(fractional_moments(hurst, maturity)[: order - 1])
        return _estimates(values, np.zeros_like(values), hurst, _ROUNDING)
    edges = [0.0, *model.time_breaks(hurst, maturity), maturity]

    def compute(averages: Averages, per_unit: int) -> Floats:
        times, weights = _rules(edges, per_unit)
        values = [weights @ averages(times, kernel.variance(times)).square]
        if order > 2:
            inner = [_later_integral(kernel, averages, s, edges, per_unit) for s in times]
            values.append(3 * (weights * np.transpose(inner)).sum(axis=1))
        return np.array(values)

    for per_unit in (16, 48):
        nested, errors = _with_averages(model, hurst, functools.partial(compute, per_unit=per_unit))
        first, second = np.abs(np.diff(nested, axis=1)).T
        floor = _ROUNDING * nested[0, 0] ** (np.arange(2, order + 1) / 2)
        settled = first <= 1e-9 * np.abs(nested[:, 0]) + errors[:, 0] + floor
        if settled.all():
            break
    # Unless the rule has plainly converged, one small difference may be luck.
    changes = np.where(settled, first, first + second)
    return _estimates(nested[:, 0], errors[:, 0] + changes, hurst, _ROUNDING)


def _rules(edges: list[float], per_unit: int) -> tuple[Floats, Floats]:
    """Nodes between the edges, with weights for three rules of halving resolution."""
    nodes, _, weights = tanh_sinh(per_unit)
    nested = np.array([weights * k * (np.arange(len(nodes)) % k == 0) for k in (1, 2, 4)])
    pieces = list(itertools.pairwise(edges))
    return (
        np.concatenate([low + (high - low) * nodes for low, high in pieces]),
        np.hstack([(high - low) * nested for low, high in pieces]),
    )


def _later_integral(
    kernel: Kernel, averages: Averages, s: float, edges: list[float], per_unit: int
) -> Floats:
    """∫_s^T G(t − s)·E[ψ_s·∂_w(ψ²)_t] dt by each of the three rules."""
    if s >= edges[-1]:
        return np.zeros(3)
    gaps, weights = _rules([0.0, *(edge - s for edge in edges if edge > s)], per_unit)
    times = s + np.r_[0, gaps]
    moments = averages(times, kernel.variance(times))
    return weights @ (kernel(gaps) * moments.pair(0, slice(1, None), kernel.covariance(s, gaps)))


def _with_averages(
    model: Model, hurst: float, compute: Callable[[Averages], Floats]
) -> tuple[Floats, Floats]:
    """Use the model's closed forms, or else Hermite series and an estimate of their error."""

    def closed(t: Floats, variance: Floats) -> GaussianMoments:
        moments = model.gaussian_moments(hurst, t, variance)
        assert moments is not None
        return moments

    def by_series(resolution: int) -> Floats:
        return compute(lambda t, variance: hermite_moments(model, hurst, t, variance, resolution))

    with np.errstate(over="ignore", invalid="ignore"):
        if model.has_gaussian_moments(hurst):
            values = compute(closed)
            return values, np.zeros_like(values)
        values, coarse = by_series(8), by_series(4)
        gap = np.abs(values - coarse)
        if gap.max() > 1e-9 * np.abs(values).max():
            # A kink or a jump in w makes the series converge only like a power.
            gap = 4 * np.maximum(gap, np.abs(coarse - by_series(2)))
        return values, gap


def _estimates(values: Floats, errors: Floats, hurst: float, rounding: float) -> list[Estimate]:
    if not np.isfinite(values).all():
        raise StudyError(
            f"model: the moments of X are infinite or undefined at H = {hurst}; "
            "lower the volatility of volatility or the maturity"
        )
    return [
        Estimate(float(value), float(error + rounding * max(abs(value), values[0] ** (p / 2))))
        for p, (value, error) in enumerate(zip(values, errors, strict=True), 2)
    ]

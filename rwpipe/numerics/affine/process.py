"""The variance of rough Heston: V = base(t) + K ∗ (κ(target(t) − V) dt + σ√V dW)."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.cells import exact_cells
from rwpipe.numerics.gaussian.fractional import Fractional, normaliser
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.mittag_leffler import MittagLeffler
from rwpipe.numerics.gaussian.mittag_leffler_function import mittag_leffler
from rwpipe.numerics.gaussian.scaled import Scaled
from rwpipe.numerics.parameters import Curve
from rwpipe.numerics.quadrature import panel_rule, tanh_sinh

_ROUNDING = 1e-9  # of the largest mean


def reverting_kernel(hurst: float, kappa: float) -> Kernel:
    """t^(a − 1)·E_{a,a}(−κt^a) for a = H + ½. At κ = 0 it is K(t) = t^(a − 1)/Γ(a)."""
    scale = normaliser(hurst) * math.gamma(hurst + 0.5)
    # A weaker pull than this changes no digit, and would underflow in the kernel.
    unscaled = MittagLeffler(hurst, -kappa / scale) if kappa > 1e-20 else Fractional(hurst)
    return Scaled(unscaled, 1 / scale)


@dataclass(frozen=True)
class SquareRootProcess:
    """`base` and `target` are the constants v₀ and θ, or else both are the forward variance."""

    hurst: float
    kappa: float
    sigma: float
    base: Curve
    target: Curve

    @property
    def power(self) -> float:
        return self.hurst + 0.5

    @property
    def is_rough(self) -> bool:
        """Whether K is both square-integrable and a mixture of exponentials."""
        return 0 < self.hurst <= 0.5

    @property
    def kernel(self) -> Kernel:
        return reverting_kernel(self.hurst, 0.0)

    @property
    def resolvent(self) -> Kernel:
        """The kernel k of V = E V + k ∗ σ√V dW."""
        return reverting_kernel(self.hurst, self.kappa)

    @property
    def gap(self) -> float:
        """target − base, which is a constant."""
        return 0.0 if self.base == self.target else float(self.target(t=0.0) - self.base(t=0.0))

    def breaks(self, maturity: float) -> list[float]:
        """The times inside (0, T) where the curves jump or bend."""
        found = self.base.breaks("t", np.linspace(0, maturity, 8193))
        return [t for t in found if 1e-12 < t / maturity < 1 - 1e-12]

    def kernel_integrals(self, steps: int, maturity: float) -> Floats:
        """∫K over each cell."""
        return _power_increments(self.power, steps, maturity)

    def integrated_resolvent(self, t: Floats, times: int = 1) -> Floats:
        """k, integrated from 0 so many times: t^(b − 1)·E_{a,b}(−κt^a) for b = a + times."""
        a, b = self.power, self.power + times
        return t ** (b - 1) * mittag_leffler(a, b, self.kappa * t**a)

    def resolvent_integrals(self, steps: int, maturity: float) -> Floats:
        """∫₀ᵗ k at the steps + 1 times of the mesh."""
        if not self.is_rough:
            return self.integrated_resolvent(maturity * np.arange(steps + 1) / steps)
        means = exact_cells(self.resolvent, steps, maturity).loadings[:, 0]
        return np.r_[0.0, np.cumsum(means)] * math.sqrt(maturity / steps)

    def forward_variance(self, steps: int, maturity: float) -> Floats:
        """E V at the steps + 1 times of the mesh."""
        times = maturity * np.arange(steps + 1) / steps
        pull = self.kappa * self.gap
        return self.base(t=times) + (pull and pull * self.resolvent_integrals(steps, maturity))

    def input_integrals(self, steps: int, maturity: float) -> Floats:
        """The integral of base + κ·K ∗ target over each cell."""
        own = self._cell_increments(self.base, 1.0, steps, maturity)
        pulled = self._cell_increments(self.target, self.power + 1, steps, maturity)
        return own + self.kappa * pulled

    def first_negative_step(self, steps: int, maturity: float) -> int | None:
        """The first cell in which the curves could take the variance below 0, if any."""
        weights = self.kernel_integrals(steps, maturity)
        # A quick look, which takes the target as flat on each cell, clears most curves.
        own = self.base_integrals(steps, maturity)
        target = own + self.gap * maturity / steps
        if (
            _first_negative(own + self.kappa * np.convolve(weights, target)[:steps], weights)
            is None
        ):
            return None
        return _first_negative(self.input_integrals(steps, maturity), weights)

    def base_integrals(self, steps: int, maturity: float) -> Floats:
        """The integral of base over each cell."""
        times = np.linspace(0, maturity, steps + 1)
        nodes, weights = panel_rule(np.union1d(times, self.breaks(maturity)), 4)
        cells = np.searchsorted(times[1:-1], nodes)
        return np.asarray(np.bincount(cells, weights * self.base(t=nodes)), dtype=float)

    def _cell_increments(self, curve: Curve, order: float, steps: int, maturity: float) -> Floats:
        """Return the increments of the curve's Riemann–Liouville integral, of order 1 or more."""
        if curve.is_constant:
            return float(curve(t=0.0)) * _power_increments(order, steps, maturity)
        times, totals = maturity * np.arange(steps + 1) / steps, np.zeros(steps + 1)
        nodes, rests, weights = tanh_sinh(32)
        for start, end in itertools.pairwise([0.0, *self.breaks(maturity), maturity]):
            later = np.flatnonzero(times > start)
            for batch in np.array_split(later, len(later) // 2048 + 1):
                stop = np.minimum(times[batch], end)[:, None]
                width, beyond = stop - start, times[batch, None] - stop
                terms = (beyond + width * rests) ** (order - 1) * curve(t=start + width * nodes)
                totals[batch] += (width * terms) @ weights
        return np.diff(totals) / math.gamma(order)


def _power_increments(power: float, steps: int, maturity: float) -> Floats:
    """Return the increment of t^power/Γ(power + 1) over each cell, with no cancellation."""
    later = np.arange(1.0, steps)
    increments = np.r_[1.0, later**power * np.expm1(power * np.log1p(1 / later))]
    return increments * (maturity / steps) ** power / math.gamma(power + 1)


def _first_negative(means: Floats, weights: Floats) -> int | None:
    """The first i at which means[i] + Σ_{j<i} weights[i − j]·shock_j can be negative, if any.

    Each shock may take its own sum, by weights[0], down to zero but no further. For log-convex
    weights the lowest path is the one on which every shock does so (Kaluza's theorem).
    """
    shocks, backwards = np.zeros(len(means)), weights[: len(means)][::-1].copy()
    least = -_ROUNDING * np.abs(means).max()
    for i, mean in enumerate(means):
        level = mean + backwards[len(means) - 1 - i : -1] @ shocks[:i]
        if level < least:
            return i
        shocks[i] = -level / weights[0]
    return None

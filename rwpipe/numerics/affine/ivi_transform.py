"""The transform of the iVi scheme, which is itself affine.

A step has (1 + κk₀)U = α + σk₀Z, where Z is a Brownian motion stopped at the time U. So
E exp(bZ − b²U/2) = 1, and the Riccati equation holds exactly with g = k ∗ F as a sum over cells.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rwpipe.numerics.affine.history import history_of
from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.affine.riccati import cumulants_of_x
from rwpipe.numerics.affine.transform import (
    AffineTransform,
    Exponent,
    TimeWeights,
    WeightedTransform,
)
from rwpipe.numerics.arrays import Complexes, Floats


def keeps_asset_mean(process: SquareRootProcess, rho: float, step: float) -> bool:
    """If not, the stopping time can be infinite under the asset's own measure."""
    first_cell = process.kernel_integrals(1, step)[0]
    return bool((rho * process.sigma - process.kappa) * first_cell <= 1)


class IviTransform(AffineTransform):
    def __init__(self, process: SquareRootProcess, steps: int, maturity: float) -> None:
        self._process, self._step = process, maturity / steps
        cells = process.kernel_integrals(steps, maturity)
        self.history = history_of(cells[1:], process.kernel, self._step)
        self.inputs = process.input_integrals(steps, maturity)
        self.first_cell = cells[0]
        self.damping = 1 + process.kappa * cells[0]
        self._relative_error = self.history.error + 8 * np.finfo(float).eps * math.sqrt(steps + 16)

    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        shape = len(self.inputs), len(exponent.level)
        return self._by_step(*(np.broadcast_to(part, shape) for part in exponent))

    def weighted(self, weights: TimeWeights) -> WeightedTransform:
        steps = len(self.inputs)
        own = weights.on_steps(steps, steps * self._step)[::-1]
        return lambda exponent_of: self._by_step(*(part.T for part in exponent_of(own, own**2)))

    def _by_step(self, levels: Complexes, tilts: Complexes) -> tuple[Complexes, Floats]:
        """The exponents are (step, point), backwards from the maturity."""
        kappa, sigma = self._process.kappa, self._process.sigma

        def step(i: int, past: Complexes) -> Complexes:
            spread = sigma * self.first_cell
            return _root(levels[i] - kappa * past, tilts[i] + sigma * past, self.damping, spread)

        total = self.inputs[::-1] @ self._march(step, like=levels[0])[0]
        return total, self._relative_error * np.abs(total)

    def mean_asset(self, rho: float) -> float:
        if keeps_asset_mean(self._process, rho, self._step):
            return 1.0
        (logarithm,), _ = self.log_moments(Exponent.of_asset(np.ones(1, dtype=complex), rho))
        return math.exp(logarithm.real)

    def cumulants(self, order: int) -> tuple[Floats, Floats]:
        found = cumulants_of_x(self._process, self.solve_linear, len(self.inputs), order)
        return found, order * self._relative_error * np.abs(found)

    def solve_linear(self, source: Floats) -> tuple[Floats, float]:
        """Solve the linear equation of a `LinearSolver`."""
        kappa = self._process.kappa
        f, past = self._march(lambda i, past: (source[i] - kappa * past) / self.damping, source[:1])
        return (past + self.first_cell * f)[:, 0], float(self.inputs[::-1] @ f[:, 0])

    def _march(self, step: Callable[[int, Any], Any], like: Any) -> tuple[Any, Any]:
        """F and its sum over the earlier cells, backwards from maturity. `step` gives each F."""
        near, decay, readout, _ = self.history
        kept, backwards = len(near), near[::-1].copy()
        f = np.zeros((kept + len(self.inputs), len(like)), like.dtype)  # it starts with padding
        pasts, states = np.zeros_like(f[kept:]), np.zeros((len(decay), len(like)), like.dtype)
        for i in range(len(self.inputs)):
            pasts[i] = backwards @ f[i : i + kept] + readout @ states
            f[kept + i] = step(i, pasts[i])
            states = decay[:, None] * states + f[i]
        return f[kept:], pasts


def _root(level: Complexes, tilt: Complexes, damping: float, spread: float) -> Complexes:
    """Solve damping·f = level + (tilt + spread·f)²/2, on the inverse Gaussian's branch."""
    middle = damping - spread * tilt
    root = np.sqrt(damping**2 - 2 * spread * (damping * tilt + spread * level))
    plus, minus = middle + root, middle - root
    # Of the root's two forms, the one in which nothing cancels.
    is_plain = np.abs(plus) >= np.abs(minus)
    top: Complexes = np.where(is_plain, 2 * level + tilt * tilt, minus)
    return np.divide(top, np.where(is_plain, plus, spread**2))

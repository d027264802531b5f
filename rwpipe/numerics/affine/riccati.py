"""The Riccati–Volterra equation of a square-root process, on any discretisation of time.

With g = K ∗ F and F = level − κg + (tilt + σg)²/2 (El Euch and Rosenbaum, arXiv 1609.02108),

    log E exp(tilt·X + level·Q) = ∫₀ᵀ base(T − s)·F(s) + κ·target(T − s)·g(s) ds
"""

import math
from collections.abc import Callable

import numpy as np

from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.affine.transform import Exponent
from rwpipe.numerics.arrays import Complexes, Floats

_MOST_NEWTON_STEPS = 20
_SETTLED = 1e-8  # a Newton step this small leaves an error of about its square

LinearSolver = Callable[[Floats], tuple[Floats, float]]
"""From the source of F + κ·K ∗ F = source, to g = K ∗ F and the integral above."""


def cumulants_of_x(
    process: SquareRootProcess, solve: LinearSolver, size: int, order: int
) -> Floats:
    """Return the cumulants 1…order, from F = (z + σg)²/2 − κg as a power series in z."""
    series: list[Floats] = [np.ones(size)]  # of z + σg, from the first power on
    cumulants = [0.0]
    for power in range(2, order + 1):
        g, integral = solve((np.array(series) * series[::-1]).sum(axis=0) / 2)
        series.append(process.sigma * g)
        cumulants.append(math.factorial(power) * integral)
    return np.array(cumulants)


def newton(
    process: SquareRootProcess, exponent: Exponent, past: Complexes, own: Complexes, f: Complexes
) -> Complexes:
    """F at a panel's nodes, where g = past + own·F, from a first guess."""
    kappa, sigma = process.kappa, process.sigma
    level, tilt = (part.reshape(len(part), -1) for part in exponent)
    for _ in range(_MOST_NEWTON_STEPS):
        g = past + f @ own.T
        root = tilt + sigma * g
        misfit, slope = level - kappa * g + root * root / 2 - f, sigma * root - kappa
        jacobian = -slope[:, :, None] * own
        np.einsum("zii->zi", jacobian)[...] += 1  # on the diagonals, in place
        change = np.linalg.solve(jacobian, misfit[:, :, None])[:, :, 0]
        f = f + change
        # The next misfit is (σ·the change of g)²/2.
        moved = sigma * np.abs(change @ own.T).max(axis=1)
        if (is_settled := moved <= _SETTLED * np.abs(slope).min(axis=1) + 1e-12).all():
            break
    return np.where(is_settled[:, None], f, np.nan)


def stiffness_of(process: SquareRootProcess, exponent: Exponent) -> float:
    """Return a bound on |∂F/∂g|."""
    size = np.sqrt(np.abs(exponent.tilt) ** 2 + 2 * np.abs(exponent.level)).max()
    return float(process.kappa + process.sigma * (1 + size))

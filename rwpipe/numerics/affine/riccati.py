"""The Riccati–Volterra equation of a square-root process, on any discretisation of time.

With g = K ∗ F and F = level − κg + (tilt + σg)²/2 (El Euch and Rosenbaum, arXiv 1609.02108),

    log E exp(tilt·X + level·Q) = ∫₀ᵀ base(T − s)·F(s) + κ·target(T − s)·g(s) ds
"""

import math
from collections.abc import Callable

import numpy as np

from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.arrays import Floats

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

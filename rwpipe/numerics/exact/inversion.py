"""Fourier inversion for Σ m·λ·(Z² − 1) + σZ, on a contour through the saddle point.

On the imaginary axis the integrand oscillates, and with few eigenvalues it decays slowly. Bent
towards the real axis it decays exponentially, and the trapezoid rule in log |s| converges
geometrically. Starting at the saddle point keeps the relative accuracy far out in the tails.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from rwpipe.numerics.arrays import Floats

_STEP = 0.04
_GRID = np.arange(-3.6, 90, _STEP)
_RADII = np.exp(_GRID - np.exp(-_GRID))
_WEIGHTS = _STEP * _RADII * (1 + np.exp(-_GRID))
_BATCH = 64
_BEND = math.pi / 8  # half way to where a Gaussian term stops decaying
_NEGLIGIBLE = 1e-17


class Inverse(NamedTuple):
    """exp(log_scale)·(value ± error), taken in the upper tail if `upper` and else in the lower."""

    value: float
    error: float
    log_scale: float
    upper: bool


class Transform:
    """The moment generating function M(s), continued into the upper half plane."""

    def __init__(self, eigenvalues: Floats, counts: Floats, gaussian_variance: float) -> None:
        self._values, self._counts, self._gaussian = eigenvalues, counts, gaussian_variance
        self.spread = math.sqrt(2 * counts @ eigenvalues**2 + gaussian_variance)
        trace = float(counts @ eigenvalues)
        self.trace = trace if abs(trace) > 1e-14 * (counts @ np.abs(eigenvalues)) else 0.0
        # M is finite for −decay[0] < s < decay[1]: these are the exponential rates of the tails.
        extremes = -eigenvalues.min(initial=0), eigenvalues.max(initial=0)
        self.decay = tuple(0.5 / float(edge) if edge > 0 else math.inf for edge in extremes)

    def _saddle(self, x: float, side: int) -> float | None:
        def excess(distance: float) -> float:
            s = side * distance
            slope = self._counts @ (self._values / (1 - 2 * s * self._values)) + self._gaussian * s
            return side * float(slope - self.trace - x)

        low = 0.3 / self.spread  # keeps clear of the pole at 0
        if excess(low) >= 0:
            return side * low
        edge = self.decay[side > 0]
        for _ in range(120):
            high = min(2 * low, (low + edge) / 2)
            if high >= edge * (1 - 1e-14):
                break
            if excess(high) >= 0:
                return side * brentq(excess, low, high, xtol=1e-6 * (high - low))
            low = high
        return None

    def invert(self, x: float, power: int) -> Inverse:
        """∫ M(s)·exp(−sx)·s^(−power) ds/(2πi).

        Power 0 is the density. Power 1 is P(X > x), or −P(X < x) in the lower tail. Power 2 is
        E max(X − x, 0), or E max(x − X, 0) in the lower tail.
        """
        upper = x >= 0
        saddle = self._saddle(x, 1 if upper else -1)
        if saddle is None:  # outside the support, or too far out for a float
            return Inverse(0.0, 0.0, 0.0, upper)
        shift = x + self.trace
        tilted = self._values / (1 - 2 * saddle * self._values)
        log_scale = -0.5 * self._counts @ np.log1p(-2 * saddle * self._values)
        log_scale += self._gaussian * saddle**2 / 2 - saddle * shift
        width = 1 / math.sqrt(2 * self._counts @ tilted**2 + self._gaussian)

        def integrand(z: Any) -> Any:
            exponent = -0.5 * _log1p(-2 * z[:, None] * tilted) @ self._counts
            exponent += self._gaussian * z * (saddle + z / 2) - z * shift
            return np.exp(exponent) / (saddle + z) ** power

        # Which way the integrand decays depends on the scale, so try both, then straight up.
        first = _BEND if shift >= 0 else -_BEND
        found = []
        for bend in (first, -first, 0.0):
            direction = min(width, abs(saddle)) * cmath.exp(1j * (math.pi / 2 - bend))
            if (result := _along_ray(integrand, direction, abs(saddle) ** -power)) is not None:
                found.append(Inverse(*result, float(log_scale), upper))
                if found[-1].error <= 1e-10 * abs(found[-1].value):
                    break
        if found:
            return min(found, key=lambda inverse: inverse.error)
        if power == 0 and shift == 0:  # the pole of the density at n = 2
            return Inverse(math.inf, 0.0, 0.0, upper)
        raise ArithmeticError(f"Fourier inversion does not converge at x = {x}")


def _log1p(z: Any) -> Any:
    """NumPy's complex log1p loses the small arguments that carry huge multiplicities."""
    modulus = 0.5 * np.log1p(z.real * (2 + z.real) + z.imag**2)
    return modulus + 1j * np.arctan2(z.imag, 1 + z.real)


def _along_ray(integrand: Any, direction: complex, peak: float) -> tuple[float, float] | None:
    """The integral and its error, or None if the integrand grows or will not die out."""
    batches = []
    for start in range(0, len(_RADII), _BATCH):
        part = slice(start, start + _BATCH)
        with np.errstate(all="ignore"):
            values = integrand(direction * _RADII[part])
            sizes = np.abs(values) / peak
            done = np.flatnonzero((sizes * _RADII[part] < _NEGLIGIBLE) & (_RADII[part] > 1))
        keep = done[0] + 1 if len(done) else len(values)
        if not (sizes[:keep] < 100).all():
            return None
        batches.append(values[:keep] * _WEIGHTS[part][:keep] * direction / math.pi)
        if len(done):
            terms = np.concatenate(batches)
            fine, coarse = terms.imag.sum(), 2 * terms.imag[::2].sum()
            return float(fine), float(abs(fine - coarse) + 1e-14 * np.abs(terms).sum())
    return None

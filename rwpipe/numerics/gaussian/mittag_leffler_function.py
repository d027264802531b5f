"""The Mittag-Leffler function E_{a,b}(−z), for 0 < a < 3/2 and z ≥ 0.

It is the inverse Laplace transform of s^(a − b)/(s^a + z) at the time 1 (Gorenflo, Kilbas, Mainardi
and Rogosin, *Mittag-Leffler functions*, §4.9).
"""

import functools
import math

import numpy as np
from numpy.polynomial import Chebyshev

from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.quadrature import panel_rule

_ANGLE = 0.58 * math.pi  # For a > 1 there are poles, at angles beyond 2π/3.
_FIRST_OCTAVE = -2


@functools.cache
def _contour() -> tuple[Complexes, Complexes]:
    """Return the upper half of an arc around 0 and two rays, with the weights of e^s·ds/π."""
    angles, on_arc = panel_rule(np.linspace(0, _ANGLE, 5), 16)
    radii, on_ray = panel_rule(np.r_[1.15 ** np.arange(22), np.arange(22, 160, 4)], 12)
    arc, direction = np.exp(1j * angles), np.exp(1j * _ANGLE)
    points = np.r_[arc, direction * radii]
    return points, np.exp(points) * np.r_[1j * arc * on_arc, direction * on_ray] / math.pi


@functools.cache
def _octave(a: float, b: float, exponent: int) -> Chebyshev:
    """Return the function between two powers of two. The first octave reaches down to 0."""
    s, weights = _contour()
    low = 2.0 ** (exponent - 1) if exponent > _FIRST_OCTAVE else 0.0
    return Chebyshev.interpolate(
        lambda z: (s ** (a - b) / (s**a + z[:, None]) @ weights).imag, 24, [low, 2.0**exponent]
    )


def mittag_leffler(a: float, b: float, z: Floats) -> Floats:
    """Return E_{a,b}(−z), with an absolute error near 1e-15/(1 + z).

    >>> bool(np.isclose(mittag_leffler(1, 1, np.array([2.0])), math.exp(-2)).all())
    True
    """
    values = np.empty(np.shape(z))
    exponents = np.frexp(np.maximum(z, 2.0 ** (_FIRST_OCTAVE - 1)))[1]
    for exponent in np.unique(exponents):
        inside = exponents == exponent
        values[inside] = _octave(a, b, int(exponent))(z[inside])
    return values

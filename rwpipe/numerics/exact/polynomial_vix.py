"""VIX futures and options where VIX² is a polynomial in the driver, as in the quintic model.

The VIX then need not rise with its first principal component z, and may meet a strike several
times. Those crossings are the roots of a polynomial in z, and the integrand is smooth between them.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.polynomial import polyvander

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.window import WindowLaw
from rwpipe.numerics.payoffs.on_path import side_of
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.quadrature import Rule, panel_rule

_REACH, _PANEL = 10.0, 0.25  # in standard deviations
_NEGLIGIBLE = 1e-13  # of the largest coefficient


class PolynomialQuadrature:
    """`rest` is a rule for the other components. Arrays have a row for each of its points."""

    def __init__(self, law: WindowLaw, degree: int, rest: Rule, order: int) -> None:
        points, self._weights = rest
        nodes = hermegauss(degree + 1)[0]
        square = law.square(law.loadings[:, : points.shape[1] + 1])
        values = np.array([square(np.c_[np.full(len(points), z), points]) for z in nodes])
        series = np.linalg.solve(polyvander(nodes, degree), values).T
        sizes = np.abs(series).max(axis=0)
        self._series = series[:, : np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max())[-1] + 1]
        self._rule = panel_rule(np.array([0.0, 1.0]), order)
        self._edges = np.arange(-_REACH, _REACH + _PANEL / 2, _PANEL)
        panels = self._integral(self._edges[None, :-1], self._edges[None, 1:])
        self._below = np.pad(panels.cumsum(axis=1), [(0, 0), (1, 0)])
        self.future = float(self._weights @ self._below[:, -1])

    def _vix(self, z: Floats) -> Floats:
        total = np.zeros((len(self._series), z.shape[1]))
        for coefficient in self._series.T[::-1]:
            total = total * z + coefficient[:, None]
        return np.sqrt(total.clip(0))

    def _integral(self, low: Floats, high: Floats) -> Floats:
        """Integrate the VIX against the normal density, over intervals no longer than a panel."""
        total = np.zeros((len(self._series), low.shape[1]))
        for node, weight in zip(*self._rule, strict=True):
            z = low + (high - low) * node
            total += weight * (high - low) * np.exp(-z * z / 2) * self._vix(z)
        return total / math.sqrt(2 * math.pi)

    def _crossings(self, strike: float) -> Floats:
        """Return the real parts of all roots, and both ends. A needless one does no harm."""
        count, degree = len(self._series), self._series.shape[1] - 1
        roots = np.zeros((count, 0))
        if degree:
            companion = np.tile(np.eye(degree, k=-1), (count, 1, 1))
            lower = self._series[:, :-1] - strike**2 * np.eye(degree)[0]
            companion[:, :, -1] = -lower / self._series[:, -1:]
            roots = np.linalg.eigvals(companion).real.clip(-_REACH, _REACH)
        return np.sort(np.c_[roots, np.full((count, 2), [-_REACH, _REACH])], axis=1)

    def mean_of(self, payoff: Vix) -> float:
        from scipy.special import ndtr

        if payoff.option is None:
            return self.future
        ends, side = self._crossings(payoff.strike), side_of(payoff.option)
        panels = np.searchsorted(self._edges, ends, side="right") - 1
        below = np.take_along_axis(self._below, panels, 1)
        below += self._integral(self._edges[panels], ends) - payoff.strike * ndtr(ends)
        pays = side * (self._vix((ends[:, 1:] + ends[:, :-1]) / 2) - payoff.strike) > 0
        return payoff.discount * side * float(self._weights @ (np.diff(below) * pays).sum(axis=1))

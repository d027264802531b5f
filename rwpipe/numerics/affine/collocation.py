"""The transform in continuous time, by Radau collocation on panels that double in length.

F is analytic in t^a for the fractional kernel, and in t for a sum of exponentials. It is taken as
a polynomial in that variable on each panel. The first panel is short enough for the boundary
layer of the highest frequency, so the error falls exponentially with the order, however stiff the
equation is.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.affine.riccati import cumulants_of_x, newton, stiffness_of
from rwpipe.numerics.affine.transform import AffineTransform, Exponent, TimeWeights
from rwpipe.numerics.affine.weighted import WeightedLimit
from rwpipe.numerics.affine.window import AffineWindow
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.quadrature import radau_collocation, tanh_sinh

_ORDERS = 16, 12  # the second gives the error estimate
_ROUNDING = 16 * np.finfo(float).eps


class _Panel(NamedTuple):
    """An interval of t^a, in units of T^a."""

    low: float
    high: float


class LimitTransform(AffineTransform):
    """The transform of the process, or of the one in which `approximation` takes the place of K."""

    def __init__(
        self,
        process: SquareRootProcess,
        maturity: float,
        approximation: ExponentialSum | None = None,
    ) -> None:
        self._process, self._maturity, self._approximation = process, maturity, approximation
        self._rules = [_Collocation(process, maturity, approximation, order) for order in _ORDERS]

    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        stiffness = stiffness_of(self._process, exponent)
        finer, coarser = self._rules
        coarse, found = coarser.solve(exponent, stiffness)
        fine, _ = finer.solve(exponent, stiffness, found @ coarser.interpolation(finer).T)
        return fine, np.abs(fine - coarse) + _ROUNDING * np.abs(fine)

    def weighted(self, weights: TimeWeights) -> WeightedLimit:
        return WeightedLimit(self._process, self._maturity, self._approximation, weights)

    def window(self, length: float) -> AffineWindow:
        """Return what gives the VIX of the same process."""
        return AffineWindow(self._process, self._maturity, length, self._approximation)

    def cumulants(self, order: int) -> tuple[Floats, Floats]:
        fine, coarse = (rule.cumulants(order) for rule in self._rules)
        return fine, np.abs(fine - coarse) + order * _ROUNDING * np.abs(fine)


def _keeping(g: Complexes, past: Complexes, own: Floats) -> Complexes:
    """The F under which g stays as it is."""
    return (g - past) @ np.linalg.inv(own).T


class _Collocation:
    def __init__(
        self,
        process: SquareRootProcess,
        maturity: float,
        approximation: ExponentialSum | None,
        order: int,
    ) -> None:
        self._process, self._maturity, self._order = process, maturity, order
        self._kernel = approximation or process.kernel
        self._power = 1.0 if approximation else process.power
        self._fastest_rate = approximation.rates.max() if approximation else 0.0
        self._nodes = radau_collocation(order)[0]
        self._to_lagrange = np.linalg.inv(legvander(2 * self._nodes - 1, order - 1))
        self._quadrature = tanh_sinh(2 * order, reach=4)
        self._breaks = [maturity - t for t in reversed(process.breaks(maturity))]
        self._is_self_similar = approximation is None
        self._is_hyper_rough = approximation is None and process.hurst <= 0
        self._weights = functools.cache(self._kernel_weights)
        self._curves = functools.cache(self._curve_weights)
        self._bases = functools.cache(self._whole_basis)

    def solve(
        self, exponent: Exponent, stiffness: float, guesses: Complexes | None = None
    ) -> tuple[Complexes, Complexes]:
        """Return the logarithms, and F as (panel, point, node), of which `guesses` may be given."""
        panels = self._panels(stiffness)
        found = np.zeros((len(panels), len(exponent.tilt), self._order), dtype=complex)
        g, total = np.zeros_like(found[0]), np.zeros_like(found[0, :, 0])
        for index, panel in enumerate(panels):
            past = np.zeros_like(g)
            for source, f in zip(panels[:index], found, strict=False):
                past += f @ self._block(panel, source).T
            own = self._block(panel, panel)
            guess = _keeping(g[:, -1:], past, own) if guesses is None else guesses[index]
            found[index] = newton(self._process, exponent, past, own.astype(complex), guess)
            g, (on_f, on_g) = past + found[index] @ own.T, self._curves(panel)
            total += found[index] @ on_f + g @ on_g
        return total, found

    def interpolation(self, other: "_Collocation") -> Floats:
        """Return the matrix from the values at these nodes to those at the other's nodes."""
        return legvander(2 * other._nodes - 1, self._order - 1) @ self._to_lagrange

    def cumulants(self, order: int) -> Floats:
        panels, kappa = self._panels(self._process.kappa), self._process.kappa
        blank = np.zeros((self._order, self._order))
        weights = np.block(
            [[self._block(a, b) if b <= a else blank for b in panels] for a in panels]
        )
        on_f, on_g = np.concatenate([self._curves(panel) for panel in panels], axis=1)

        def solve(source: Floats) -> tuple[Floats, float]:
            f = np.linalg.solve(np.eye(len(source)) + kappa * weights, source)
            return weights @ f, float(on_f @ f + on_g @ weights @ f)

        return cumulants_of_x(self._process, solve, len(weights), order)

    def _panels(self, stiffness: float) -> list[_Panel]:
        """`stiffness` bounds |∂F/∂g|."""
        edges = [1.0]
        while self._is_too_long(edges[0], stiffness):
            edges.insert(0, edges[0] / 2)
        return list(itertools.starmap(_Panel, itertools.pairwise([0.0, *edges])))

    def _is_too_long(self, place: float, stiffness: float) -> bool:
        if self._is_hyper_rough:
            return stiffness * self._mass_until(place) > 1
        length = float(self._time(place))
        mass = length * float(self._kernel(np.array([length]))[0]) / self._power
        return stiffness * mass > 1 or self._fastest_rate * length > 0.5

    def _mass_until(self, place: Any) -> Any:
        """∫K from 0. It needs no time, which underflows as a nears 0."""
        return place * self._maturity**self._power / math.gamma(1 + self._power)

    def _time(self, place: Floats | float) -> Floats:
        return self._maturity * np.asarray(place) ** (1 / self._power)

    def _basis(self, panel: _Panel, times: Floats) -> Floats:
        """The panel's Lagrange polynomials, along a new last axis."""
        return self._basis_at(panel, (times / self._maturity) ** self._power)

    def _basis_at(self, panel: _Panel, places: Floats) -> Floats:
        share = (places - panel.low) / (panel.high - panel.low)
        return legvander(2 * share - 1, self._order - 1) @ self._to_lagrange

    def _on_quadrature(self, panel: _Panel) -> Floats:
        """Return the basis at the quadrature nodes. All panels of one shape share it."""
        return self._bases(_Panel(panel.low / panel.high, 1.0))

    def _whole_basis(self, panel: _Panel) -> Floats:
        start, end = self._time(np.array(panel))
        return self._basis(panel, start + (end - start) * self._quadrature[0])

    def _block(self, target: _Panel, source: _Panel) -> Floats:
        """Under the fractional kernel, a pair of panels is a scaled copy of one that ends at T."""
        scale = target.high if self._is_self_similar else 1.0
        pair = (_Panel(low / scale, high / scale) for low, high in (target, source))
        return scale * self._weights(*pair)

    def _kernel_weights(self, target: _Panel, source: _Panel) -> Floats:
        """∫K(t − s)·L_j(s) ds over the source, up to each node t of the target."""
        if self._is_hyper_rough:
            return self._hyper_rough_weights(target, source)
        nodes, rests, weights = self._quadrature
        times = self._time(target.low + (target.high - target.low) * self._nodes)[:, None]
        start, end = self._time(np.array(source))
        if source != target:
            values = self._kernel(times - end + (end - start) * rests)
            return (values * (end - start) * weights) @ self._on_quadrature(source)
        masses = self._kernel((times - start) * rests) * (times - start) * weights
        return (masses[:, None] @ self._basis(source, start + (times - start) * nodes))[:, 0]

    def _hyper_rough_weights(self, target: _Panel, source: _Panel) -> Floats:
        """Return the same, with s as a share of t.

        Much of K's mass lies closer to 0 than a quadrature reaches. It goes to the node itself.
        """
        a, (nodes, rests, weights) = self._power, self._quadrature
        places = target.low + (target.high - target.low) * self._nodes[:, None]
        start, end = (np.minimum(edge / places, 1) ** (1 / a) for edge in source)
        masses = a * (1 - end + (end - start) * rests) ** (a - 1) * (end - start) * weights
        inside = (places * (start + (end - start) * nodes) ** a).clip(*source)
        found = (masses[:, None] @ self._basis_at(source, inside))[:, 0]
        if source == target:
            found += np.diag((1 - start[:, 0]) ** a - masses.sum(axis=1))
        return np.asarray(self._mass_until(places) * found)

    def _curve_weights(self, panel: _Panel) -> Floats:
        """Return the weights of F and of g in the transform."""
        process, (nodes, rests, weights) = self._process, self._quadrature
        start, end = self._time(np.array(panel))
        edges = [start, *(s for s in self._breaks if start < s < end), end]
        total = np.zeros((2, self._order))
        for low, high in itertools.pairwise(edges):
            t = self._maturity - high + (high - low) * rests
            curves = np.array([process.base(t=t), process.kappa * process.target(t=t)])
            times = low + (high - low) * nodes
            basis = self._basis(panel, times) if len(edges) > 2 else self._on_quadrature(panel)
            total += (high - low) * (curves * weights) @ basis
        return total

"""The transform in continuous time, where the exponents vary in time and may jump.

After each jump the solution of the Riccati equation is singular, as at the start. So the panels of
`collocation` start afresh there, and the past is kept in the states of a sum of exponentials.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legvander

from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.affine.riccati import newton, stiffness_of
from rwpipe.numerics.affine.transform import ExponentOf, TimeWeights
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum, condensed
from rwpipe.numerics.quadrature import radau_collocation, tanh_sinh

_ORDERS = 10, 8  # the second gives the error estimate
_SHORTEST_PANEL, _LONGEST_FIRST_PANEL = 1e-13, 2e-5  # of the maturity
_NO_NOISE = 1e-4  # a sigma below which the equation is too nearly linear to need a good guess
_ROUNDING = 64 * np.finfo(float).eps


class WeightedLimit:
    """It is that of the process, or of the one in which `approximation` takes the place of K."""

    def __init__(
        self,
        process: SquareRootProcess,
        maturity: float,
        approximation: ExponentialSum | None,
        weights: TimeWeights,
    ) -> None:
        self._process, self._weights = process, weights
        self._solvers = [_Solver(process, maturity, approximation, order) for order in _ORDERS]

    def __call__(self, exponent_of: ExponentOf) -> tuple[Complexes, Floats]:
        largest = self._weights.at(np.r_[0.0, np.array(self._weights.jumps)] * (1 + 1e-12))
        stiffness = stiffness_of(self._process, exponent_of(largest, largest**2))
        with np.errstate(all="ignore"):
            fine, coarse = (
                own.solve(self._weights, exponent_of, stiffness) for own in self._solvers
            )
        return fine, np.abs(fine - coarse) + _ROUNDING * np.abs(fine)


class _Solver:
    """Radau collocation in the time that is left until the maturity."""

    def __init__(
        self,
        process: SquareRootProcess,
        maturity: float,
        approximation: ExponentialSum | None,
        order: int,
    ) -> None:
        self._process, self._maturity = process, maturity
        self._kernel = approximation or process.kernel
        fastest = 1e4 / (_SHORTEST_PANEL * maturity)
        self._states = approximation or condensed(process.kernel, 1 / maturity, fastest, order - 2)
        self._nodes, matrix = radau_collocation(order)
        self._node_weights, self._quadrature = matrix[-1], tanh_sinh(24, reach=4)
        to_lagrange = np.linalg.inv(legvander(2 * self._nodes - 1, order - 1))
        places = self._nodes[:, None] * self._quadrature[0]
        self._bases = legvander(2 * places - 1, order - 1) @ to_lagrange
        self._breaks = maturity - np.array(process.breaks(maturity))
        self._first_panel = _LONGEST_FIRST_PANEL * maturity * 2 ** (_ORDERS[0] - order)
        self._matrices = functools.cache(self._matrices_of)

    def _matrices_of(self, width: float) -> tuple[Complexes, Complexes, Floats, Complexes]:
        """Return g at the nodes from F and from the states, and then the states' own update."""
        (_, rests, weights), states = self._quadrature, self._states
        spans = width * self._nodes[:, None]
        own = ((self._kernel(spans * rests) * spans * weights)[:, None] @ self._bases)[:, 0]
        if self._kernel is not states and (a := self._process.power) <= 0.5:
            # Much of K's mass then lies closer to 0 than the quadrature reaches.
            own += np.diag(spans[:, 0] ** a / math.gamma(1 + a) - own.sum(axis=1))
        past = states.weights * np.exp(-spans * states.rates)
        entering = (np.exp(-width * states.rates[:, None] * rests) * weights) @ self._bases[-1]
        decay = np.exp(-width * states.rates)
        return own.astype(complex), past.T.astype(complex), decay, width * entering.T + 0j

    def _panels(self, jumps: tuple[float, ...], stiffness: float) -> Iterator[tuple[float, float]]:
        """Yield each one's start and width. `stiffness` bounds |∂F/∂g|."""
        stable = (0.3 / max(stiffness, 0.3)) ** (1 / self._process.power)
        first = max(min(stable, self._first_panel), _SHORTEST_PANEL * self._maturity)
        for start, end in itertools.pairwise([0.0, *jumps, self._maturity]):
            halvings = max(math.ceil(math.log2((end - start) / first)), 2)
            edges = (end - start) * np.r_[0, 0.75, 0.5 ** np.arange(halvings + 1)]
            margin = 1e-12 * self._maturity
            inside = self._breaks[(start + margin < self._breaks) & (self._breaks < end - margin)]
            for low, high in itertools.pairwise(np.union1d(edges, inside - start)):
                yield start + low, float(f"{high - low:.13g}")  # so that like panels share matrices

    def solve(self, weights: TimeWeights, exponent_of: ExponentOf, stiffness: float) -> Complexes:
        process, count = self._process, len(exponent_of(np.ones(1), np.ones(1)).tilt)
        states = np.zeros((count, len(self._states.rates)), complex)
        total, last = np.zeros(count, complex), np.zeros((count, 1), complex)
        for start, width in self._panels(weights.jumps, stiffness):
            own, from_states, decay, entering = self._matrices(width)
            # The last node stays just short of any jump at the panel's end.
            left = np.minimum(start + width * self._nodes, (start + width) * (1 - 1e-12))
            on_nodes, past = weights.at(left), states @ from_states
            exponent = exponent_of(on_nodes, on_nodes**2)
            # At high frequencies g nearly cancels tilt/σ. The first guess keeps their sum.
            offset = exponent.tilt / process.sigma if process.sigma > _NO_NOISE else 0 * past
            kept = (last - offset) if start else 0
            f = newton(process, exponent, past, own, np.linalg.solve(own, (kept - past).T).T)
            g, times = past + f @ own.T, self._maturity - left
            curves = f * process.base(t=times) + g * (process.kappa * process.target(t=times))
            total += curves @ (width * self._node_weights)
            states, last = states * decay + f @ entering, (g + offset)[:, -1:]
        return total

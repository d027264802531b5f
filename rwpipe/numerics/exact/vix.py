"""VIX futures and options with no sampling."""

import math
from collections.abc import Collection, Sequence
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from numpy.polynomial.hermite_e import hermegauss

from rwpipe.errors import StudyError
from rwpipe.numerics.affine.transform import Exponent, TimeWeights, Transform, WeightedTransform
from rwpipe.numerics.affine.window import AffineWindow
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.laplace import variance_means
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.exact.polynomial_vix import PolynomialQuadrature
from rwpipe.numerics.interface.window import WindowLaw
from rwpipe.numerics.payoffs.variance import Realised
from rwpipe.numerics.payoffs.vix import Vix, Window
from rwpipe.numerics.quadrature import Rule

# Gauss–Hermite orders for the second and later components. The second rule estimates the error.
_ORDERS = (15, 7, 4, 3, 2, 2), (11, 5, 3, 2, 2)
_PANEL_ORDERS = 12, 8
_DEGREES = 11, 15, 23, 31, 47, 63, 95  # of log VIX in the first component
_SETTLED = 1e-10  # the size of the last terms of that series
_LEAST_WEIGHT = 1e-13
_REACH = 8.5  # standard deviations
_DENSITY_DEGREE = 79
_POINTS_AT_ONCE = 256
_ROUNDING = 2e-13


def with_one_window(payoffs: Collection[Vix]) -> dict[Window, list[Vix]]:
    groups: dict[Window, list[Vix]] = {}
    for payoff in payoffs:
        groups.setdefault(payoff.window, []).append(payoff)
    return groups


def gaussian_means(law: WindowLaw, payoffs: Sequence[Vix]) -> list[Estimate]:
    """Each strike is found on the first principal component, which is integrated in pieces.

    That integral is smooth in the other components.
    """
    if not law.square(law.loadings[:, :1])(np.ones((1, 1)))[0]:  # no variance is left
        return [Estimate(float(payoff.value(np.zeros(1))[0]), 0.0) for payoff in payoffs]
    rules: Sequence[_Quadrature | PolynomialQuadrature]
    if (degree := law.model.variance_degree()) is None:
        rules = _Quadrature(law, _ORDERS[0], _SETTLED), _Quadrature(law, _ORDERS[1], 30 * _SETTLED)
    else:
        rests = (_tensor_rule(own[: law.loadings.shape[1] - 1]) for own in _ORDERS)
        pairs = zip(rests, _PANEL_ORDERS, strict=True)
        rules = [PolynomialQuadrature(law, degree, *pair) for pair in pairs]
    found = []
    for payoff in payoffs:
        fine, coarse = (rule.mean_of(payoff) for rule in rules)
        rounding = _ROUNDING * (rules[0].future + payoff.strike)
        found.append(Estimate(max(fine, 0.0), abs(fine - coarse) + rounding))
    return found


def _tensor_rule(orders: Sequence[int]) -> Rule:
    rules = [hermegauss(order) for order in orders]
    points = np.array(list(product(*(nodes for nodes, _ in rules))))
    weights = np.prod(list(product(*(own / own.sum() for _, own in rules))), axis=1)
    return points[weights > _LEAST_WEIGHT], weights[weights > _LEAST_WEIGHT]


class _Quadrature:
    """For a VIX that rises with the first component, so that each strike has one root there.

    Functions of that component are Chebyshev series, with a column for each point.
    """

    def __init__(self, law: WindowLaw, orders: Sequence[int], tolerance: float) -> None:
        orders = orders[: law.loadings.shape[1] - 1]
        rest, self._weights = _tensor_rule(orders)
        self._square = law.square(law.loadings[:, : len(orders) + 1])
        # The VIX tilts the normal density, by the slope of its logarithm in the upper tail.
        ends = self._square(np.outer([4, 5], np.eye(len(orders) + 1)[0]))
        tilt = math.log(ends[1] / ends[0]) / 2
        self._centre, self._radius = tilt / 2, _REACH + tilt / 2
        likeliest = rest[[self._weights.argmax()]]
        for degree in _DEGREES:
            nodes = chebyshev.chebpts1(degree + 1)
            series = chebyshev.chebfit(nodes, self._logarithms(nodes, likeliest), degree)
            if np.abs(series[-2:]).max() < tolerance:
                break
        logs = self._logarithms(nodes, rest)
        if not (np.diff(logs, axis=0) > -1e-12).all():
            raise StudyError(
                "methods: with this kernel or these parameters the VIX is no rising function of "
                "its first factor, which the exact method needs; sample it instead"
            )
        self._log_vix = chebyshev.chebfit(nodes, logs, degree)
        nodes = chebyshev.chebpts1(_DENSITY_DEGREE + 1)
        logs = chebyshev.chebvander(nodes, degree) @ self._log_vix
        density = np.exp(logs - self._normal(nodes)[:, None] ** 2 / 2) / math.sqrt(2 * math.pi)
        series = np.linalg.inv(chebyshev.chebvander(nodes, _DENSITY_DEGREE)) @ density
        self._below = chebyshev.chebint(series, lbnd=-1, scl=self._radius)
        self._whole = self._below.sum(axis=0)
        self.future = float(self._weights @ self._whole)

    def _normal(self, place: Floats) -> Floats:
        return self._centre + self._radius * place

    def _logarithms(self, places: Floats, rest: Floats) -> Floats:
        """Return log VIX, as (place of the first component, point of the others)."""
        points = np.c_[np.repeat(self._normal(places), len(rest)), np.tile(rest, (len(places), 1))]
        parts = np.array_split(points, len(points) // _POINTS_AT_ONCE + 1)
        return np.log(np.concatenate(list(map(self._square, parts)))).reshape(len(places), -1) / 2

    def _root(self, strike: float) -> Floats:
        """Use Newton's method from above, which cannot overshoot as log VIX is convex."""
        place, slopes = np.ones(len(self._weights)), chebyshev.chebder(self._log_vix)
        for _ in range(60):
            excess = chebyshev.chebval(place, self._log_vix, tensor=False) - math.log(strike)
            slope = np.maximum(chebyshev.chebval(place, slopes, tensor=False), 1e-12)
            place, last = (place - excess / slope).clip(-1, 1), place
            if np.abs(place - last).max() < 1e-10:
                break
        return place

    def mean_of(self, payoff: Vix) -> float:
        from scipy.special import ndtr

        if payoff.option is None:
            return self.future
        root = self._root(payoff.strike)
        below, normal = chebyshev.chebval(root, self._below, tensor=False), self._normal(root)
        if payoff.option == "put":
            values = payoff.strike * ndtr(normal) - below
        else:
            values = self._whole - below - payoff.strike * ndtr(-normal)
        return payoff.discount * float(self._weights @ values)


class _SquareOfVix(Transform):
    """The Laplace transform of VIX², in the place of that of Q."""

    def __init__(self, mean: float, of_past: WeightedTransform) -> None:
        self._mean, self._of_past = mean, of_past

    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        def exponent_of(response: Floats, _: Floats) -> Exponent:
            tilts = np.outer(exponent.level, response)
            return Exponent(np.zeros_like(tilts), tilts)

        values, errors = self._of_past(exponent_of)
        drift = exponent.level * self._mean
        return values + drift, errors + _ROUNDING * np.abs(drift)


def affine_means(
    transform: Transform, window: AffineWindow, payoffs: Sequence[Vix]
) -> list[Estimate]:
    """The VIX is then priced as a realised volatility is."""
    square = _SquareOfVix(window.mean, transform.weighted(TimeWeights(window.response, ())))
    roots = [Realised("volatility", 1.0, own.option, own.strike, own.discount) for own in payoffs]
    return variance_means(square, roots)

"""The joint transform of X and Q, from which prices follow with no sampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Complexes, Floats


class Exponent(NamedTuple):
    """The coefficients in E exp(tilt·X + level·Q), with one entry for each point asked for."""

    level: Complexes
    tilt: Complexes

    @classmethod
    def of_asset(cls, z: Complexes, rho: float) -> "Exponent":
        """Return that of E (S_T/forward)^z. Nothing in it cancels at |ρ| = 1."""
        return cls(((1 - rho**2) * z - 1) * z / 2, rho * z)

    @classmethod
    def of_variance(cls, s: Complexes) -> "Exponent":
        """Return that of the Laplace transform E exp(−sQ)."""
        return cls(-s, np.zeros_like(s))


class TimeWeights(NamedTuple):
    """A function of the time that is left until the maturity, on which an exponent may depend."""

    at: Callable[[Floats], Floats]
    jumps: tuple[float, ...]
    """The times left at which it jumps, in ascending order. It is largest at one, or at 0."""

    def on_steps(self, steps: int, maturity: float) -> Floats:
        """Return its value in the middle of each step, from the first step to the last."""
        return self.at(maturity * (np.arange(steps, 0, -1) - 0.5) / steps)


ExponentOf = Callable[[Floats, Floats], Exponent]
"""From some weights and their squares, to an exponent with the shape (point, weight)."""

WeightedTransform = Callable[[ExponentOf], tuple[Complexes, Floats]]
"""Gives log E exp(∫tilt dX + ∫level dQ) for each point, and estimates of the errors."""


class Transform(ABC):
    """The law of X and Q under one scheme on one mesh, or in a continuous limit."""

    @abstractmethod
    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        """Return log E exp(tilt·X + level·Q), and estimates of its absolute errors.

        It is asked for the asset on Re z = ½, and for the variance on Re s > 0. It must be
        continuous there, keep its relative accuracy near 0, and be NaN where it cannot be found.
        """

    def weighted(self, weights: TimeWeights) -> WeightedTransform:
        """Return the transform for exponents that vary in time with these weights."""
        raise NotImplementedError

    def mean_asset(self, rho: float) -> float:
        """Return E S_T/forward, which is 1 if the asset is a martingale."""
        return 1.0


class AffineTransform(Transform):
    """The transform of a square-root process, which also gives the cumulants of X."""

    @abstractmethod
    def cumulants(self, order: int) -> tuple[Floats, Floats]:
        """Return those from the first to this order, and estimates of their errors."""

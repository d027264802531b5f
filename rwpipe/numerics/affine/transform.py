"""The joint transform of X and Q, from which prices follow with no sampling."""

from abc import ABC, abstractmethod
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


class Transform(ABC):
    """The law of X and Q under one scheme on one mesh, or in a continuous limit."""

    @abstractmethod
    def log_moments(self, exponent: Exponent) -> tuple[Complexes, Floats]:
        """Return log E exp(tilt·X + level·Q), and estimates of its absolute errors.

        It is asked for the asset on Re z = ½, and for the variance on Re s > 0. It must be
        continuous there, keep its relative accuracy near 0, and be NaN where it cannot be found.
        """

    def mean_asset(self, rho: float) -> float:
        """Return E S_T/forward, which is 1 if the asset is a martingale."""
        return 1.0


class AffineTransform(Transform):
    """The transform of a square-root process, which also gives the cumulants of X."""

    @abstractmethod
    def cumulants(self, order: int) -> tuple[Floats, Floats]:
        """Return those from the first to this order, and estimates of their errors."""

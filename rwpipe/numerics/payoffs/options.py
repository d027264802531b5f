"""Payoffs on the asset at maturity, by Romano–Touzi conditioning.

Given W, the asset is log-normal with mean F·exp(ρX − ½ρ²Q) and total variance (1 − ρ²)Q,
where F is its forward. Each payoff here is an expectation under that law.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Bounds, Parity, Payoff
from rwpipe.numerics.payoffs.black_scholes import black_scholes
from rwpipe.numerics.payoffs.observables import Observed, Q, X

_OPPOSITES = {"call": "put", "put": "call", "digital": "digital_put", "digital_put": "digital"}
_ORDINARY_VOLATILITY = 0.2
_LARGEST_EXPONENT, _LARGEST_SQUARE = 700.0, 1e50


def _conditional_law(observed: Observed, rho: float, log_forward: float) -> tuple[Floats, Floats]:
    """Return the logarithm of the asset's mean given W, and the deviation of its logarithm."""
    x, q = observed[X], observed[Q]
    return log_forward + rho * x - rho**2 / 2 * q, np.sqrt((1 - rho**2) * q)


@dataclass(frozen=True)
class Forward(Payoff):
    """E[S_T | W]/F, whose mean is 1 if the asset is a martingale."""

    observables = X, Q
    rho: float

    def __call__(self, observed: Observed) -> Floats:
        return np.exp(self.rho * observed[X] - self.rho**2 / 2 * observed[Q])

    def identity(self) -> dict[str, Any]:
        return {"kind": "forward", "rho": self.rho}

    @property
    def text(self) -> str:
        return "asset / spot"


@dataclass(frozen=True)
class Option(Payoff):
    """A discounted call, put, digital (which pays 1 above the strike) or digital put."""

    observables = X, Q
    kind: str
    strike: float
    rho: float
    forward: float
    discount: float = 1.0
    log_moneyness: float | None = field(default=None, compare=False)
    """log(strike/forward), if the study gave the strike by it."""

    def __call__(self, observed: Observed) -> Floats:
        law = _conditional_law(observed, self.rho, np.log(self.forward / self.strike))
        return self.discount * black_scholes(self.kind, self.strike, *law)

    def identity(self) -> dict[str, Any]:
        terms = {"kind": self.kind, "strike": self.strike, "rho": self.rho, "spot": self.forward}
        return terms if self.discount == 1 else terms | {"discount": self.discount}

    @property
    def text(self) -> str:
        if self.log_moneyness is not None:
            return f"{self.kind} at log-moneyness {self.log_moneyness:g}"
        return f"{self.kind} at strike {self.strike:g}"

    @property
    def is_digital(self) -> bool:
        return self.kind.startswith("digital")

    @property
    def side(self) -> float:
        """This is 1 if it pays above the strike, and −1 if it pays below."""
        return -1.0 if self.kind.endswith("put") else 1.0

    @property
    def digital(self) -> "Option":
        """The digital that pays 1 wherever this option pays."""
        return replace(self, kind="digital" if self.side > 0 else "digital_put")

    @property
    def bounds(self) -> Bounds:
        if self.is_digital:
            return Bounds(self.discount, self.discount, holds_on_each_path=True)
        strike = self.discount * self.strike
        if self.kind == "call":
            return Bounds(self.discount * self.forward, strike)
        return Bounds(strike, strike, holds_on_each_path=True)

    @property
    def out_of_the_money(self) -> Parity:
        intrinsic = self.discount * self.side * (self.forward - self.strike)
        if intrinsic <= 0:
            return Parity(self)
        opposite = replace(self, kind=_OPPOSITES[self.kind])
        if self.is_digital:
            return Parity(opposite, -1.0, self.discount)
        return Parity(opposite, 1.0, intrinsic, needs_martingale=True)


@dataclass(frozen=True)
class SquaredOption(Payoff):
    """The mean of the square of a call's or a put's own payoff, given W.

    With S = K·exp(m + sZ − ½s²), E[S^p; S > K] = K^p·exp(pm + ½p(p − 1)s²)·Φ(d₋ + ps).
    """

    observables = X, Q
    option: Option

    def __call__(self, observed: Observed) -> Floats:
        from scipy.special import ndtr

        option, side = self.option, self.option.side
        centre, spread = _conditional_law(
            observed, option.rho, np.log(option.forward / option.strike)
        )
        lower = centre / np.maximum(spread, 1e-300) - spread / 2
        first = np.exp(centre) * ndtr(side * (lower + spread))
        second = np.exp(np.minimum(2 * centre + spread**2, _LARGEST_EXPONENT))
        second *= ndtr(side * (lower + 2 * spread))
        square = np.maximum(second - 2 * first + ndtr(side * lower), 0)
        # The product of two finite terms may overflow on a wild path, which must not end a run.
        return np.fmin((option.discount * option.strike) ** 2 * square, _LARGEST_SQUARE)

    def identity(self) -> dict[str, Any]:
        return {"kind": "square", "of": self.option.identity()}

    @property
    def text(self) -> str:
        return f"the square of the {self.option.text}"


@dataclass(frozen=True)
class Density(Payoff):
    """`factor` times the density of log S_T at the logarithm of the strike."""

    observables = X, Q
    strike: float
    rho: float
    forward: float
    factor: float
    maturity: float = field(compare=False)

    def __call__(self, observed: Observed) -> Floats:
        centre, deviation = _conditional_law(observed, self.rho, np.log(self.forward / self.strike))
        deviation = np.maximum(deviation, 1e-150)  # With no variance, the density is a spike.
        distance = centre / deviation - deviation / 2
        return self.factor / math.sqrt(2 * math.pi) * np.exp(-(distance**2) / 2) / deviation

    def identity(self) -> dict[str, Any]:
        terms = {"strike": self.strike, "rho": self.rho, "forward": self.forward}
        return {"kind": "density", **terms, "factor": self.factor}

    @property
    def text(self) -> str:
        return f"{self.factor:g} times the density of log S at strike {self.strike:g}"

    @property
    def side(self) -> float:
        """This is 1 for a strike from the forward upwards, and −1 for one below it."""
        return 1.0 if self.strike >= self.forward else -1.0

    @property
    def bounds(self) -> Bounds:
        unexplained = max(1 - self.rho**2, 1e-4)
        variance = _ORDINARY_VOLATILITY**2 * self.maturity * unexplained
        return Bounds(math.inf, self.factor / math.sqrt(2 * math.pi * variance))

    @property
    def sampling_obstacle(self) -> str | None:
        if abs(self.rho) < 1:
            return None
        return (
            "at |rho| = 1 the asset is fixed by W, so the payoff is not smooth enough to "
            "differentiate twice on a path"
        )

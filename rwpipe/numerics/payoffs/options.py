"""European options by Romano–Touzi conditioning.

Given W, the asset is log-normal with mean F·exp(ρX − ½ρ²Q) and total variance (1 − ρ²)Q,
where F is its forward.
"""

from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Parity, Payoff
from rwpipe.numerics.payoffs.black_scholes import black_scholes

_OPPOSITES = {"call": "put", "put": "call", "digital": "digital_put", "digital_put": "digital"}


@dataclass(frozen=True)
class Forward(Payoff):
    """E[S_T | W]/F, whose mean is 1 if the asset is a martingale."""

    rho: float

    def __call__(self, x: Floats, q: Floats | None) -> Floats:
        assert q is not None
        return np.exp(self.rho * x - self.rho**2 / 2 * q)

    def identity(self) -> dict[str, Any]:
        return {"kind": "forward", "rho": self.rho}

    @property
    def text(self) -> str:
        return "asset / spot"


@dataclass(frozen=True)
class Option(Payoff):
    kind: str
    strike: float
    rho: float
    forward: float
    discount: float = 1.0
    log_moneyness: float | None = field(default=None, compare=False)
    """log(strike/forward), if the study gave the strike by it."""

    def __call__(self, x: Floats, q: Floats | None) -> Floats:
        assert q is not None
        log_ratio = np.log(self.forward / self.strike) + self.rho * x - self.rho**2 / 2 * q
        deviation = np.sqrt((1 - self.rho**2) * q)
        return self.discount * black_scholes(self.kind, self.strike, log_ratio, deviation)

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
        """1 if it pays above the strike, and −1 if below."""
        return -1.0 if self.kind.endswith("put") else 1.0

    @property
    def ceiling(self) -> float:
        """What its price cannot exceed."""
        most = 1.0 if self.is_digital else self.forward if self.kind == "call" else self.strike
        return self.discount * most

    @property
    def out_of_the_money(self) -> Parity:
        intrinsic = self.discount * self.side * (self.forward - self.strike)
        if intrinsic <= 0:
            return Parity(self)
        opposite = replace(self, kind=_OPPOSITES[self.kind])
        if self.is_digital:
            return Parity(opposite, -1.0, self.discount)
        return Parity(opposite, 1.0, intrinsic)


def is_vanilla(payoff: Payoff) -> TypeGuard[Option]:
    """Whether it is a call or a put, and so has an implied volatility."""
    return isinstance(payoff, Option) and not payoff.is_digital

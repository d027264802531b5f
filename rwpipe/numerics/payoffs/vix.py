"""The VIX, whose square is the mean of the forward variance on a window after the maturity."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Bounds
from rwpipe.numerics.payoffs.on_path import PathPayoff, Rates, side_of
from rwpipe.numerics.quadrature import Rule

RULES = {
    "left": Rates(1.0, 1.0),
    "right": Rates(1.0, 1.0),
    "trapezoid": Rates(1.0, 2.0),
    "graded": Rates(1.5, 2.0),
}


@dataclass(frozen=True)
class Window:
    length: float
    rule: str

    def nodes(self, cells: int) -> Rule:
        """Return the rule's times after the maturity, and its weights, which add up to 1.

        >>> [part.tolist() for part in Window(1.0, "graded").nodes(2)]
        [[0.0, 0.25, 1.0], [0.125, 0.5, 0.375]]
        """
        shares = (np.arange(cells + 1) / cells) ** (2 if self.rule == "graded" else 1)
        widths = np.diff(shares)
        if self.rule == "left":
            return self.length * shares[:-1], widths
        if self.rule == "right":
            return self.length * shares[1:], widths
        return self.length * shares, (np.r_[widths, 0] + np.r_[0, widths]) / 2


@dataclass(frozen=True)
class Vix(PathPayoff):
    """The VIX at the maturity, or a discounted call or put on it. A VIX of 0.2 is 20 points."""

    observables = ()

    window: Window
    option: str | None = None
    strike: float = 0.0
    discount: float = 1.0

    def value(self, vix: Floats) -> Floats:
        if self.option is None:
            return vix
        return self.discount * np.maximum(side_of(self.option) * (vix - self.strike), 0)

    @property
    def rates(self) -> Rates:
        return RULES[self.window.rule]

    @property
    def bounds(self) -> Bounds | None:
        if self.option is None:
            return None
        strike = self.discount * self.strike
        return Bounds(strike, strike, True) if self.option == "put" else Bounds(math.inf, strike)

    @property
    def text(self) -> str:
        return f"VIX {self.option} at strike {self.strike:g}" if self.option else "VIX future"

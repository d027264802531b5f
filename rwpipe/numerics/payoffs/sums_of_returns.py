"""Cliquets, and the variance that is realised in squared log-returns."""

import math
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.payoffs.base import Bounds
from rwpipe.numerics.payoffs.on_path import DatedPayoff, Rates, Summary, side_of
from rwpipe.numerics.payoffs.returns import Returns, kernels

_UNBOUNDED = 200.0  # a log-return that no path reaches


@dataclass(frozen=True)
class Cliquet(DatedPayoff):
    """The discounted sum of S_k/S_{k−1} − 1, each clipped, or a call or put on that sum."""

    floor: float | None
    cap: float | None
    option: str | None = None
    strike: float = 0.0

    @property
    def log_range(self) -> tuple[float, float]:
        has_floor = self.floor is not None and self.floor > -1
        low = math.log1p(self.floor or 0.0) if has_floor else -_UNBOUNDED
        return low, _UNBOUNDED if self.cap is None else math.log1p(self.cap)

    def clipped_returns(self, returns: Returns) -> Floats:
        """Return a tile of them."""
        return np.expm1(returns.on_dates.clip(*self.log_range))

    def summary(self, returns: Returns) -> Summary:
        if self.option:
            return [self.clipped_returns(returns).sum(axis=1).ravel()]
        total = np.empty(BLOCK)
        kernels().sum_clipped_returns(returns.law, returns.schedule.dates, *self.log_range, total)
        return [total]

    def value(self, *summary: Floats) -> Floats:
        (total,) = summary
        if self.option:
            total = np.maximum(side_of(self.option) * (total - self.strike), 0)
        return self.asset.discount * total

    @property
    def bounds(self) -> Bounds | None:
        return Bounds(math.inf, 0.1 * self.asset.discount) if self.option else None

    @property
    def text(self) -> str:
        option = f" {self.option} at strike {self.strike:g}" if self.option else ""
        return f"cliquet{option} on {self.dates.text}"


@dataclass(frozen=True)
class RealisedOnDates(DatedPayoff):
    """Σ log(S_k/S_{k−1})² over the time of the last date, or its root, or an option on either."""

    monitoring_rates = Rates(0.5, 1.0)

    underlying: str
    """Either "variance" or "volatility"."""
    option: str | None = None
    strike: float = 0.0

    @property
    def is_linear(self) -> bool:
        """Whether it is the variance swap, whose mean given W is in closed form."""
        return self.underlying == "variance" and self.option is None

    def summary(self, returns: Returns) -> Summary:
        dates = returns.schedule.dates
        squares = returns.weighted_law(np.ones(dates))[2] if self.is_linear else returns.walk[3]
        return [squares / returns.schedule.times[dates - 1]]

    def value(self, *summary: Floats) -> Floats:
        level = np.sqrt(summary[0]) if self.underlying == "volatility" else summary[0]
        if self.option is None:
            return level
        return self.asset.discount * np.maximum(side_of(self.option) * (level - self.strike), 0)

    @property
    def bounds(self) -> Bounds | None:
        if self.option is None:
            return None
        strike = self.asset.discount * self.strike
        return Bounds(strike, strike, True) if self.option == "put" else Bounds(math.inf, strike)

    @property
    def text(self) -> str:
        what = f"{self.option} at strike {self.strike:g}" if self.option else "swap"
        return f"{self.underlying} {what} on {self.dates.text}"

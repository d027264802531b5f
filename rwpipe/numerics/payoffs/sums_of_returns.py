"""Cliquets, and the variance that is realised in squared log-returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Bounds
from rwpipe.numerics.payoffs.on_path import DatedPayoff, Rates, side_of
from rwpipe.numerics.payoffs.returns import Returns

_UNBOUNDED = 200.0  # a log-return that no path reaches


def _log_returns(returns: Returns) -> Floats:
    return np.diff(returns.log_asset[: returns.schedule.dates + 1], axis=0)


def clipped_returns(returns: Returns, low: float, high: float) -> Floats:
    return np.expm1(returns.once(_log_returns).clip(low, high))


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

    def summary(self, returns: Returns) -> Sequence[Floats]:
        from rwpipe.numerics.compiled.asset_paths import sum_clipped_returns

        if self.option:
            return [returns.once(clipped_returns, *self.log_range).sum(axis=0)]
        dates = returns.schedule.dates
        total = np.full(returns.x.shape[1], -float(dates))
        sum_clipped_returns(returns.law, dates, *self.log_range, total)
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


def squared_returns(returns: Returns) -> Floats:
    return returns.once(_log_returns) ** 2


def _sum_of_squares(returns: Returns) -> Floats:
    own = returns.once(_log_returns)
    return np.asarray(np.einsum("kp,kp->p", own, own))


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

    def summary(self, returns: Returns) -> Sequence[Floats]:
        schedule, rho = returns.schedule, returns.schedule.rho
        if self.is_linear:
            x, q = returns.x[: schedule.dates], returns.q[: schedule.dates]
            means = rho * x - q / 2 + schedule.drifts[: schedule.dates, None]
            total = np.einsum("kp,kp->p", means, means) + (1 - rho**2) * q.sum(axis=0)
        else:
            total = returns.once(_sum_of_squares)
        return [total / schedule.times[schedule.dates - 1]]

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

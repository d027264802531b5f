"""The asset's returns between a payoff's dates, on one level and one block of paths.

Given W, they are independent and log-normal (Romano and Touzi, 1997). So a path needs only the
increments of X and Q between the dates, and one further normal for each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rwpipe.numerics.arrays import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Asset:
    """What a payoff on several dates knows of the market."""

    spot: float
    rho: float
    maturity: float
    carry: float = 0.0
    """The interest rate less the dividend yield."""
    rate: float = 0.0

    def log_growth(self, times: Floats) -> Floats:
        """Return log(forward / spot)."""
        return self.carry * times

    def discounts(self, times: Floats) -> Floats:
        return np.exp(-self.rate * times)

    @property
    def discount(self) -> float:
        """That of the maturity."""
        return math.exp(-self.rate * self.maturity)


class Schedule(NamedTuple):
    """Some dates on one mesh. Its intervals end at the dates, and the last one at the maturity."""

    times: Floats
    """The end of each interval."""
    drifts: Floats
    """The growth of the forward's logarithm over each."""
    dates: int
    """How many of the intervals end at a date."""
    rho: float

    @classmethod
    def ending_at(cls, times: Floats, dates: int, asset: Asset) -> "Schedule":
        return cls(times, np.diff(asset.log_growth(times), prepend=0.0), dates, asset.rho)


class Returns:
    """Its arrays are (interval, path), and its logarithms are those of asset / spot."""

    def __init__(self, schedule: Schedule, x: Floats, q: Floats, normals: Floats) -> None:
        self.schedule, self.x, self.q, self.normals = schedule, x, q, normals
        self.law = x, q, schedule.drifts, float(schedule.rho)
        self._shared: dict[Any, Any] = {}

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return function(self, *arguments). Payoffs that differ in their strike share it."""
        if (key := (function, *arguments)) not in self._shared:
            self._shared[key] = function(self, *arguments)
        found: T = self._shared[key]
        return found

    @property
    def log_asset(self) -> Floats:
        """The logarithm at time 0, and then at the end of each interval."""
        return self.once(_log_asset)

    def last_law(self, start: Floats) -> tuple[Floats, Floats]:
        """Return the logarithm of the asset's mean at the maturity, and its variance.

        Both are given W, and given the logarithm `start` at the start of the last interval.
        """
        rho, q = self.schedule.rho, self.q[-1]
        drift = self.schedule.drifts[-1] + rho * self.x[-1] - rho**2 / 2 * q
        return start + drift, (1 - rho**2) * q


def _log_asset(returns: Returns) -> Floats:
    from rwpipe.numerics.compiled.asset_paths import log_asset

    out = np.empty((len(returns.x) + 1, returns.x.shape[1]))
    out[0] = 0
    log_asset(returns.law, returns.normals, out)
    return out

"""The asset's returns between a payoff's dates, on one level and one block of paths.

Given W, they are independent and log-normal (Romano and Touzi, 1997). So a path needs only the
increments of X and Q between the dates, and one further normal for each.
"""

import functools
import importlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, LANES, aligned_empty
from rwpipe.numerics.expressions.zero_curve import Yield, accrued

T = TypeVar("T")

NO_TILE = np.zeros((GROUPS, 0, LANES))
"""What stands for a tile that is not wanted."""

_ONLY_ONE = np.ones(1)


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


@dataclass(frozen=True)
class AssetOnCurves(Asset):
    """An asset whose yields vary in time. `carry` and `rate` are then those to the maturity."""

    rates: Yield = 0.0
    dividends: Yield = 0.0

    def log_growth(self, times: Floats) -> Floats:
        return accrued(self.rates, times) - accrued(self.dividends, times)

    def discounts(self, times: Floats) -> Floats:
        return np.exp(-accrued(self.rates, times))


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
    """`x`, `q` and `normals` are tiles with a row for each interval. The normals come on demand.

    Its logarithms are those of asset / spot.
    """

    def __init__(
        self, schedule: Schedule, x: Floats, q: Floats, normals: Callable[[], Floats]
    ) -> None:
        self.schedule, self.x, self.q, self._normals = schedule, x, q, normals
        self.law = x, q, schedule.drifts, float(schedule.rho)
        self._shared: dict[Any, Any] = {}

    @property
    def normals(self) -> Floats:
        return self._normals()

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        """Return function(self, *arguments). Payoffs that differ in their strike share it."""
        if (key := (function, *arguments)) not in self._shared:
            self._shared[key] = function(self, *arguments)
        found: T = self._shared[key]
        return found

    def new_tile(self, spare_rows: int = 0) -> Floats:
        return aligned_empty(GROUPS, len(self.schedule.times) + spare_rows, LANES)

    @property
    def walk(self) -> Floats:
        """The four numbers for each path that `asset_paths.walk` gives."""
        return self.once(_walk)

    @property
    def log_asset(self) -> Floats:
        """A tile of the logarithm at time 0, and then at the end of each interval."""
        return self.once(_log_asset)

    @property
    def on_dates(self) -> Floats:
        """A tile of the log-returns that end at a date."""
        return np.diff(self.log_asset[:, : self.schedule.dates + 1], axis=1)

    def weighted_law(self, weights: Floats, first: int = 0) -> Floats:
        """Return the three numbers for each path that `asset_paths.weighted_law` gives."""
        kernels().weighted_law(self.law, first, weights, out := np.empty((3, BLOCK)))
        return out

    def last_interval(self) -> Floats:
        """Return the mean and the variance of the last log-return, given W."""
        return self.weighted_law(_ONLY_ONE, first=len(self.schedule.times) - 1)[:2]

    @property
    def ends_on_date(self) -> bool:
        """Whether the maturity is one of the dates."""
        return self.schedule.dates == len(self.schedule.times)


@functools.cache
def kernels() -> Any:
    """Return the module `asset_paths`. Importing Numba takes a second, which a study need not."""
    return importlib.import_module("rwpipe.numerics.compiled.asset_paths")


def black(log_mean: Floats, variance: Floats, side: float, strike: float = 1.0) -> Floats:
    """Return E[side·(S − strike); side·(S − 1) > 0] for a log-normal S. This is Black's formula."""
    parts = (np.ascontiguousarray(part) for part in (log_mean, variance))
    kernels().black(*parts, float(strike), side, out := np.empty(log_mean.shape))
    return out


def _walk(returns: Returns, path: Floats = NO_TILE) -> Floats:
    out = np.empty((4, BLOCK))
    kernels().walk(returns.law, returns.normals, returns.schedule.dates, path, out)
    return out


def _log_asset(returns: Returns) -> Floats:
    _walk(returns, path := returns.new_tile(spare_rows=1))
    return path

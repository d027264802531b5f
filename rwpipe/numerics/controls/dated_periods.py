"""The hedging periods of a payoff on several dates, and what is known at the start of each."""

import itertools
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import dated_gains as rows
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.payoffs.returns import Returns

SOON = 0.5 - 3**0.5 / 6
"""The share of the remaining time that the first node of an `Outlook` stands for."""

_FLOOR = 1e-8  # of the mean of Q; it keeps a position finite where no variance is left


def edges_for(ends: Integers) -> Integers:
    """Return the edges of periods that hold no date inside, or else a few dates each."""
    if len(ends) > MAX_PERIODS:
        return np.r_[0, ends][np.linspace(0, len(ends), MAX_PERIODS + 1).round().astype(int)]
    parts = []
    for start, end in itertools.pairwise([0, *ends]):
        count = np.clip(MAX_PERIODS * (end - start) // ends[-1], 1, end - start)
        parts.append(np.linspace(start, end, count + 1).round().astype(np.int64))
    return np.unique(np.concatenate(parts))


class Periods:
    """Those of one mesh. Times are shares of the maturity, and have the shape (period, 1)."""

    def __init__(self, ends: Integers, hurst: float, mean_variance: float) -> None:
        self.edges, steps, self.power = edges_for(ends), ends[-1], hurst + 0.5
        self.rows = np.searchsorted(ends, self.edges, side="right")
        """For each edge, the number of intervals that have ended."""
        self.interval, starts = self.rows[:-1], np.r_[0, ends]
        self.first_period = np.searchsorted(self.edges, starts[self.interval])
        """That of the interval in which each period lies."""
        self.left = 1 - self.edges[:-1, None] / steps
        self.to_next_date = self.left - (1 - ends[self.interval, None] / steps)
        self.soon = np.minimum(1 / steps + SOON * (self.left - 1 / steps), self.left)
        self.spacing = np.diff(starts)[self.interval, None] / steps
        self.mean_variance = max(mean_variance, 1e-100)
        self.floor = _FLOOR * self.mean_variance
        self.ones = np.ones((len(self.interval), BLOCK))
        self.zeros = 0 * self.ones


@dataclass(frozen=True)
class Knowledge:
    """What one level's block of paths shows at the start of each period."""

    periods: Periods
    level: Floats
    """The rows of `dated_gains`, as (row, period, path)."""
    returns: Returns

    @property
    def rho(self) -> float:
        return self.returns.schedule.rho

    def since_last_date(self) -> tuple[Floats, Floats]:
        """Return the logarithm of the asset's mean growth given W, and the variance that W leaves.

        Neither holds the drift.
        """
        x, q = self.level[rows.X], self.level[rows.Q]
        first = self.periods.first_period
        x, q = x - x[first], q - q[first]
        return self.rho * x - self.rho**2 / 2 * q, (1 - self.rho**2) * q + self.periods.floor

    @property
    def remaining(self) -> Floats:
        """The variance that is expected until the maturity."""
        return self.level[rows.REMAINING]

    def variance_over(self, times: Floats) -> Floats:
        """Return the variance that is expected over these shares of the maturity, if short."""
        return self.level[rows.SOON] * (times / self.periods.soon)

    def drift_until(self, is_maturity: bool) -> Floats:
        """Return the drift from the last date to the next one, or to the maturity."""
        drifts = self.returns.schedule.drifts
        totals = np.cumsum(drifts[::-1])[::-1] if is_maturity else drifts
        return totals[self.periods.interval, None]


def running_sum(terms: Floats) -> Floats:
    """Return the sums of no row, of the first, of the first two, and so on."""
    out = np.empty((len(terms) + 1, BLOCK))
    out[0] = 0
    rows.add_up(np.ascontiguousarray(terms), out)
    return out

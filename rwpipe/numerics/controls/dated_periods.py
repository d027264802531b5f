"""The hedging periods of a payoff on several dates."""

import itertools

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.controls.outlook import MAX_PERIODS

_SOON = 0.5 - 3**0.5 / 6  # the share of the time left that an `Outlook`'s first node stands for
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
    """Those of one mesh. Its times are shares of the maturity, with one for each period."""

    def __init__(self, ends: Integers, hurst: float, mean_variance: float) -> None:
        self.edges, steps, self.power = edges_for(ends), ends[-1], hurst + 0.5
        self.ended = np.searchsorted(ends, self.edges, side="right")
        """For each edge, the number of intervals that have ended."""
        self.interval = self.ended[:-1]
        self.left = 1 - self.edges[:-1] / steps
        self.to_next_date = self.left - (1 - ends[self.interval] / steps)
        self.soon = np.minimum(1 / steps + _SOON * (self.left - 1 / steps), self.left)
        self.spacing = np.diff(ends, prepend=0)[self.interval] / steps
        self.mean_variance = max(mean_variance, 1e-100)
        self.floor = _FLOOR * self.mean_variance

    def before(self, interval: int) -> int:
        """Return how many periods start before this interval does."""
        return int(np.searchsorted(self.interval, interval))

    def means_ahead(self, values: Floats) -> list[Floats]:
        """Return the means of a function of the period: soon, later, and under the kernel."""
        edges = self.edges / self.edges[-1]
        ahead, soon = (edges - edges[:-1, None]).clip(0), self.soon[:, None]
        parts = np.minimum(ahead, soon), np.maximum(ahead, soon), ahead**self.power
        spans = (np.diff(part, axis=1) for part in parts)
        return [own @ values / own.sum(axis=1).clip(1e-300) for own in spans]

"""Asian options and forward starts."""

import functools
import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.payoffs.base import Bounds
from rwpipe.numerics.payoffs.on_path import DatedPayoff, Rates, Summary, side_of
from rwpipe.numerics.payoffs.returns import Returns, Schedule, black, kernels


class Profile(NamedTuple):
    """The weight of the log-return at each time. It is linear between `edges`."""

    edges: tuple[float, ...]
    """Shares of the maturity, from 0 to 1."""
    starts: tuple[float, ...]
    """The weight just after each edge."""
    ends: tuple[float, ...]
    """The weight just before the next one."""


@functools.lru_cache(maxsize=256)
def weights_in_average(intervals: int, dates: int) -> Floats:
    """Return the share of the dates that lie at or after the end of each interval."""
    return (dates - np.arange(intervals)) / dates


@dataclass(frozen=True)
class AverageOption(DatedPayoff):
    """A discounted call or put on something that moves with a weighted sum of log-returns."""

    monitoring_rates = Rates(1.0, 1.0)

    option: str
    strike: float

    def weights(self, intervals: int, dates: int) -> Floats:
        return weights_in_average(intervals, dates)

    def weights_on(self, schedule: Schedule) -> Floats:
        return self.weights(len(schedule.times), schedule.dates)

    @property
    def scale(self) -> float:
        """What it is on, if the asset never moves."""
        return self.asset.spot

    def _black(self, log_mean: Floats, variance: Floats) -> Floats:
        moneyness = log_mean + math.log(self.scale / self.strike)
        return self.strike * black(moneyness, variance, side_of(self.option))

    @property
    def bounds(self) -> Bounds:
        strike = self.asset.discount * self.strike
        return Bounds(strike if self.option == "put" else math.inf, strike)


@dataclass(frozen=True)
class LognormalOption(AverageOption):
    """One on scale × exp(Σ weight × log-return). Given W, Black's formula is its price."""

    @property
    @abstractmethod
    def text(self) -> str: ...

    def summary(self, returns: Returns) -> Summary:
        return list(returns.weighted_law(self.weights_on(returns.schedule))[:2])

    def value(self, *summary: Floats) -> Floats:
        mean, variance = summary
        return self.asset.discount * self._black(mean + variance / 2, variance)

    def profile(self, steps: int | None) -> Profile:
        """Return the weights on a mesh, or with None in continuous time."""
        if steps is not None:
            ends, dates = (self.dates.ends(steps) / steps).tolist(), len(self.dates.marks(steps))
        elif self.dates.shares is not None:
            ends, dates = sorted({*self.dates.shares, 1.0}), len(self.dates.shares)
        else:
            return Profile((0.0, 1.0), (1.0,), (0.0,))
        weights = tuple(self.weights(len(ends), dates).tolist())
        return Profile((0.0, *ends), weights, weights)


@dataclass(frozen=True)
class GeometricAsian(LognormalOption):
    @property
    def text(self) -> str:
        return f"geometric Asian {self.option} at strike {self.strike:g} on {self.dates.text}"


@dataclass(frozen=True)
class ForwardStart(LognormalOption):
    """An option on S_T/S_start. Its dates are the start and the maturity."""

    def weights(self, intervals: int, dates: int) -> Floats:
        return np.array([0.0, 1.0])

    @property
    def scale(self) -> float:
        return 1.0

    @property
    def text(self) -> str:
        return f"forward-start {self.option} at strike {self.strike:g}"


def _arithmetic_summary(returns: Returns) -> Summary:
    dates, averages = returns.schedule.dates, np.empty((3, BLOCK))
    kernels().average(returns.law, returns.normals, dates, averages)
    return [*averages, *returns.weighted_law(weights_in_average(dates, dates))[:2]]


@dataclass(frozen=True)
class ArithmeticAsian(AverageOption):
    """Black's formula on the geometric average, plus the small difference that a path shows.

    The geometric average is scaled to have the arithmetic one's mean given W (Kemna and Vorst,
    1990, without the scaling).
    """

    def summary(self, returns: Returns) -> Summary:
        return returns.once(_arithmetic_summary)

    def value(self, *summary: Floats) -> Floats:
        average, expected, log_geometric, mean, variance = summary
        proxy = expected * np.exp(log_geometric - mean - variance / 2)
        side = side_of(self.option)
        own, of_proxy = (
            np.maximum(side * (self.scale * level - self.strike), 0) for level in (average, proxy)
        )
        return self.asset.discount * (self._black(np.log(expected), variance) + own - of_proxy)

    @property
    def text(self) -> str:
        return f"Asian {self.option} at strike {self.strike:g} on {self.dates.text}"

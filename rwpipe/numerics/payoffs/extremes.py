"""Barrier options and lookbacks. The last interval of each is integrated by Black's formula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Bounds
from rwpipe.numerics.payoffs.black_scholes import black_scholes
from rwpipe.numerics.payoffs.on_path import DatedPayoff, side_of
from rwpipe.numerics.payoffs.returns import Returns

_NO_EXTREME = 50.0  # in the logarithm of asset / spot, before any date


def surviving_paths(returns: Returns, barrier: float, direction: float) -> tuple[Floats, Floats]:
    """Return the logarithm at each interval's start given survival so far, and that chance."""
    from rwpipe.numerics.compiled.asset_paths import surviving_log_asset

    logarithms, chances = np.empty((2, *returns.x.shape))
    logarithms[0], chances[0] = 0, 1
    surviving_log_asset(returns.law, returns.normals, barrier, direction, logarithms, chances)
    return logarithms, chances


@dataclass(frozen=True)
class Barrier(DatedPayoff):
    """A discounted call or put that a date at or beyond the barrier knocks out, or in.

    A knock-in is the plain option less the knock-out, on the same normals.
    """

    option: str
    strike: float
    barrier: float
    knocks_in: bool

    @property
    def direction(self) -> float:
        """This is 1 for a barrier above the spot, and −1 for one below."""
        return 1.0 if self.barrier > self.asset.spot else -1.0

    @property
    def log_barrier(self) -> float:
        return math.log(self.barrier / self.asset.spot)

    def survivors(self, returns: Returns) -> tuple[Floats, Floats]:
        return returns.once(surviving_paths, self.log_barrier, self.direction)

    def summary(self, returns: Returns) -> Sequence[Floats]:
        logarithms, chances = self.survivors(returns)
        log_mean, variance = returns.last_law(logarithms[-1])
        is_watched = np.full(len(log_mean), returns.schedule.dates == len(returns.x))
        free = returns.log_asset[-2] - logarithms[-1] + log_mean if self.knocks_in else log_mean
        return chances[-1], log_mean, variance, is_watched, free

    def value(self, *summary: Floats) -> Floats:
        chance, log_mean, variance, is_watched, free = summary
        deviation, side = np.sqrt(variance), side_of(self.option)
        alive = self._paid_beyond(self.strike, log_mean, deviation)
        if is_watched.any():
            further = self.barrier if side * (self.barrier - self.strike) > 0 else self.strike
            beyond = self._paid_beyond(further, log_mean, deviation)
            last = alive - beyond if side == self.direction else beyond
            alive = np.where(is_watched, last, alive)
        knock_out = chance * alive
        if self.knocks_in:
            plain = self._paid_beyond(self.strike, free, deviation)
            return self.asset.discount * (plain - knock_out)
        return self.asset.discount * knock_out

    def _paid_beyond(self, level: float, log_mean: Floats, deviation: Floats) -> Floats:
        """Return the mean of the payoff where the asset ends further in the money than `level`."""
        from scipy.special import ndtr

        side, mean = side_of(self.option), self.asset.spot * np.exp(log_mean)
        moneyness = log_mean + math.log(self.asset.spot / level)
        lower = moneyness / np.maximum(deviation, 1e-300) - deviation / 2
        return side * (mean * ndtr(side * (lower + deviation)) - self.strike * ndtr(side * lower))

    @property
    def bounds(self) -> Bounds:
        strike = self.asset.discount * self.strike
        is_capped = not self.knocks_in and side_of(self.option) == self.direction
        most = self.asset.discount * abs(self.barrier - self.strike) if is_capped else 0.0
        return Bounds(strike if self.option == "put" else math.inf, most or strike)

    @property
    def kind(self) -> str:
        return f"{'up' if self.direction > 0 else 'down'}-and-{'in' if self.knocks_in else 'out'}"

    @property
    def text(self) -> str:
        terms = f"at strike {self.strike:g} with barrier {self.barrier:g} on {self.dates.text}"
        return f"{self.kind} {self.option} {terms}"


def _extreme(returns: Returns, direction: float) -> Floats:
    """Return the extreme of the logarithm over the dates before the last interval."""
    reduce = np.max if direction > 0 else np.min
    return reduce(returns.log_asset[1:-1], axis=0, initial=-direction * _NO_EXTREME)


@dataclass(frozen=True)
class Lookback(DatedPayoff):
    """With a strike, a call on the maximum or a put on the minimum.

    With none, the call pays S_T less the minimum, and the put pays the maximum less S_T.
    """

    option: str
    strike: float | None

    @property
    def direction(self) -> float:
        """This is 1 if it reads the maximum, and −1 for the minimum."""
        return side_of(self.option) * (-1 if self.strike is None else 1)

    def summary(self, returns: Returns) -> Sequence[Floats]:
        log_mean, variance = returns.last_law(returns.log_asset[-2])
        is_watched = np.full(len(log_mean), returns.schedule.dates == len(returns.x))
        return returns.once(_extreme, self.direction), log_mean, variance, is_watched

    def value(self, *summary: Floats) -> Floats:
        extreme, log_mean, variance, is_watched = summary
        scale, side = self.asset.discount * self.asset.spot, side_of(self.option)
        if self.strike is not None:
            struck = math.log(self.strike / self.asset.spot)
            extreme = side * np.maximum(side * extreme, side * struck)
        last = np.exp(extreme) * black_scholes(self.option, 1, log_mean - extreme, variance**0.5)
        if self.strike is None:
            return scale * last
        return scale * (side * (np.exp(extreme) - np.exp(struck)) + is_watched * last)

    @property
    def bounds(self) -> Bounds | None:
        if self.strike is None:
            return None
        strike = self.asset.discount * self.strike
        return Bounds(strike if self.option == "put" else math.inf, strike)

    @property
    def text(self) -> str:
        strike = "" if self.strike is None else f" at strike {self.strike:g}"
        return f"lookback {self.option}{strike} on {self.dates.text}"

"""Barrier options and lookbacks. The last interval of each is integrated by Black's formula."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.payoffs.base import Bounds
from rwpipe.numerics.payoffs.on_path import DatedPayoff, Summary, side_of
from rwpipe.numerics.payoffs.returns import NO_TILE, Returns, black, kernels


def _survive(
    returns: Returns, barrier: float, direction: float, paths: Any = (NO_TILE, NO_TILE)
) -> Floats:
    out = np.empty((2, BLOCK))
    kernels().survive(returns.law, returns.normals, barrier, direction, paths, out)
    return out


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

    def surviving_paths(self, returns: Returns) -> tuple[Floats, Floats]:
        """Return tiles of the logarithm before each interval given survival, and that chance."""
        _survive(
            returns,
            self.log_barrier,
            self.direction,
            paths := (returns.new_tile(), returns.new_tile()),
        )
        return paths

    def summary(self, returns: Returns) -> Summary:
        survivors = returns.once(_survive, self.log_barrier, self.direction)
        free = returns.walk[0] if self.knocks_in else 0.0
        return [*survivors, free, *returns.last_interval(), returns.ends_on_date]

    def value(self, *summary: Floats) -> Floats:
        start, chance, free, mean, variance, is_watched = summary
        growth, side = mean + variance / 2, side_of(self.option)

        def paid_beyond(level: float, start: Floats) -> Floats:
            """Return the payoff's mean where the asset ends further in the money than `level`."""
            log_mean = start + growth + math.log(self.asset.spot / level)
            return level * black(log_mean, variance, side, self.strike / level)

        alive = paid_beyond(self.strike, start)
        if is_watched.any():
            further = self.barrier if side * (self.barrier - self.strike) > 0 else self.strike
            beyond = paid_beyond(further, start)
            alive = np.where(
                is_watched, alive - beyond if side == self.direction else beyond, alive
            )
        if self.knocks_in:
            return self.asset.discount * (paid_beyond(self.strike, free) - chance * alive)
        return self.asset.discount * chance * alive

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

    def summary(self, returns: Returns) -> Summary:
        start, highest, lowest, _ = returns.walk
        extreme = highest if self.direction > 0 else lowest
        return [start, extreme, *returns.last_interval(), returns.ends_on_date]

    def value(self, *summary: Floats) -> Floats:
        start, extreme, mean, variance, is_watched = summary
        scale, side = self.asset.discount * self.asset.spot, side_of(self.option)
        if self.strike is not None:
            struck = math.log(self.strike / self.asset.spot)
            extreme = side * np.maximum(side * extreme, side * struck)
        last = np.exp(extreme) * black(start + mean + variance / 2 - extreme, variance, side)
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

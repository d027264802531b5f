"""The dates on which a payoff looks at the asset, and the mesh points that they move to."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rwpipe.numerics.arrays import Integers

EVERY_STEP = "every_step"

_ROUNDING = 1e-9  # of a step
_LONGEST_PERIOD = 2**18
_LARGEST_UNIT = 1024


@dataclass(frozen=True)
class Dates:
    """
    >>> quarters = Dates.equally_spaced(4)
    >>> quarters.marks(10).tolist(), quarters.period, quarters.fits(3)
    ([3, 5, 8, 10], 4, False)
    """

    shares: tuple[float, ...] | None
    """Each date over the maturity, in ascending order. None stands for every step of a mesh."""

    @classmethod
    def equally_spaced(cls, count: int) -> "Dates":
        return cls(tuple(date / count for date in range(1, count + 1)))

    @property
    def is_every_step(self) -> bool:
        return self.shares is None

    def marks(self, steps: int) -> Integers:
        """Return the number of steps up to each date. One that lies half way takes the later."""
        if self.shares is None:
            return np.arange(1, steps + 1)
        return np.floor(np.array(self.shares) * steps + 0.5 + _ROUNDING).astype(np.int64)

    def ends(self, steps: int) -> Integers:
        """Return the marks, and then the maturity if that is not among them."""
        return np.union1d(self.marks(steps), [steps])

    def fits(self, steps: int) -> bool:
        """Return whether each date has a mesh point of its own, after time 0."""
        return bool((np.diff(self.marks(steps), prepend=0) > 0).all())

    def largest_move(self, steps: int) -> float:
        """Return the furthest that a date moves on this mesh, as a share of the maturity."""
        if self.shares is None:
            return 0.0
        move = float(np.abs(self.marks(steps) - np.array(self.shares) * steps).max())
        return move / steps if move > 1e3 * _ROUNDING else 0.0

    @functools.cached_property
    def period(self) -> int | None:
        """The fewest steps on which no date moves, if any mesh within reach has so many."""
        period = 1
        for share in self.shares or ():
            period = math.lcm(
                period, Fraction(share).limit_denominator(_LONGEST_PERIOD).denominator
            )
            if period > _LONGEST_PERIOD:
                return None
        return None if self.largest_move(period) else period

    @property
    def least_steps(self) -> int:
        """Every mesh from this many steps on fits it."""
        gaps = np.diff(self.shares or (1.0,), prepend=0.0)
        return math.ceil(1 / gaps.min() - _ROUNDING)

    @property
    def text(self) -> str:
        if self.shares is None:
            return "every step"
        return "1 date" if len(self.shares) == 1 else f"{len(self.shares)} dates"


def mesh_unit(all_dates: Iterable[Dates]) -> int:
    """Return a count of steps whose multiples all fit these dates, and if it can be, move none.

    >>> mesh_unit(map(Dates.equally_spaced, [12, 52])), mesh_unit([Dates((0.1234567, 1.0))])
    (156, 16)
    """
    listed = list(all_dates)
    least = max((dates.least_steps for dates in listed), default=1)
    periods = [dates.period for dates in listed]
    common = math.lcm(*filter(None, periods))
    if all(periods) and common <= max(_LARGEST_UNIT, least):
        return common
    return least if least in periods else 2 ** (least - 1).bit_length()

"""How each payoff on several dates is hedged. docs/methods/control-variates.md gives the reasoning.

Each is likened to a few European payoffs with kinks and jumps, whose Greeks size the positions.
A rough likeness costs precision, and never adds bias.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import dated_gains as kernel
from rwpipe.numerics.controls.dated_periods import Periods
from rwpipe.numerics.payoffs.averages import ArithmeticAsian, AverageOption
from rwpipe.numerics.payoffs.extremes import Barrier, Lookback
from rwpipe.numerics.payoffs.on_path import DatedPayoff, side_of
from rwpipe.numerics.payoffs.returns import NO_TILE, Returns, Schedule
from rwpipe.numerics.payoffs.sums_of_returns import Cliquet, RealisedOnDates

EXPOSURES = 3
"""The sets of gains that a payoff may have. Each set gets coefficients of its own."""

_SHIFT = 0.5826  # of a barrier, in deviations between dates (Broadie, Glasserman and Kou, 1997)
_BARRIER_VIEWS = (1.5, 1.0), (0.6, 0.5)  # factors on the variance to come, and on that shift

ByDate = Callable[[Returns], tuple[Floats, Floats]]
"""Gives tiles of what is known at each interval's start: an offset of the place, and a scale."""


class Bend(NamedTuple):
    """A place where a payoff bends."""

    centre: float = 0.0
    centre_per_shift: float = 0.0
    """How far it moves with the shift that stands for discrete monitoring."""
    kink: float = 0.0
    """The change of the slope."""
    slope_below: float = 0.0
    jump: float = 0.0


class Exposure(NamedTuple):
    """A function of some place, such as the asset's logarithm, smoothed by the variance to come."""

    gains: int
    """The set of gains that it adds to."""
    bends: list[Bend]
    table: Floats
    """The columns of `dated_gains`, for each period."""
    by_date: ByDate = lambda returns: (NO_TILE, NO_TILE)
    sampled_intervals: int = 0
    """How many intervals have their own normal in the payoff."""
    periods: slice = slice(None)
    style: int = kernel.SINCE_DATE
    fade: float = -1.0
    """From 0 on, the weight falls with the variance to come, once that is as small as this."""


def _ramp(option: str, centre: float) -> Bend:
    return Bend(centre, kink=1.0, slope_below=min(side_of(option), 0.0))


def _until_maturity(periods: Periods, schedule: Schedule, direction: float = 0.0) -> Floats:
    """`direction` is that in which an extreme is shifted."""
    table = np.zeros((len(periods.interval), 7))
    table[:, [kernel.PER_REMAINING, kernel.NEWS_SHARE, kernel.WEIGHT]] = 1
    table[:, kernel.DRIFT] = np.cumsum(schedule.drifts[::-1])[::-1][periods.interval]
    table[:, kernel.SHIFT] = direction * _SHIFT * np.sqrt(periods.spacing / periods.soon)
    table[periods.before(len(schedule.times) - 1) :, kernel.SHIFT] = 0
    return table


def _until_date(periods: Periods, schedule: Schedule) -> Floats:
    table, horizon = _until_maturity(periods, schedule), periods.to_next_date
    table[:, kernel.PER_SOON], table[:, kernel.PER_REMAINING] = horizon / periods.soon, 0
    table[:, kernel.DRIFT] = schedule.drifts[periods.interval]
    table[:, kernel.NEWS_SHARE] = (horizon / periods.left) ** periods.power
    return table


@functools.singledispatch
def exposures(payoff: DatedPayoff, periods: Periods, schedule: Schedule) -> Iterator[Exposure]:
    """A plug-in's payoff is taken to bend at the spot, and a deviation below it."""

    def by_date(returns: Returns) -> tuple[Floats, Floats]:
        return returns.log_asset, np.exp(-returns.log_asset)

    far, away = _until_maturity(periods, schedule), math.sqrt(periods.mean_variance)
    near, dates = _until_date(periods, schedule), schedule.dates
    yield Exposure(0, [_ramp("call", 0)], near, by_date, dates)
    for gains, bend in enumerate([_ramp("put", 0), _ramp("put", -away)], 1):
        yield Exposure(gains, [bend], far, by_date, dates)


@exposures.register
def _(payoff: AverageOption, periods: Periods, schedule: Schedule) -> Iterator[Exposure]:
    by_interval, table = payoff.weights_on(schedule), _until_maturity(periods, schedule)
    table[:, kernel.WEIGHT] = weights = by_interval[periods.interval]
    soon, later, table[:, kernel.NEWS_SHARE] = periods.means_ahead(weights**2)
    table[:, kernel.PER_SOON], table[:, kernel.PER_REMAINING] = soon - later, later
    table[:, kernel.DRIFT], style = by_interval @ schedule.drifts, kernel.GEOMETRIC
    if isinstance(payoff, ArithmeticAsian):
        # Given W, the average's mean is a martingale that holds the asset for the dates to come.
        forwards = np.exp(np.cumsum(schedule.drifts)) * (by_interval > 0) / schedule.dates
        held = np.cumsum(forwards[::-1])[::-1][periods.interval]
        table[:, kernel.HELD], style = held / weights.clip(1e-300), kernel.ARITHMETIC
    bends = [_ramp(payoff.option, math.log(payoff.strike / payoff.scale))]
    yield Exposure(0, bends, table, style=style)
    yield Exposure(1, bends, table, style=style, fade=0.0)


def _alive_bends(payoff: Barrier) -> list[Bend]:
    """Return those of the payoff on the side that survives, with the barrier at 0."""
    strike, side = math.log(payoff.strike / payoff.barrier), side_of(payoff.option)
    jump = -payoff.direction * abs(payoff.strike / payoff.barrier - 1)
    if side == payoff.direction:
        return [Bend(strike, kink=1), Bend(0, 1, kink=-1, jump=jump)] if side * strike < 0 else []
    if side * strike >= 0:
        return [_ramp(payoff.option, strike)]
    return [_ramp(payoff.option, 0)._replace(centre_per_shift=1, jump=jump)]


def _with_reflection(bends: list[Bend]) -> list[Bend]:
    """Subtract the mirror image in the barrier, as in Merton's formula (1973)."""
    found = []
    for bend in bends:
        if bend.centre_per_shift:
            found.append(Bend(0, 1, 0, 2 * bend.slope_below + bend.kink, 2 * bend.jump))
        else:
            found += [bend, Bend(-bend.centre, 2, -bend.kink, bend.slope_below + bend.kink)]
    return found


@exposures.register
def _(payoff: Barrier, periods: Periods, schedule: Schedule) -> Iterator[Exposure]:
    """A skew moves the value far from Merton's, so that is taken at two variances."""

    def survivors(returns: Returns) -> tuple[Floats, Floats]:
        logarithms, chances = payoff.surviving_paths(returns)
        return logarithms - payoff.log_barrier, -chances if payoff.knocks_in else chances

    def free(returns: Returns) -> tuple[Floats, Floats]:
        return returns.log_asset - payoff.log_barrier, NO_TILE

    alive, sampled = _alive_bends(payoff), len(schedule.times) - 1
    plain = [_ramp(payoff.option, math.log(payoff.strike / payoff.barrier))]
    at_end, last = alive if schedule.dates > sampled else plain, periods.before(sampled)
    usual = _until_maturity(periods, schedule, payoff.direction)
    for gains, (variance, shift) in enumerate(_BARRIER_VIEWS):
        table = usual.copy()
        table[:, [kernel.PER_REMAINING, kernel.SHIFT]] *= variance, shift
        yield Exposure(gains, _with_reflection(alive), table, survivors, sampled, slice(last))
        yield Exposure(gains, at_end, table, survivors, sampled, slice(last, None))
        if payoff.knocks_in:
            yield Exposure(gains, plain, table, free, sampled)
    yield Exposure(2, [Bend(0, 1, jump=1)], usual, survivors, sampled)


@exposures.register
def _(payoff: Lookback, periods: Periods, schedule: Schedule) -> Iterator[Exposure]:
    direction, sampled = payoff.direction, len(schedule.times) - 1

    def from_extreme(returns: Returns) -> tuple[Floats, Floats]:
        signed = direction * returns.log_asset
        if payoff.strike is not None:  # Time 0 is no date, but the first one comes soon enough.
            signed[:, 0] = direction * math.log(payoff.strike / payoff.asset.spot)
        extreme = direction * np.maximum.accumulate(signed, axis=1)
        return returns.log_asset - extreme, np.exp(extreme)

    # The extreme moves twice as much as the asset's chance of ending beyond it.
    bends = [Bend(0, 1, 2, -1.0 if payoff.strike is None else direction - 1)]
    far = Exposure(0, bends, _until_maturity(periods, schedule, direction), from_extreme, sampled)
    last = periods.before(sampled)
    yield far._replace(periods=slice(last))
    yield far._replace(bends=[_ramp(payoff.option, 0)], periods=slice(last, None))
    beyond = [_ramp("call" if direction > 0 else "put", 0)]
    near = _until_date(periods, schedule)
    yield far._replace(gains=1, bends=beyond, table=near, periods=slice(last))


def _before_each_date(terms: Floats) -> Floats:
    return np.asarray(np.cumsum(terms, axis=1) - terms)


@exposures.register
def _(payoff: Cliquet, periods: Periods, schedule: Schedule) -> Iterator[Exposure]:
    (low, high), dates = payoff.log_range, schedule.dates

    def chance_to_pay(returns: Returns) -> tuple[Floats, Floats]:
        gap = _before_each_date(payoff.clipped_returns(returns)) - payoff.strike
        each = min((high - low) ** 2 / 4, periods.mean_variance / dates) + periods.floor
        spread = np.sqrt(each * np.arange(dates, 0, -1))[:, None]
        return NO_TILE, (side_of(payoff.option or "call") + np.tanh(0.85 * gap / spread)) / 2

    bends, on_dates = [Bend(low, kink=1), Bend(high, kink=-1)], slice(periods.before(dates))
    near = Exposure(0, bends, _until_date(periods, schedule), periods=on_dates)
    if payoff.option:
        near = near._replace(by_date=chance_to_pay, sampled_intervals=dates)
    yield near
    # Later returns answer only to the variance.
    table = _until_maturity(periods, schedule)
    yield near._replace(gains=1, bends=[Bend(kink=1)], table=table, fade=periods.mean_variance / 8)


@exposures.register
def _(payoff: RealisedOnDates, periods: Periods, schedule: Schedule) -> Iterator[Exposure]:
    def so_far(returns: Returns) -> tuple[Floats, Floats]:
        return _before_each_date(returns.on_dates**2), NO_TILE

    table, bend = _until_maturity(periods, schedule), Bend(slope_below=1)
    table[:, kernel.DRIFT], table[:, kernel.HELD] = 0, payoff.underlying == "volatility"
    if payoff.option:
        strike = payoff.strike if payoff.underlying == "variance" else payoff.strike**2
        bend = _ramp(payoff.option, math.sqrt(strike * schedule.times[schedule.dates - 1]))
    own = Exposure(0, [bend], table, periods=slice(periods.before(schedule.dates)))
    if not payoff.is_linear:
        own = own._replace(by_date=so_far, sampled_intervals=schedule.dates)
    yield own._replace(style=kernel.SQUARES)
    yield own._replace(gains=1, style=kernel.LAST_RETURN)

"""How each payoff on several dates is hedged. docs/control-variates.md gives the reasoning.

Each is likened to a few European payoffs with kinks and jumps, whose Greeks size the positions.
A rough likeness costs precision, and never adds bias.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import dated_gains as rows
from rwpipe.numerics.controls.dated_periods import Knowledge, Periods, running_sum
from rwpipe.numerics.payoffs.averages import ArithmeticAsian, AverageOption
from rwpipe.numerics.payoffs.extremes import Barrier, Lookback
from rwpipe.numerics.payoffs.on_path import DatedPayoff, side_of
from rwpipe.numerics.payoffs.sums_of_returns import (
    Cliquet,
    RealisedOnDates,
    clipped_returns,
    squared_returns,
)

FAR, NEAR = range(2)
"""The two sets of gains: on the variance until the maturity, and on that until the next date."""

_SHIFT = 0.5826  # of a barrier, in deviations between dates (Broadie, Glasserman and Kou, 1997)
_WIDEST = 2.5  # a variance, beyond which a put's position would grow with the asset
_VOLATILITY_SPREAD = 0.35  # of a realised volatility, with all of it still to come


class Bend(NamedTuple):
    """A place where a payoff bends. Its centre and its jump may follow the exposure's `shift`."""

    centre: float = 0.0
    centre_per_shift: float = 0.0
    kink: float = 0.0
    """The change of the slope."""
    slope_below: float = 0.0
    jump: float = 0.0
    jump_per_shift: float = 0.0


class Exposure(NamedTuple):
    """`weight` × a function of `place`, smoothed by `variance`. Its arrays are (period, path)."""

    gains: int
    bends: list[Bend]
    place: Floats
    variance: Floats
    weight: Floats
    loading: Floats | None = None
    """The change of `place` per relative change of the asset. By default it is 1."""
    news_share: Floats | None = None
    """The change of `variance` per change of that until the maturity. By default it is 1."""
    shift: Floats | None = None
    periods: slice = slice(None)
    sampled_intervals: int | None = None
    """How many intervals have their own normal in the payoff. By default none has."""


def _ramp(option: str, centre: float) -> Bend:
    return Bend(centre, kink=1.0, slope_below=min(side_of(option), 0.0))


def _on_asset(
    gains: int, bends: list[Bend], log_mean: Floats, variance: Floats, weight: Floats
) -> Exposure:
    variance = variance.clip(1e-100, _WIDEST)
    return Exposure(gains, bends, log_mean + variance / 2, variance, weight)


def _until_next_date(
    known: Knowledge, bends: list[Bend], log_mean: Floats, left_open: Floats, weight: Floats
) -> Exposure:
    periods = known.periods
    variance = left_open + known.variance_over(periods.to_next_date)
    share = periods.ones * (periods.to_next_date / periods.left) ** periods.power
    exposure = _on_asset(NEAR, bends, log_mean + known.drift_until(False), variance, weight)
    return exposure._replace(news_share=share)


@functools.singledispatch
def exposures(payoff: DatedPayoff, known: Knowledge) -> Iterator[Exposure]:
    """A plug-in's payoff is taken to bend at the spot."""
    growth, left_open = known.since_last_date()
    log_mean, ones = known.returns.log_asset[known.periods.interval] + growth, known.periods.ones
    far = _on_asset(FAR, [_ramp("put", 0)], log_mean, left_open + known.remaining, ones)
    for own in (far, _until_next_date(known, [_ramp("call", 0)], log_mean, left_open, ones)):
        yield own._replace(sampled_intervals=known.returns.schedule.dates)


@functools.lru_cache(maxsize=256)
def _later_weights(periods: Periods, weights: tuple[float, ...]) -> tuple[Floats, ...]:
    """Return the mean of weight² over the near and the far future, and under the kernel."""
    edges, squares = periods.edges / periods.edges[-1], np.array(weights) ** 2
    ahead = (edges - edges[:-1, None]).clip(0)
    parts = np.minimum(ahead, periods.soon), np.maximum(ahead, periods.soon), ahead**periods.power
    spans = [np.diff(part, axis=1) for part in parts]
    return tuple((own @ squares / own.sum(axis=1).clip(1e-300))[:, None] for own in spans)


@exposures.register
def _(payoff: AverageOption, known: Knowledge) -> Iterator[Exposure]:
    periods, schedule, rho, level = known.periods, known.returns.schedule, known.rho, known.level
    by_interval = payoff.weights_on(schedule)
    weights = by_interval[periods.interval]
    soon, later, news = _later_weights(periods, tuple(weights))
    remaining = level[rows.SOON] * (soon - later) + level[rows.REMAINING] * later
    loading, news_share = periods.ones * weights[:, None], periods.ones * news
    dq = np.diff(level[rows.Q], axis=0)
    if isinstance(payoff, ArithmeticAsian):
        # Given W, the average's mean is a martingale that holds the asset for the dates to come.
        forwards = np.exp(np.cumsum(schedule.drifts)) * (by_interval > 0) / schedule.dates
        held = np.cumsum(forwards[::-1])[::-1][periods.interval, None]
        asset = np.exp(rho * level[rows.X] - rho**2 / 2 * level[rows.Q])
        mean = np.maximum(held[0] + running_sum(held[:-1] * np.diff(asset, axis=0)), 1e-30)
        ratio = asset * (held / weights[:, None].clip(1e-300)) / mean
        loading, log_mean = loading * ratio, np.log(mean)
        remaining, news_share = remaining * ratio**2, news_share * ratio**2
    else:
        own = weights[:-1, None]
        changes = (
            own * rho * np.diff(level[rows.X], axis=0) - dq * (own - (1 - rho**2) * own**2) / 2
        )
        log_mean = by_interval @ schedule.drifts + running_sum(changes)
        mean = np.exp(log_mean)
    variance = running_sum((1 - rho**2) * loading[:-1] ** 2 * dq) + remaining + periods.floor
    bends = [_ramp(payoff.option, math.log(payoff.strike / payoff.scale))]
    far = _on_asset(FAR, bends, log_mean, variance, mean)
    yield (far := far._replace(loading=loading, news_share=news_share))
    yield far._replace(gains=NEAR, weight=mean * remaining / variance)


def _alive_bends(payoff: Barrier) -> list[Bend]:
    """Return those of the payoff on the side that survives, with the barrier at 0."""
    strike, side = math.log(payoff.strike / payoff.barrier), side_of(payoff.option)
    jump = -payoff.direction * abs(payoff.strike / payoff.barrier - 1)
    if side == payoff.direction:
        return (
            [Bend(strike, kink=1.0), Bend(0, 1, kink=-1.0, jump=jump)] if side * strike < 0 else []
        )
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
def _(payoff: Barrier, known: Knowledge) -> Iterator[Exposure]:
    periods, returns, direction = known.periods, known.returns, payoff.direction
    (growth, left_open), (logarithms, chances) = known.since_last_date(), payoff.survivors(returns)
    log_mean = (logarithms - payoff.log_barrier)[periods.interval] + growth
    chance = chances[periods.interval] * (-1 if payoff.knocks_in else 1)
    variance, drift = left_open + known.remaining, known.drift_until(True)
    alive, sampled = _alive_bends(payoff), len(returns.x) - 1
    far = _on_asset(FAR, alive, log_mean + drift, variance, chance * np.exp(log_mean))
    far = far._replace(sampled_intervals=sampled)
    last = int(np.searchsorted(periods.interval, sampled))
    plain = [_ramp(payoff.option, math.log(payoff.strike / payoff.barrier))]
    is_watched = returns.schedule.dates > sampled
    yield far._replace(bends=alive if is_watched else plain, periods=slice(last, None))

    shift = direction * _SHIFT * np.sqrt(known.variance_over(periods.spacing))
    yield far._replace(bends=_with_reflection(alive), shift=shift, periods=slice(last))
    # On the next date, that smooth value is cut off at the barrier.
    slope, unit = 0 * shift, 0.85 / np.sqrt(far.variance)
    for bend in alive:
        above = 0.5 if bend.centre_per_shift else (1 + np.tanh((shift - bend.centre) * unit)) / 2
        slope += 2 * (bend.slope_below + bend.kink * above) + bend.jump * unit
    cut = [Bend(kink=-direction, slope_below=min(direction, 0), jump_per_shift=direction)]
    near = _until_next_date(known, cut, log_mean, left_open, chance * slope)
    yield near._replace(shift=shift, periods=slice(last), sampled_intervals=sampled)

    if payoff.knocks_in:
        log_mean = (returns.log_asset - payoff.log_barrier)[periods.interval] + growth
        free = _on_asset(FAR, plain, log_mean + drift, variance, np.exp(log_mean))
        yield free._replace(sampled_intervals=sampled)


@exposures.register
def _(payoff: Lookback, known: Knowledge) -> Iterator[Exposure]:
    periods, returns, direction = known.periods, known.returns, payoff.direction
    signed = direction * returns.log_asset[:-1]
    if payoff.strike is not None:  # Time 0 is no date, but the first one comes soon enough.
        signed[0] = direction * math.log(payoff.strike / payoff.asset.spot)
    extreme = direction * np.maximum.accumulate(signed, axis=0)
    growth, left_open = known.since_last_date()
    log_mean = returns.log_asset[periods.interval] + growth
    gap, asset = log_mean - extreme[periods.interval], np.exp(log_mean)
    # The extreme moves twice as much as the asset's chance of ending beyond it.
    below = -1.0 if payoff.strike is None else direction - 1
    variance, sampled = left_open + known.remaining, len(returns.x) - 1
    far = _on_asset(FAR, [Bend(0, 1, 2, below)], gap + known.drift_until(True), variance, asset)
    shift = direction * _SHIFT * np.sqrt(known.variance_over(periods.spacing))
    last = int(np.searchsorted(periods.interval, sampled))
    yield far._replace(shift=shift, periods=slice(last), sampled_intervals=sampled)
    yield far._replace(bends=[_ramp(payoff.option, 0)], periods=slice(last, None))
    beyond = [_ramp("call" if direction > 0 else "put", 0)]
    near = _until_next_date(known, beyond, gap, left_open, asset)
    yield near._replace(periods=slice(last), sampled_intervals=sampled)


def _on_dates(known: Knowledge) -> slice:
    """Return the periods before the last date."""
    return slice(int(np.searchsorted(known.periods.interval, known.returns.schedule.dates)))


def _so_far(known: Knowledge, terms: Floats) -> Floats:
    return running_sum(terms)[known.periods.interval.clip(0, len(terms))]


@exposures.register
def _(payoff: Cliquet, known: Knowledge) -> Iterator[Exposure]:
    periods, dates = known.periods, known.returns.schedule.dates
    (low, high), weight = payoff.log_range, periods.ones
    if payoff.option:
        gap = _so_far(known, known.returns.once(clipped_returns, low, high)) - payoff.strike
        each = min((high - low) ** 2 / 4, periods.mean_variance / dates) + periods.floor
        spread = np.sqrt(each * (dates - periods.interval[:, None]).clip(1))
        weight = (side_of(payoff.option) + np.tanh(0.85 * gap / spread)) / 2
    growth, left_open = known.since_last_date()
    bends = [Bend(low, kink=1.0), Bend(high, kink=-1.0)]
    near = _until_next_date(known, bends, growth, left_open, weight * np.exp(growth))
    yield near._replace(periods=_on_dates(known), sampled_intervals=dates if payoff.option else 0)
    # Later returns answer only to the variance, and the more so the lower it is.
    variance = known.remaining + periods.mean_variance * periods.left / 4
    place = np.sqrt(variance) - np.sqrt(periods.mean_variance * periods.left)
    yield Exposure(FAR, [Bend(kink=1.0)], place, variance, weight, periods=_on_dates(known))


@exposures.register
def _(payoff: RealisedOnDates, known: Knowledge) -> Iterator[Exposure]:
    periods, schedule = known.periods, known.returns.schedule
    growth, left_open = known.since_last_date()
    if payoff.is_linear:  # Its positions need not know the past.
        root = np.sqrt(periods.mean_variance) * periods.ones
    else:
        so_far = _so_far(known, known.returns.once(squared_returns))
        root = np.sqrt(so_far + growth**2 + left_open + known.remaining)
    spread = _VOLATILITY_SPREAD * (known.remaining / root + 0.02 * root)
    bend = Bend(slope_below=1.0)
    if payoff.option:
        strike = payoff.strike if payoff.underlying == "variance" else payoff.strike**2
        bend = _ramp(payoff.option, math.sqrt(strike * schedule.times[schedule.dates - 1]))
    per_variance = periods.ones if payoff.underlying == "variance" else 1 / root
    far = Exposure(FAR, [bend], root, spread**2, per_variance * spread, periods=_on_dates(known))
    sampled = 0 if payoff.is_linear else schedule.dates
    yield (far := far._replace(sampled_intervals=sampled))
    yield far._replace(gains=NEAR, weight=per_variance * growth)

"""The asset's returns between some dates on every level, and the payoffs on them."""

import math
from collections.abc import Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.on_path import DatedPayoff, MonitoringGap
from rwpipe.numerics.payoffs.returns import Asset, Returns, Schedule
from rwpipe.numerics.sampling.draws import DATES_SUBSTREAM, STEPS_SUBSTREAM, normal_rows
from rwpipe.numerics.sampling.increments import Increments, between


class DatedBlock:
    """One block of paths on one set of dates. The asset's own noise is shared by all levels.

    On fixed dates each interval has one normal. On every step, the last level's normals are those
    of a Brownian motion, whose increments a coarser mesh takes.
    """

    def __init__(
        self,
        plan: "DatedPlan",
        increments: dict[Level, Increments],
        seed: int,
        block_start: int,
    ) -> None:
        self._plan, self._increments = plan, increments
        substream = STEPS_SUBSTREAM if plan.dates.is_every_step else DATES_SUBSTREAM
        self._drawn = normal_rows(seed, substream, block_start, max(map(len, plan.ends.values())))
        self._normals: dict[int, Floats] = {}
        self._returns: dict[tuple[Level | int, Asset], Returns] = {}

    def _normals_on(self, steps: int) -> Floats:
        ratio, rest = divmod(len(self._drawn), steps)
        if not self._plan.dates.is_every_step or rest or ratio == 1:
            return self._drawn[: len(self._plan.ends[steps])]
        if steps not in self._normals:
            finer = min((n for n in self._normals if n % steps == 0), default=None)
            source = self._drawn if finer is None else self._normals[finer]
            ratio = len(source) // steps
            self._normals[steps] = source.reshape(steps, ratio, -1).sum(axis=1) / math.sqrt(ratio)
        return self._normals[steps]

    def returns(self, level: Level, asset: Asset) -> Returns:
        if (level, asset) not in self._returns:
            for steps in () if self._normals else sorted(self._plan.ends, reverse=True):
                self._normals_on(steps)  # Each is then summed from the next finer one.
            parts = *self._increments[level], self._normals_on(level.steps)
            self._returns[level, asset] = Returns(self._plan.schedule(level.steps, asset), *parts)
        return self._returns[level, asset]

    def _on_last_level(self, steps: int, asset: Asset) -> Returns:
        """Return the last level's path, seen only at the points nearest to those of this mesh."""
        last = self._plan.levels[-1]
        fine = self.returns(last, asset)
        if steps == last.steps:
            return fine
        if (steps, asset) not in self._returns:
            ends = self._plan.nearest_ends(steps)
            x, q, noise = (between(own, ends) for own in (fine.x, fine.q, fine.once(_own_noise)))
            normals = noise / np.sqrt(np.maximum(q, 1e-300))
            schedule = Schedule.ending_at(fine.schedule.times[ends - 1], steps, asset)
            self._returns[steps, asset] = Returns(schedule, x, q, normals)
        return self._returns[steps, asset]

    def values(self, payoff: DatedPayoff | MonitoringGap) -> Floats:
        """Return the payoff as (path, level)."""
        levels = self._plan.levels
        if isinstance(payoff, DatedPayoff):
            return _evaluated(payoff, [self.returns(level, payoff.asset) for level in levels])
        meshes, columns = np.unique([steps for _, steps in levels], return_inverse=True)
        asset = payoff.payoff.asset
        values = _evaluated(payoff.payoff, [self._on_last_level(int(n), asset) for n in meshes])
        return values[:, columns] - values[:, columns[-1:]]


def _own_noise(returns: Returns) -> Floats:
    return np.sqrt(returns.q) * returns.normals


def _evaluated(payoff: DatedPayoff, by_level: Sequence[Returns]) -> Floats:
    summaries = np.array([payoff.summary(returns) for returns in by_level])
    return payoff.value(*summaries.swapaxes(0, 1)).T


class DatedPlan:
    """The work for one set of dates that needs no paths."""

    def __init__(self, dates: Dates, levels: Sequence[Level]) -> None:
        self.dates, self.levels = dates, levels
        self.ends = {steps: dates.ends(steps) for _, steps in levels}
        self._schedules: dict[tuple[int, Asset], Schedule] = {}

    def schedule(self, steps: int, asset: Asset) -> Schedule:
        if (steps, asset) not in self._schedules:
            times, dates = asset.maturity * self.ends[steps] / steps, len(self.dates.marks(steps))
            self._schedules[steps, asset] = Schedule.ending_at(times, dates, asset)
        return self._schedules[steps, asset]

    def nearest_ends(self, steps: int) -> np.ndarray:
        """Return the last level's mesh points that are nearest to those of a coarser mesh."""
        return (2 * self.ends[steps] * self.levels[-1].steps + steps) // (2 * steps)

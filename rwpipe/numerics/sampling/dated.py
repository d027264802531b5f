"""The asset's returns between some dates on every level, and the payoffs on them."""

import functools
from collections.abc import Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import marks
from rwpipe.numerics.compiled.stream import fill_tile
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, LANES, aligned_empty
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.on_path import DatedPayoff, MonitoringGap
from rwpipe.numerics.payoffs.returns import Asset, Returns, Schedule
from rwpipe.numerics.sampling.draws import DATES_SUBSTREAM, STEPS_SUBSTREAM
from rwpipe.numerics.sampling.increments import Increments


class DatedPlan:
    """The work for one set of dates that needs no paths."""

    def __init__(self, dates: Dates, levels: Sequence[Level]) -> None:
        self.dates, self.steps = dates, [steps for _, steps in levels]
        self.meshes = sorted(set(self.steps), reverse=True)
        self.ends = {steps: dates.ends(steps) for steps in self.meshes}
        self.schedules = functools.cache(self._schedules)

    def _schedules(self, asset: Asset) -> dict[int, Schedule]:
        return {
            n: Schedule.ending_at(asset.maturity * ends / n, len(self.dates.marks(n)), asset)
            for n, ends in self.ends.items()
        }

    def next_finer(self, steps: int) -> int:
        """Return the coarsest mesh that a mesh divides, or else the finest of all."""
        return min((n for n in self.meshes if n > steps and n % steps == 0), default=self.meshes[0])


class _Normals:
    """The asset's own noise, which all levels share. It is drawn only if a payoff reads it.

    On fixed dates each interval has one normal. On every step, those of the finest mesh are the
    increments of a Brownian motion, of which a coarser mesh takes sums.
    """

    def __init__(self, plan: DatedPlan) -> None:
        self._plan, rows = plan, max(map(len, plan.ends.values()))
        self._drawn = aligned_empty(GROUPS, 2, -(-rows // 4) * 2, LANES)
        self._tiles = dict.fromkeys(plan.meshes, self._drawn.reshape(GROUPS, -1, LANES))
        sources = {n: plan.next_finer(n) for n in plan.meshes[1:] if plan.dates.is_every_step}
        self._sources = {n: finer for n, finer in sources.items() if finer % n == 0}
        self._tiles |= {n: aligned_empty(GROUPS, n, LANES) for n in self._sources}
        self.wanted: tuple[int, int] | None = None
        """The seed and the first path of a block that is still to be drawn."""

    def on(self, steps: int) -> Floats:
        """Return a tile, which may have spare rows."""
        if self.wanted is not None:
            substream = STEPS_SUBSTREAM if self._plan.dates.is_every_step else DATES_SUBSTREAM
            fill_tile(np.uint64(self.wanted[0]), substream, self.wanted[1], self._drawn)
            for own, finer in self._sources.items():
                marks.coarser_normals(self._tiles[finer], finer // own, self._tiles[own])
            self.wanted = None
        return self._tiles[steps]


class DatedBlock:
    """One block of paths after another, on one set of dates. It serves one thread."""

    def __init__(self, plan: DatedPlan) -> None:
        self.plan, self._normals = plan, _Normals(plan)
        self._increments: Sequence[Increments] = ()
        self._returns: dict[tuple[Asset, bool], list[Returns]] = {}
        self._buffers = functools.cache(lambda n: tuple(aligned_empty(3, GROUPS, n, LANES)))
        self._nearest = functools.cache(
            lambda n, finer: (2 * plan.ends[n] * finer + n) // (2 * n)  # the finer mesh's points
        )

    def start(self, increments: Sequence[Increments], seed: int, block_start: int) -> None:
        """Take the increments of each level on the next block."""
        self._increments, self._normals.wanted = increments, (seed, block_start)
        self._returns.clear()

    def returns_of(self, increments: Increments, schedule: Schedule, steps: int) -> Returns:
        return Returns(schedule, *increments, functools.partial(self._normals.on, steps))

    def returns(self, asset: Asset) -> list[Returns]:
        """Return those of each level."""
        if (asset, False) not in self._returns:
            schedules, pairs = (
                self.plan.schedules(asset),
                zip(self._increments, self.plan.steps, strict=True),
            )
            self._returns[asset, False] = [
                self.returns_of(own, schedules[n], n) for own, n in pairs
            ]
        return self._returns[asset, False]

    def _of_last_level(self, asset: Asset) -> list[Returns]:
        """Return the last level's path, as it is seen on each of the meshes."""
        if (asset, True) not in self._returns:
            plan = self.plan
            seen = {plan.meshes[0]: self.returns(asset)[-1]}
            for steps in plan.meshes[1:]:
                fine, (x, q, normals) = seen[finer := plan.next_finer(steps)], self._buffers(steps)
                ends, schedule = self._nearest(steps, finer), plan.schedules(asset)[steps]
                marks.coarser_returns((fine.x, fine.q, fine.normals), ends, (x, q, normals))
                if finer % steps:
                    schedule = Schedule.ending_at(fine.schedule.times[ends - 1], steps, asset)
                seen[steps] = Returns(schedule, x, q, normals.view)
            self._returns[asset, True] = list(seen.values())
        return self._returns[asset, True]

    def values(self, payoff: DatedPayoff | MonitoringGap) -> Floats:
        """Return the payoff as (path, level)."""
        if isinstance(payoff, DatedPayoff):
            return _evaluated(payoff, self.returns(payoff.asset)).T
        values = _evaluated(payoff.payoff, self._of_last_level(payoff.payoff.asset))
        return (values - values[0])[[self.plan.meshes.index(n) for n in self.plan.steps]].T


def _evaluated(payoff: DatedPayoff, by_level: Sequence[Returns]) -> Floats:
    summaries = [payoff.summary(returns) for returns in by_level]
    stacked = np.empty((len(summaries[0]), len(summaries), BLOCK))
    for column, summary in enumerate(summaries):
        for row, part in enumerate(summary):
            stacked[row, column] = part
    return payoff.value(*stacked)

"""The paths of `PathSampler`, with the gains of hedges of its payoffs on every level."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import dated_gains
from rwpipe.numerics.compiled.dated_rows import SLOTS
from rwpipe.numerics.compiled.tiles import BLOCK, GROUPS, aligned_empty, aligned_zeros
from rwpipe.numerics.controls.dated_periods import Periods, edges_for
from rwpipe.numerics.controls.exposures import EXPOSURES, Bend, Exposure, exposures
from rwpipe.numerics.controls.ledgers import LedgerPlans, Ledgers
from rwpipe.numerics.controls.outlook import MAX_PERIODS
from rwpipe.numerics.controls.regressions import regression_for
from rwpipe.numerics.controls.traced_dates import TracedDates
from rwpipe.numerics.controls.window import FactorControls
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.observables import Observed
from rwpipe.numerics.payoffs.on_path import DatedPayoff, PathPayoff
from rwpipe.numerics.payoffs.returns import NO_TILE, Asset, Returns
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.sampling.levels import LevelSampler
from rwpipe.numerics.sampling.on_paths import PathBlock, PathSampler
from rwpipe.numerics.sampling.terminal import Sampler


class HedgedPathSampler:
    """It holds no state between calls, so threads may share it."""

    gain_count = EXPOSURES * dated_gains.GAINS_PER_EXPOSURE

    def __init__(self, sampler: PathSampler) -> None:
        self.sampler, self.levels, base = sampler, sampler.levels, sampler.base
        self.traced = TracedDates(sampler) if isinstance(base, LevelSampler) else None
        self.regression = regression_for(base)
        self._plans = functools.cache(self._ledger_plans)
        self.periods = functools.cache(self._periods_of)
        self.exposures = functools.cache(self._exposures_of)
        self._of_vix = functools.cache(
            lambda payoff: FactorControls.of(payoff, sampler.window_levels(payoff.window))
        )

    def _ledger_plans(self, dates: Dates) -> LedgerPlans:
        assert isinstance(self.sampler.base, Sampler)
        ends = self.sampler.plan(dates).ends
        return LedgerPlans(self.sampler.base, {n: edges_for(own) for n, own in ends.items()})

    def _periods_of(self, dates: Dates, steps: int) -> Periods:
        variance = (self.traced or self._plans(dates)).mean_variance
        roughness = self.sampler.base.model.roughness(self.sampler.base.hurst)
        return Periods(self.sampler.plan(dates).ends[steps], roughness, variance)

    def _exposures_of(self, payoff: DatedPayoff, steps: int) -> list[Exposure]:
        schedule = self.sampler.plan(payoff.dates).schedules(payoff.asset)[steps]
        return list(exposures(payoff, self.periods(payoff.dates, steps), schedule))

    def blocks(
        self, payoffs: Sequence[Payoff], seed: int, first_path: int, count: int
    ) -> Iterator[tuple[Observed, Floats]]:
        """Yield each block of paths, with its gains as (payoff, level, gain, path)."""
        own = [payoff for payoff in payoffs if isinstance(payoff, PathPayoff)]
        all_dates = list(dict.fromkeys(p.dates for p in own if isinstance(p, DatedPayoff)))
        paths, ledgers, edges = range(first_path, first_path + count), {}, {}
        if self.traced:
            for _, steps in self.levels:
                parts = [self.periods(dates, steps).edges for dates in all_dates]
                edges[steps] = np.concatenate([[0], *parts])
        else:
            ledgers = {dates: Ledgers(self._plans(dates), strikes=0) for dates in all_dates}
        gains = aligned_zeros(len(own), len(self.levels), self.gain_count, BLOCK)
        hedges = [_DatedHedges(self, dates, own, gains, ledgers.get(dates)) for dates in all_dates]
        of_vix = [pair for pair in zip(own, gains, strict=True) if isinstance(pair[0], Vix)]
        for block in self.sampler.blocks(own, seed, paths, list(ledgers.values()), edges):
            gains[:] = 0
            with np.errstate(all="ignore"):
                for hedge in hedges:
                    hedge.add_gains(block)
                self._write_vix_gains(block, of_vix)
            values = {payoff: block.values(payoff) for payoff in own}
            yield {**block.terminal.observed, **values}, gains

    def _write_vix_gains(self, block: PathBlock, hedged: Sequence[tuple[Any, Floats]]) -> None:
        if self.traced:
            self.traced.write_vix_gains(block, hedged)
            return
        for payoff, out in hedged:
            assert block.factors is not None
            found = self._of_vix(payoff).gains(block.factors)
            out[:, : len(found)] = found


class _DatedHedges:
    """The hedges of the payoffs that have one set of dates. It serves one thread."""

    def __init__(
        self,
        owner: HedgedPathSampler,
        dates: Dates,
        payoffs: Sequence[PathPayoff],
        gains: Floats,
        ledgers: Ledgers | None,
    ) -> None:
        self._owner, self._dates, self._ledgers = owner, dates, ledgers
        self._periods = [owner.periods(dates, steps) for _, steps in owner.levels]
        self._scratch, self._rows = (
            dated_gains.new_scratch(),
            aligned_empty(GROUPS * MAX_PERIODS * 2 * SLOTS),
        )
        self._by_asset: dict[Asset, list[list[tuple[Exposure, Floats]]]] = {}
        for payoff, by_level in zip(payoffs, gains, strict=True):
            if not isinstance(payoff, DatedPayoff) or payoff.dates != dates:
                continue
            found = self._by_asset.setdefault(payoff.asset, [[] for _ in owner.levels])
            for (_, steps), of_level, out in zip(owner.levels, found, by_level, strict=True):
                sets = out.reshape(EXPOSURES, -1, BLOCK)
                of_level += [(own, sets[own.gains]) for own in owner.exposures(payoff, steps)]

    def add_gains(self, block: PathBlock) -> None:
        owner, dated = self._owner, block.dated[self._dates]
        ledgers = list(self._ledgers.closed().values()) if self._ledgers else []
        for asset, by_level in self._by_asset.items():
            for column, (scheme, steps) in enumerate(owner.levels):
                periods, returns = self._periods[column], dated.returns(asset)[column]
                rows = self._rows[: GROUPS * len(periods.interval) * SLOTS].reshape(
                    GROUPS, -1, SLOTS
                )
                if ledgers:
                    ledgers[column].write_rows(asset.rho, rows)
                elif owner.traced and column in block.traces:
                    owner.traced.write_rows(block.traces[column], periods, asset.rho, rows)
                else:
                    continue
                if ledgers and not isinstance(scheme, GaussianScheme):
                    # It may look ahead, so its level takes the left-point scheme's hedges.
                    own = block.left_point[self._dates][steps]
                    returns = dated.returns_of(own, returns.schedule, steps)
                for exposure, out in by_level[column]:
                    self._add(exposure, periods, returns, rows, out)

    def _add(
        self, exposure: Exposure, periods: Periods, returns: Returns, rows: Floats, out: Floats
    ) -> None:
        sampled = exposure.sampled_intervals
        noise = returns.q, returns.normals if sampled else NO_TILE, sampled
        first, last, _ = exposure.periods.indices(len(periods.interval))
        terms = exposure.style, first, last, returns.law[3], periods.floor, float(exposure.fade)
        bends = np.array(exposure.bends, dtype=float).reshape(-1, len(Bend._fields))
        arrays = exposure.table, bends, *returns.once(exposure.by_date)
        dated_gains.add_gains(rows, periods.ended, noise, terms, arrays, self._scratch, out)

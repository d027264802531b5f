"""The paths of `PathSampler`, with the gains of hedges of its payoffs on every level."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import dated_gains
from rwpipe.numerics.compiled.gains import GAINS
from rwpipe.numerics.compiled.tiles import BLOCK, aligned_empty, aligned_zeros
from rwpipe.numerics.controls.dated_periods import Knowledge, Periods, edges_for, running_sum
from rwpipe.numerics.controls.exposures import exposures
from rwpipe.numerics.controls.ledgers import LedgerPlans, Ledgers
from rwpipe.numerics.controls.regressions import OfGaps, OfLevels, Regression
from rwpipe.numerics.controls.traced_dates import TracedDates
from rwpipe.numerics.controls.window import FactorControls
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.observables import Observed
from rwpipe.numerics.payoffs.on_path import DatedPayoff, PathPayoff
from rwpipe.numerics.payoffs.returns import Returns
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.sampling.on_paths import PathBlock, PathSampler
from rwpipe.numerics.sampling.separate import SeparateSampler
from rwpipe.numerics.sampling.terminal import Sampler
from rwpipe.numerics.schemes.left_point import LeftPoint


class Evaluated(NamedTuple):
    """X, Q and some payoffs on one block of paths."""

    x: Floats
    observed: Observed


class HedgedPathSampler:
    """It holds no state between calls, so threads may share it."""

    def __init__(self, sampler: PathSampler) -> None:
        self.sampler, self.levels, base = sampler, sampler.levels, sampler.base
        self._traced = TracedDates(sampler) if isinstance(base, SeparateSampler) else None
        self.regression: Regression = OfLevels() if self._traced else OfGaps()
        self._plans = functools.cache(self._ledger_plans)
        self._periods = functools.cache(self._periods_of)
        self._of_vix = functools.cache(
            lambda payoff: FactorControls.of(payoff, sampler.window_levels(payoff.window))
        )

    def _ledger_plans(self, dates: Dates) -> LedgerPlans:
        assert isinstance(self.sampler.base, Sampler)
        ends = self.sampler.plan(dates).ends
        return LedgerPlans(
            self.sampler.base, {steps: edges_for(own) for steps, own in ends.items()}
        )

    def _periods_of(self, dates: Dates, steps: int) -> Periods:
        variance = (self._traced or self._plans(dates)).mean_variance
        return Periods(self.sampler.plan(dates).ends[steps], self.sampler.base.hurst, variance)

    def blocks(
        self, payoffs: Sequence[Payoff], seed: int, first_path: int, count: int
    ) -> Iterator[tuple[Evaluated, Floats]]:
        """Yield each block of paths, with its gains as (payoff, level, gain, path)."""
        own = [payoff for payoff in payoffs if isinstance(payoff, PathPayoff)]
        all_dates = list(dict.fromkeys(p.dates for p in own if isinstance(p, DatedPayoff)))
        paths, ledgers, edges = range(first_path, first_path + count), {}, {}
        if self._traced:
            for _, steps in self.levels:
                parts = [self._periods(dates, steps).edges for dates in all_dates]
                edges[steps] = np.concatenate([[0], *parts])
        else:
            ledgers = {dates: Ledgers(self._plans(dates), strikes=0) for dates in all_dates}
        gains = aligned_zeros(len(own), len(self.levels), GAINS, BLOCK)
        for block in self.sampler.blocks(own, seed, paths, list(ledgers.values()), edges):
            gains[:] = 0
            with np.errstate(all="ignore"):
                for dates in all_dates:
                    self._add_dated_gains(block, dates, ledgers.get(dates), own, gains)
                for payoff, out in zip(own, gains, strict=True):
                    if isinstance(payoff, Vix):
                        self._add_vix_gains(block, payoff, out)
            values = {payoff: block.values(payoff) for payoff in own}
            yield Evaluated(block.terminal.x, {**block.terminal.observed, **values}), gains

    def _add_vix_gains(self, block: PathBlock, payoff: Vix, out: Floats) -> None:
        if self._traced:
            self._traced.write_vix_gains(block, payoff, out)
        else:
            assert block.factors is not None
            out[:] = self._of_vix(payoff).gains(block.factors)

    def _add_dated_gains(
        self,
        block: PathBlock,
        dates: Dates,
        ledgers: Ledgers | None,
        payoffs: Sequence[PathPayoff],
        gains: Floats,
    ) -> None:
        by_level = ledgers.closed() if ledgers else {}
        for column, level in enumerate(self.levels):
            periods, by_rho = self._periods(dates, level.steps), dict[float, Floats]()
            if self._traced and level not in block.traces:
                continue
            # A general scheme may look ahead, so its level takes the left-point scheme's hedges.
            is_own = self._traced or isinstance(level.scheme, GaussianScheme)
            source = level if is_own else Level(LeftPoint(), level.steps)
            for payoff, out in zip(payoffs, gains[:, column], strict=True):
                if not isinstance(payoff, DatedPayoff) or payoff.dates != dates:
                    continue
                if (rho := payoff.asset.rho) not in by_rho:
                    by_rho[rho] = aligned_empty(dated_gains.ROWS, *periods.ones.shape)
                    if self._traced:
                        self._traced.write_rows(block, level, periods, rho, by_rho[rho])
                    else:
                        by_level[level].write_rows(rho, by_rho[rho])
                returns = block.dated[dates].returns(source, payoff.asset)
                _add_gains(payoff, Knowledge(periods, by_rho[rho], returns), out)


def _own_noise(returns: Returns, intervals: int) -> tuple[Floats, Floats]:
    """Return the running sums of the asset's own noise, and of its square less its variance."""
    variances = (1 - returns.schedule.rho**2) * returns.q
    variances[intervals:] = 0
    normals = returns.normals
    return running_sum(np.sqrt(variances) * normals), running_sum(variances * (normals**2 - 1))


def _add_gains(payoff: DatedPayoff, known: Knowledge, out: Floats) -> None:
    periods, size = known.periods, dated_gains.GAINS_PER_EXPOSURE
    for exposure in exposures(payoff, known):
        noise = periods.zeros, periods.zeros, 0 * periods.rows
        if exposure.sampled_intervals:
            noise = *known.returns.once(_own_noise, exposure.sampled_intervals), periods.rows
        state = (
            exposure.place,
            exposure.variance,
            exposure.weight,
            periods.ones if exposure.loading is None else exposure.loading,
            periods.ones if exposure.news_share is None else exposure.news_share,
            periods.zeros if exposure.shift is None else exposure.shift,
        )
        span, bends = exposure.periods.indices(len(periods.ones))[:2], exposure.bends
        dated_gains.add_gains(
            known.level,
            noise,
            tuple(map(np.ascontiguousarray, state)),
            span,
            np.array(bends, dtype=float).reshape(len(bends), 6),
            out[exposure.gains * size :][:size],
        )

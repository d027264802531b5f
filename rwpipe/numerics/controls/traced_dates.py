"""What the hedges of payoffs on a path read of a scheme's own martingales, as in `traced`."""

import functools

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import dated_gains as rows
from rwpipe.numerics.compiled.gains import GAINS
from rwpipe.numerics.controls.dated_periods import Periods
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.payoffs.on_path import side_of
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.sampling.on_paths import PathBlock, PathSampler
from rwpipe.numerics.sampling.separate import SeparateSampler

_LEAST_REMAINING = 0.02  # of its mean, since a scheme's outlook is only close
_VIX_PERIODS = 64


class TracedDates:
    def __init__(self, sampler: PathSampler) -> None:
        assert isinstance(sampler.base, SeparateSampler)
        self._sampler, self._base = sampler, sampler.base
        self.mean_variance = self._base.mean_variance
        self._responses = functools.cache(self._responses_on)

    def _responses_on(self, periods: Periods) -> Floats:
        by_step = self._base.model.response(self._base.meshes[int(periods.edges[-1])])
        return (np.add.reduceat(by_step, periods.edges[:-1]) / np.diff(periods.edges))[:, None]

    def write_rows(
        self, block: PathBlock, level: Level, periods: Periods, rho: float, out: Floats
    ) -> None:
        """Fill the rows of `dated_gains`."""
        trace, edges = block.traces[level]
        x, q, outlook, spent = (own.T[np.searchsorted(edges, periods.edges)] for own in trace[2:])
        dx, dq, news = (np.diff(own, axis=0) for own in (x, q, outlook))
        excess, responses = dx * dx - dq, self._responses(periods)
        least = _LEAST_REMAINING * self.mean_variance * periods.left
        out[rows.X], out[rows.Q] = x[:-1], q[:-1]
        out[rows.REMAINING] = remaining = np.maximum((outlook - spent)[:-1], least)
        rate = remaining / periods.left
        rate[1:] = (
            rate[1:] + np.diff(spent[:-1], axis=0).clip(0) / -np.diff(periods.left, axis=0)
        ) / 2
        out[rows.SOON] = np.minimum(rate * periods.soon, remaining)
        out[rows.MOVE], out[rows.SQUARE] = rho * dx + rho**2 / 2 * excess, rho**2 * excess
        out[rows.CUBE] = excess * responses**2 / (4 * np.sqrt(remaining))
        out[rows.NEWS], out[rows.CROSS] = news, rho * responses * excess
        out[rows.SURPRISE] = news - responses * dx

    def write_vix_gains(self, block: PathBlock, payoff: Vix, out: Floats) -> None:
        """The expected VIX² moves with the shocks. Its positions follow from where it stands."""
        for level, gains in zip(self._sampler.levels, out, strict=True):
            if level not in block.traces:
                continue
            (trace, _), steps = block.traces[level], level.steps
            mean, responses = self._sampler.responses(level, payoff.window.length)
            shocks, variances = (np.diff(own.T, axis=0) for own in trace[2:4])
            # Most of the news comes last, so the periods shrink towards the maturity.
            starts = np.unique(
                (steps * (1 - np.linspace(1, 0, _VIX_PERIODS + 1)[:-1] ** 2)).astype(int)
            )
            moves = np.add.reduceat(responses[:, None] * shocks, starts)
            excess = moves**2 - np.add.reduceat(responses[:, None] ** 2 * variances, starts)
            square = np.maximum(mean + np.cumsum(moves, axis=0) - moves, _LEAST_REMAINING * mean)
            to_come = (
                np.cumsum(responses[::-1] ** 2)[::-1][starts, None] * self._base.maturity / steps
            )
            # If the variance stays near the expected VIX², the VIX's own deviation is this.
            vix, deviation = np.sqrt(square), np.sqrt(to_come + 1e-20 * mean) / 2
            distance = (vix - payoff.strike) / deviation if payoff.option else vix / deviation - 1
            pays = (1 + np.tanh(0.85 * distance * side_of(payoff.option or "call"))) / 2
            bump, spread = pays * (1 - pays), deviation / (vix + deviation)
            shapes = np.array([pays, bump, bump * (2 * pays - 1), 1 - pays])
            first, second = moves / vix, excess / (square * deviation)
            increments = np.array([own * spread**k for own in (first, second) for k in range(3)])
            gains[: GAINS // 2 - 1] = np.einsum("skp,ikp->isp", shapes, increments).reshape(24, -1)

"""What the hedges of payoffs on a path read of a scheme's own martingales, as in `traced`."""

import functools

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import dated_rows
from rwpipe.numerics.controls.dated_periods import Periods
from rwpipe.numerics.interface.traced import Trace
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
        self._meshes = functools.cache(self._mesh_of)

    def _mesh_of(self, periods: Periods) -> Floats:
        """Return the table that `dated_rows.from_traces` takes."""
        by_step = self._base.model.response(self._base.meshes[int(periods.edges[-1])])
        responses = np.add.reduceat(by_step, periods.edges[:-1]) / np.diff(periods.edges)
        least = _LEAST_REMAINING * periods.mean_variance * periods.left
        # The variance that comes soon is the mean of the last period's and of all that is left.
        of_last = np.r_[0, periods.soon[1:] / -np.diff(periods.left) / 2]
        of_rest = periods.soon / periods.left * np.where(of_last, 0.5, 1)
        return np.column_stack([responses, least, of_rest, of_last])

    def write_rows(
        self, traced: tuple[Trace, Integers], periods: Periods, rho: float, out: Floats
    ) -> None:
        """Fill the rows of `dated_rows`, from a trace and its edges."""
        rows = np.searchsorted(traced[1], periods.edges)
        totals = np.array([own.T[rows] for own in traced[0][2:]], order="C")
        dated_rows.from_traces(totals, self._meshes(periods), float(rho), out)

    def write_vix_gains(self, block: PathBlock, payoff: Vix, out: Floats) -> None:
        """The expected VIX² moves with the shocks. Its positions follow from where it stands."""
        for column, (trace, _) in block.traces.items():
            level = self._sampler.levels[column]
            steps = level.steps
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
            out[column, :24] = np.einsum("skp,ikp->isp", shapes, increments).reshape(24, -1)

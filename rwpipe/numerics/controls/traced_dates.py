"""What the hedges of payoffs on a path read of a scheme's own martingales, as in `traced`."""

import functools
from collections.abc import Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import dated_rows
from rwpipe.numerics.controls.dated_periods import Periods
from rwpipe.numerics.controls.quadratic_vix import QuadraticVixMoves, vix_shapes
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.interface.traced import Trace
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.sampling.levels import LevelSampler
from rwpipe.numerics.sampling.on_paths import PathBlock, PathSampler

_LEAST_REMAINING = 0.02  # of its mean, since a scheme's outlook is only close
_VIX_PERIODS = 64


def _vix_periods(steps: int) -> Integers:
    """Return their first steps. Most of the news comes last, so they shrink towards the end."""
    return np.unique((steps * (1 - np.linspace(1, 0, _VIX_PERIODS + 1)[:-1] ** 2)).astype(int))


class TracedDates:
    def __init__(self, sampler: PathSampler) -> None:
        assert isinstance(sampler.base, LevelSampler)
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

    def write_vix_gains(self, block: PathBlock, hedged: Sequence[tuple[Vix, Floats]]) -> None:
        """Each payoff comes with the array for its gains."""
        if isinstance(self._base.model, SquareRootModel):
            for payoff, out in hedged:
                self._write_affine_gains(block, payoff, out)
            return
        for column, (trace, _) in block.traces.items():
            steps, moves = self._sampler.levels[column].steps, dict[float, QuadraticVixMoves]()
            for payoff, out in hedged:
                if (length := payoff.window.length) not in moves:
                    form, variance = self._sampler.quadratic_vix(steps, length), self.mean_variance
                    starts = _vix_periods(steps)
                    moves[length] = QuadraticVixMoves(form, trace, starts, variance / steps)
                found = moves[length].gains(payoff)
                out[column, : len(found)] = found

    def _write_affine_gains(self, block: PathBlock, payoff: Vix, out: Floats) -> None:
        """The expected VIX² moves with the shocks. Its positions follow from where it stands."""
        for column, (trace, _) in block.traces.items():
            level = self._sampler.levels[column]
            steps = level.steps
            starts = _vix_periods(steps)
            mean, responses = self._sampler.responses(level, payoff.window.length)
            shocks, variances = (np.diff(own.T, axis=0) for own in trace[2:4])
            moves = np.add.reduceat(responses[:, None] * shocks, starts)
            excess = moves**2 - np.add.reduceat(responses[:, None] ** 2 * variances, starts)
            square = np.maximum(mean + np.cumsum(moves, axis=0) - moves, _LEAST_REMAINING * mean)
            to_come = (
                np.cumsum(responses[::-1] ** 2)[::-1][starts, None] * self._base.maturity / steps
            )
            # If the variance stays near the expected VIX², the VIX's own deviation is this.
            vix, deviation = np.sqrt(square), np.sqrt(to_come + 1e-20 * mean) / 2
            distance = (vix - payoff.strike) / deviation if payoff.option else vix / deviation - 1
            shapes, spread = vix_shapes(distance, payoff), deviation / (vix + deviation)
            first, second = moves / vix, excess / (square * deviation)
            increments = np.array([own * spread**k for own in (first, second) for k in range(3)])
            out[column, :24] = np.einsum("skp,ikp->isp", shapes, increments).reshape(24, -1)

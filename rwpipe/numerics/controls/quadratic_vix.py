"""Hedges of a VIX whose square is a quadratic form in the shocks."""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.interface.traced import Trace
from rwpipe.numerics.interface.traced_models import QuadraticForm
from rwpipe.numerics.payoffs.on_path import side_of
from rwpipe.numerics.payoffs.vix import Vix


class QuadraticVixMoves:
    """The martingale increments of one level on one block, as (period, path).

    `starts` are the first steps of the periods, and `variance` is roughly that of one shock.
    """

    def __init__(
        self, form: QuadraticForm, trace: Trace, starts: Integers, variance: float
    ) -> None:
        shocks, variances = (np.diff(own.T, axis=0) for own in trace[2:4])
        edges, sizes = np.r_[starts, len(shocks)], (form.loadings**2).sum(axis=0)
        periods = list(map(slice, edges[:-1], edges[1:]))
        changes = np.array([form.loadings[:, own] @ shocks[own] for own in periods])
        factors = form.offsets[:, None] + np.cumsum(changes, axis=0) - changes
        expected = np.array([sizes[own] @ variances[own] for own in periods])
        self.excess = (changes**2).sum(axis=1) - expected
        self.moves = 2 * (factors * changes).sum(axis=1) + self.excess
        self.news = np.diff(trace.outlook.T[edges], axis=0)

        # The variance of the later shocks is taken to follow the VIX² that is known so far.
        known = np.maximum(form.constant + (factors**2).sum(axis=1), 1e-100)
        level = variance * known / known[0]
        to_come = np.cumsum(sizes[::-1])[::-1][starts, None] * level
        self.vix = np.sqrt(known + to_come)
        self.deviation = np.sqrt(to_come * (factors[:, 0] ** 2 + to_come / 2) + 1e-20 * known**2)
        self.deviation /= self.vix

    def gains(self, payoff: Vix) -> Floats:
        """Return (gain, path): six increments, each under four shapes of position."""
        vix, deviation = self.vix, self.deviation
        distance = (vix - payoff.strike) / deviation if payoff.option else vix / deviation - 1
        shapes, spread = vix_shapes(distance, payoff), deviation / (vix + deviation)
        first, second = self.moves / vix, self.excess / deviation
        increments = [first, first * spread, first * spread**2, second, second * spread]
        increments.append(self.news / vix)
        return np.einsum("skp,ikp->isp", shapes, np.array(increments)).reshape(-1, vix.shape[1])


def vix_shapes(distance: Floats, payoff: Vix) -> Floats:
    """Return positions, from the distance to the strike in standard deviations."""
    pays = (1 + np.tanh(0.85 * distance * side_of(payoff.option or "call"))) / 2
    bump = pays * (1 - pays)
    return np.array([pays, bump, bump * (2 * pays - 1), 1 - pays])

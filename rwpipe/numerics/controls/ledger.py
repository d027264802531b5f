"""One level's sums over its hedging periods, kept while a block of paths is sampled."""

from collections.abc import Callable

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import dated_rows, gains, periods
from rwpipe.numerics.compiled.tiles import (
    GROUPS,
    LANES,
    Tile,
    aligned_zeros,
    as_tile,
    on_lanes,
    steps_of_rows,
)
from rwpipe.numerics.controls.hedge import Frame
from rwpipe.numerics.controls.outlook import Outlook
from rwpipe.numerics.gaussian.factor import Innovation
from rwpipe.numerics.interface.models import Model

Forecast = Callable[[Tile], Floats]
"""For each step of a stretch, what `periods.add_to_periods` takes as its forecast."""

# On fewer steps, or with a wider law, one surprise in ψ² can dwarf the payoff. Its hedge then has
# a heavy tail, so only its linear part is taken.
_FEWEST_STEPS = 17
_WIDEST = 6.0  # the factor by which E ψ² grows if the step's variance is doubled


class LevelPlan:
    """The part of a level's hedging that needs no paths. Tiles have `length` steps."""

    def __init__(
        self,
        model: Model,
        hurst: float,
        maturity: float,
        steps: int,
        length: int,
        innovation: Innovation | None,
        edges: Integers | None = None,
    ) -> None:
        self.outlook = Outlook(model, hurst, maturity, steps, edges)
        self.steps, self.length, self.step = steps, length, maturity / steps
        self._model, self._hurst = model, hurst
        self.forecasts_squares = innovation is not None and self._can_hedge_squares(innovation)
        self.forecasts = [self._forecast(first, innovation) for first in range(0, steps, length)]

    def _can_hedge_squares(self, innovation: Innovation) -> bool:
        times = self.step * self.outlook.edges[:-1]
        variance = np.full_like(times, innovation.direct**2 + innovation.spread[-1] ** 2)
        once, twice = (
            self._model.expected_square(self._hurst, times, k * variance) for k in (1, 2)
        )
        if once is None or twice is None or self.steps < _FEWEST_STEPS:
            return False
        return bool((twice(0 * times) <= _WIDEST * once(0 * times)).all())

    def _forecast(self, first: int, innovation: Innovation | None) -> Forecast:
        if innovation is None:
            return lambda tile: np.zeros_like(tile.xi)
        rows = steps_of_rows(first, self.length, self.steps)
        direct, spread = innovation.direct, innovation.spread[rows]
        times = on_lanes(self.step * np.minimum(rows + 1, self.steps - 1))
        variance = on_lanes(direct**2 + spread**2)

        def mean_of_next(tile: Tile) -> Floats:
            mean = np.empty_like(tile.xi)
            mean[:, tile.steps :] = 0
            parts = tile.xi, tile.eta, tile.driver, tile.driver_end
            periods.predict(parts, tile.steps, direct, spread, mean)
            return mean

        square = self._model.expected_square(self._hurst, times, variance)
        if square is not None and self.forecasts_squares:
            return lambda tile: as_tile(square(mean_of_next(tile)), tile.xi)

        psi, deviation = self._model.integrand(self._hurst, times), np.sqrt(variance)

        def linear_part(tile: Tile) -> Floats:
            """Minus the part of the surprise in ψ² that is linear in the driver's innovation."""
            mean, shock = mean_of_next(tile), direct * tile.xi + spread[:, None] * tile.eta
            slope = (psi(mean - deviation) ** 2 - psi(mean + deviation) ** 2) / (2 * deviation)
            return as_tile(np.nan_to_num(slope, posinf=0.0, neginf=0.0) * shock, tile.xi)

        return linear_part


class Ledger:
    """The working memory of one level. It serves one thread."""

    def __init__(self, plan: LevelPlan, strikes: int) -> None:
        self._plan, outlook = plan, plan.outlook
        count, times = outlook.shift.shape
        self._sums = aligned_zeros(GROUPS, count, periods.SLOTS)
        self._means = aligned_zeros(GROUPS, count * times * 2, LANES)
        per_normal = np.diff(outlook.edges) ** -0.5
        self._mesh = plan.step, per_normal, outlook.weights, plan.forecasts_squares
        self._scratch = gains.new_scratch(strikes)

    def add(self, tile: Tile, psi: Floats) -> None:
        """Enter the next stretch of the level's paths."""
        plan, outlook = self._plan, self._plan.outlook
        parts = psi, tile.xi, plan.forecasts[tile.first_step // plan.length](tile)
        periods.add_to_periods(parts, tile.first_step, tile.steps, outlook.edges, self._sums)

    def _squares(self) -> Floats:
        outlook = self._plan.outlook
        periods.project(self._sums, outlook.decay, outlook.readout, outlook.shift, self._means)
        return as_tile(outlook.squares(self._means), self._means)

    def write_rows(self, rho: float, out: Floats) -> None:
        """Fill the rows of `dated_rows`, once the paths are whole."""
        dated_rows.from_ledger(self._sums, self._squares(), self._mesh, float(rho), out)

    def write_gains(self, runs: dict[Frame, slice], strikes: Floats, out: Floats) -> None:
        """Call it once the paths are whole. `runs` gives each frame's rows of `strikes`."""
        squares = self._squares()
        for frame, run in runs.items():
            arguments = self._mesh, tuple(frame), strikes[run], self._scratch, out[run]
            gains.hedge_gains(self._sums, squares, *arguments)

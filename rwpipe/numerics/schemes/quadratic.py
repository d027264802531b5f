"""What the schemes for quadratic rough Heston share.

docs/methods/quadratic-rough-heston.md has the steps.

A step has the variance v = of_forecast·f + of_last·V, where f = ŷ² + c and ŷ is what the earlier
steps fix of the next Y. Its own cell is exact, and each earlier one takes k's root mean square.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from rwpipe.numerics.affine.history import history_of
from rwpipe.numerics.compiled.heston_layout import MARTINGALE, OTHER, OUTLOOK, SLOW_STATES, SPENT
from rwpipe.numerics.gaussian.cells import first_cell
from rwpipe.numerics.interface.claims import drop_outdated_claims
from rwpipe.numerics.interface.traced import RunningSums
from rwpipe.numerics.schemes.loops import history_cost, run_loop, tables_of
from rwpipe.plugin import (
    NORMAL_COST,
    Floats,
    Integers,
    Kernel,
    Mesh,
    Noise,
    Tables,
    Trace,
    TracedScheme,
)

_FASTEST_SLOW_STATE = 300  # over the maturity


class StepRule(NamedTuple):
    of_forecast: float
    of_last: float
    left_share: float
    """The weight of a step's left end in Q. Its right end has the rest."""


class _Worth(NamedTuple):
    """What a unit more of something on each step adds to E Q."""

    of_next: Floats
    """Of V at the step's end."""
    of_forecast: Floats
    of_step: Floats
    """Of the step's variance v."""


class QuadraticScheme(TracedScheme):
    models = ("quadratic_rough_heston",)
    max_sampled_steps = 2**16
    seconds_per_step = 9e-9

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        super().__pydantic_init_subclass__()
        drop_outdated_claims(cls, ["running_sums"], about=["trace"], base=TracedScheme)

    @abstractmethod
    def step_rule(self, model: Any, mesh: Mesh) -> StepRule: ...

    def tables(self, model: Any, mesh: Mesh) -> Tables:
        rule, step, weights = self.step_rule(model, mesh), mesh.step, model.nu * mesh.cell_rms
        shared, _, own_variance = first_cell(mesh.kernel, step)
        direct, spread = model.nu * shared / math.sqrt(step), model.nu * math.sqrt(own_variance)
        first, *means = model.start(mesh.hurst, mesh.times)
        worth, start = _worth(rule, step * weights**2, step), first**2 + model.c
        mean_q = (rule.left_share * step + rule.of_last * worth.of_step[0]) * start
        mean_q += worth.of_forecast @ (np.square(means) + model.c)

        # A shock moves E Q through all later forecasts. A few slow states stand for the past.
        decay, sizes = _slow_states(weights, step * model.decay)
        later, ahead = np.r_[0, weights[1:]], np.arange(mesh.steps) + 1
        slopes = [_over_later(worth.of_forecast * means, later)]
        for own, size in zip(decay, sizes, strict=True):
            slopes.append(size * _over_later(worth.of_forecast, later * own**ahead))
        curvature = _over_later(worth.of_forecast, later**2)
        of_own_cell = direct, spread, step * direct**2 + spread**2
        return {"slow_decay": decay} | dict(
            tables_of(
                constants=[model.c, *rule, step, *of_own_cell],
                columns=[np.array(means), worth.of_next, curvature, *(2 * np.array(slopes))],
                history=history_of(weights[1:], mesh.kernel, step),
                start={OUTLOOK: float(mean_q), OTHER: start},
            )
        )

    def trace(self, tables: Tables, noise: Noise, edges: Integers) -> Trace:
        from rwpipe.numerics.compiled.quadratic_paths import advance

        own = tables["constants"], tables["rows"], tables["slow_decay"]
        totals, _ = run_loop(
            lambda *rest: advance(own, *rest),
            tables,
            lambda stretch: [stretch.dw, stretch.normals()],
            noise,
            edges,
            spare_rows=SLOW_STATES,
        )
        return Trace(*totals[[MARTINGALE, SPENT], -1], *totals[:OTHER].transpose(0, 2, 1))

    def running_sums(self, model: Any, mesh: Mesh) -> RunningSums:
        return RunningSums(lambda trace: (trace.martingale.T, trace.spent.T))

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        return steps * (2 * NORMAL_COST + 18 + history_cost(kernel, steps, maturity))


def _worth(rule: StepRule, cells: Floats, step: float) -> _Worth:
    """Solve the adjoint of the recursion for E V, as power series in the steps that are left.

    `cells` holds ∫k² over each cell.
    """
    in_q = np.r_[(1 - rule.left_share) * step, np.full(len(cells) - 1, step)]
    fed_back = rule.of_last * np.r_[0, cells[:-1]] + rule.of_forecast * np.r_[0, cells[1:]]
    of_step = _product(_product(cells, in_q), _geometric_series(fed_back))
    of_next = in_q + rule.of_last * np.r_[0, of_step[:-1]]
    return _Worth(of_next[::-1], (of_next + rule.of_forecast * of_step)[::-1], of_step[::-1])


def _product(first: Floats, second: Floats) -> Floats:
    """Multiply two power series of one length."""
    n = len(first)
    return np.fft.irfft(np.fft.rfft(first, 2 * n) * np.fft.rfft(second, 2 * n), 2 * n)[:n]


def _geometric_series(series: Floats) -> Floats:
    """Return 1/(1 − s) = (1 + s)(1 + s²)(1 + s⁴)…, for a series s with no constant term."""
    total = np.eye(1, len(series))[0]
    for doubling in range(len(series).bit_length()):
        total = total + _product(total, series)
        series = _product(series, series)
        series[: 2 ** (doubling + 1)] = 0  # These hold only rounding.
    return total


def _over_later(values: Floats, by_lag: Floats) -> Floats:
    """Return Σ_l values[i + l]·by_lag[l] for each i."""
    return _product(values[::-1], by_lag)[::-1]


def _slow_states(weights: Floats, decay_per_step: float) -> tuple[Floats, Floats]:
    """Fit weights[l] = Σ size·decay^l from the second lag on, roughly."""
    n = len(weights)
    rates = np.r_[0, np.geomspace(1, min(_FASTEST_SLOW_STATE, n), SLOW_STATES - 1)] / n
    decay, lags = np.exp(-rates - decay_per_step), np.arange(max(2, n // _FASTEST_SLOW_STATE), n)
    return decay, np.linalg.lstsq(decay ** lags[:, None], weights[lags], 1e-6)[0]

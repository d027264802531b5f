"""What the schemes for rough Heston share. Each gives the tables of one compiled loop."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from rwpipe.numerics.compiled.heston_layout import MARTINGALE, OTHER, VARIANCE
from rwpipe.numerics.interface.claims import drop_outdated_claims
from rwpipe.numerics.interface.traced import RunningSums
from rwpipe.numerics.schemes.loops import history_cost, run_loop
from rwpipe.numerics.schemes.loops import tables_of as tables_of  # Plug-ins import it from here.
from rwpipe.plugin import (
    Floats,
    GeneralScheme,
    HurstRange,
    Integers,
    Kernel,
    Mesh,
    Noise,
    Tables,
    Trace,
    TracedScheme,
)

UNIFORM_COST = 40
"""Arithmetic operations for one uniform number from our stream."""


class HestonScheme(TracedScheme):
    models = ("rough_heston",)
    max_sampled_steps = 2**18

    rule_of_step: ClassVar[int]
    step_cost: ClassVar[float]
    """Arithmetic operations for a step and its random numbers, without the sum over the past."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        super().__pydantic_init_subclass__()
        drop_outdated_claims(cls, ["transform"], about=["numbers", "terminal"], base=GeneralScheme)
        drop_outdated_claims(cls, ["running_sums"], about=["terminal", "trace"], base=GeneralScheme)

    @property
    def hurst_range(self) -> HurstRange:
        return HurstRange(0, 1, "it simulates the variance V, which need not exist at H ≤ 0")

    @abstractmethod
    def numbers(self, noise: Noise) -> list[Floats]:
        """The random numbers of its rule."""

    def terminal(self, totals: Floats) -> tuple[Floats, Floats]:
        """X and Q, from the totals at maturity."""
        return totals[MARTINGALE], totals[VARIANCE]

    def running_sums(self, model: Any, mesh: Mesh) -> RunningSums:
        return RunningSums(lambda trace: (trace.martingale.T, trace.variance.T))

    def trace(self, tables: Tables, noise: Noise, edges: Integers) -> Trace:
        totals, _ = self._simulate(tables, noise, edges)
        return Trace(*self.terminal(totals[:, -1]), *totals[:OTHER].transpose(0, 2, 1))

    def floored_steps(self, tables: Tables, noise: Noise) -> Floats:
        """Return for each path the number of steps on which the variance had to be floored."""
        from rwpipe.numerics.compiled.heston_paths import floored_steps

        _, memory = self._simulate(tables, noise, np.array([0, noise.steps]))
        return floored_steps(memory)[: noise.paths]

    def _simulate(self, tables: Tables, noise: Noise, edges: Integers) -> tuple[Floats, Floats]:
        from rwpipe.numerics.compiled.heston_paths import advance

        own = tables["constants"], tables["rows"]

        def take(history: Any, rows: tuple[Floats, ...], *rest: Any) -> None:
            advance(self.rule_of_step, own, history, (4 * rows)[:4], *rest)

        return run_loop(take, tables, self.numbers, noise, edges)

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        return steps * (self.step_cost + history_cost(kernel, steps, maturity))


def trapezoid_sums(effects: Floats, step: float) -> Floats:
    """Sum each step's effects on the later mesh points, by the trapezoid rule."""
    return step * (np.cumsum(effects) - effects / 2)[::-1]

"""What the schemes for rough Heston share. Each gives the tables of one compiled loop."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rwpipe.numerics.affine.history import History, history_of
from rwpipe.numerics.compiled.heston_layout import MARTINGALE, OTHER, TOTALS, VARIANCE, WIDTH
from rwpipe.numerics.interface.claims import drop_outdated_claims
from rwpipe.numerics.interface.traced import RunningSums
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

_STRETCH = 256  # steps at a time, whose noise then stays in the cache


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
        """Return the totals as (total, edge, path), and the loop's memory at the maturity."""
        from rwpipe.numerics.compiled.heston_paths import advance, new_memory

        if not len(tables["rows"]) == noise.steps == edges[-1]:  # the loop checks no bounds
            raise ValueError(f"the noise has {noise.steps} steps, unlike the mesh")
        own = tables["constants"], tables["rows"]
        history = tables["near"], tables["decay"], tables["readout"]
        paths = WIDTH * math.ceil(noise.paths / WIDTH)
        memory, out = (
            new_memory(history, tables["start"], paths),
            np.empty((TOTALS, len(edges), paths)),
        )
        out[:, 0] = tables["start"][:, None]
        for first in range(0, noise.steps, _STRETCH):
            stretch = noise.stretch(first, min(_STRETCH, noise.steps - first))
            rows = tuple(_as_rows(numbers, paths) for numbers in self.numbers(stretch))
            advance(self.rule_of_step, own, history, (4 * rows)[:4], first, edges, memory, out)
        return out[:, :, : noise.paths], memory

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        step = maturity / steps
        past = history_of(kernel(step * np.arange(1, steps)), kernel, step).operations
        return steps * (self.step_cost + past)


def tables_of(
    constants: Sequence[float], columns: Sequence[Floats], history: History, start: dict[int, float]
) -> Tables:
    """`columns` are the means, responses and weights. `start` has the totals that are not 0."""
    return {
        "constants": np.array(constants, dtype=float),
        "rows": np.column_stack(np.broadcast_arrays(*columns)),
        "start": np.array([start.get(total, 0.0) for total in range(TOTALS)]),
        **{name: np.array(part, dtype=float) for name, part in history._asdict().items()},
    }


def trapezoid_sums(effects: Floats, step: float) -> Floats:
    """Sum each step's effects on the later mesh points, by the trapezoid rule."""
    return step * (np.cumsum(effects) - effects / 2)[::-1]


def _as_rows(numbers: Floats, paths: int) -> Floats:
    if len(numbers) < paths:
        numbers = np.pad(numbers, [(0, paths - len(numbers)), (0, 0)], "edge")
    return np.ascontiguousarray(numbers.T, dtype=float)

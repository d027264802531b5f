"""The tables of a compiled loop over the steps, and how one is run."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rwpipe.numerics.affine.history import History, history_of
from rwpipe.numerics.compiled.heston_layout import TOTALS, WIDTH
from rwpipe.plugin import Floats, Integers, Kernel, Noise, Tables

_STRETCH = 256  # steps at a time, whose noise then stays in the cache


def tables_of(
    constants: Sequence[float], columns: Sequence[Floats], history: History, start: dict[int, float]
) -> Tables:
    """`columns` make a row for each step. `start` has the totals that are not 0."""
    return {
        "constants": np.array(constants, dtype=float),
        "rows": np.column_stack(np.broadcast_arrays(*columns)),
        "start": np.array([start.get(total, 0.0) for total in range(TOTALS)]),
        **{name: np.array(part, dtype=float) for name, part in history._asdict().items()},
    }


def run_loop(
    advance: Callable[..., None],
    tables: Tables,
    numbers: Callable[[Noise], list[Floats]],
    noise: Noise,
    edges: Integers,
    spare_rows: int = 0,
) -> tuple[Floats, Floats]:
    """Return the totals as (total, edge, path), and the loop's memory at the maturity."""
    from rwpipe.numerics.compiled.past import new_memory

    if not len(tables["rows"]) == noise.steps == edges[-1]:  # the loop checks no bounds
        raise ValueError(f"the noise has {noise.steps} steps, unlike the mesh")
    history = tables["near"], tables["decay"], tables["readout"]
    paths = WIDTH * math.ceil(noise.paths / WIDTH)
    memory = new_memory(history, tables["start"], paths, spare_rows)
    out = np.empty((TOTALS, len(edges), paths))
    out[:, 0] = tables["start"][:, None]
    for first in range(0, noise.steps, _STRETCH):
        stretch = noise.stretch(first, min(_STRETCH, noise.steps - first))
        rows = tuple(_as_rows(own, paths) for own in numbers(stretch))
        advance(history, rows, first, edges, memory, out)
    return out[:, :, : noise.paths], memory


def history_cost(kernel: Kernel, steps: int, maturity: float) -> int:
    """Return the operations of one step's sum over the past."""
    step = maturity / steps
    return history_of(kernel(step * np.arange(1, steps)), kernel, step).operations


def _as_rows(numbers: Floats, paths: int) -> Floats:
    if len(numbers) < paths:
        numbers = np.pad(numbers, [(0, paths - len(numbers)), (0, 0)], "edge")
    return np.ascontiguousarray(numbers.T, dtype=float)

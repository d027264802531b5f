"""Paths of the schemes for rough Heston: a step, then a sum over the past, in turn."""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import heston_steps as steps
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.heston_layout import (
    EULER,
    HQE,
    IVI,
    MARTINGALE,
    MEAN,
    OTHER,
    OUTLOOK,
    RESPONSE,
    SPENT,
    VARIANCE,
    WEIGHT,
    WIDTH,
)
from rwpipe.numerics.compiled.past import FLOORED, PAST, RING, Arrays, add, sum_past, write_totals
from rwpipe.numerics.compiled.simd import if_below, load, store
from rwpipe.numerics.compiled.tiles import LANES

_Noise = tuple[Floats, Floats, Floats, Floats]


@simd.bare_inlined
def _step(
    rule: int, constants: Floats, row: Floats, noise: _Noise, at: int, scratch: Floats, slot: int
) -> None:
    """Add to the totals, and leave the shocks in the row `slot`."""
    mean, response, weight = row[MEAN], row[RESPONSE], row[WEIGHT]
    for lane in range(0, WIDTH, LANES):
        level = load(scratch, PAST * WIDTH + lane, LANES) + mean
        add(scratch, FLOORED, lane, if_below(level, 0.0, 1.0, 0.0), 1.0)
        first, second = load(noise[0], at + lane, LANES), load(noise[1], at + lane, LANES)
        if rule == EULER:
            shock, move, variance = steps.euler(level, first, constants)
            spent = level * weight
        elif rule == IVI:
            shock, move, variance = steps.ivi(level, first, second, constants)
            spent = variance
        elif rule == HQE:
            last = load(scratch, OTHER * WIDTH + lane, LANES)
            rest = load(noise[2], at + lane, LANES), load(noise[3], at + lane, LANES)
            move, variance, new, surprise = steps.hqe(
                level, last, (first, second, *rest), constants
            )
            shock, spent = move, (last + new) * (constants[2] / 2)
            store(scratch, OTHER * WIDTH + lane, new)
            add(scratch, OUTLOOK, lane, surprise, weight)
        else:
            move, variance = steps.three_point(level, first, constants)
            shock, spent = move, variance
            add(scratch, OTHER, lane, move, weight)
        store(scratch, slot * WIDTH + lane, shock)
        add(scratch, MARTINGALE, lane, move, 1.0)
        add(scratch, VARIANCE, lane, variance, 1.0)
        add(scratch, OUTLOOK, lane, move, response)
        add(scratch, SPENT, lane, spent, 1.0)


@simd.bare_kernel
def advance(
    rule: int,
    tables: tuple[Floats, Floats],
    history: Arrays,
    noise: _Noise,
    first_step: int,
    edges: Integers,
    memory: Floats,
    out: Floats,
) -> None:
    """Take the steps of `noise`, whose arrays are (step, path). `out` is (total, edge, path)."""
    (constants, rows), (count, paths) = tables, noise[0].shape
    ring = memory.shape[1] - RING - len(history[1])
    for path in range(0, paths, WIDTH):
        scratch, edge = memory[path // WIDTH], np.searchsorted(edges, first_step + 1)
        for step in range(first_step, first_step + count):
            at, slot = (step - first_step) * paths + path, RING + (step & (ring - 1))
            _step(rule, constants, rows[step], noise, at, scratch, slot)
            sum_past(history, scratch, ring, step)
            if step + 1 == edges[edge]:
                write_totals(scratch, edge, path, out)
                edge += 1


def floored_steps(memory: Floats) -> Floats:
    """Return for each path the steps so far that started from a negative variance."""
    return memory[:, FLOORED].ravel()

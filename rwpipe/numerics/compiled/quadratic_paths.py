"""Paths of the schemes for quadratic rough Heston. `schemes/quadratic.py` makes the tables."""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.heston_layout import (
    MARTINGALE,
    OTHER,
    OUTLOOK,
    SLOW_STATES,
    SPENT,
    VARIANCE,
    WIDTH,
)
from rwpipe.numerics.compiled.past import PAST, RING, Arrays, add, sum_past, write_totals
from rwpipe.numerics.compiled.simd import fma, load, sqrt, store
from rwpipe.numerics.compiled.tiles import LANES

_MEAN, _OF_NEXT, _CURVATURE, _SLOPE, _OF_STATES = range(5)
"""A step's row: y₀ at its end, and then how its surprises move E Q."""


@simd.bare_inlined
def _step(
    tables: Arrays,
    step: int,
    noise: tuple[Floats, Floats],
    at: int,
    scratch: Floats,
    slot: int,
    wants_outlook: bool,
) -> None:
    """Add to the totals, and leave the shocks in the row `slot`. The last rows are slow states."""
    constants, row, decay = tables[0], tables[1][step], tables[2]
    c, of_forecast, of_last, left_share = constants[0], constants[1], constants[2], constants[3]
    length, direct, spread, own_cell = constants[4], constants[5], constants[6], constants[7]
    for lane in range(0, WIDTH, LANES):
        forecast = load(scratch, PAST * WIDTH + lane, LANES) + row[_MEAN]
        known, last = fma(forecast, forecast, c), load(scratch, OTHER * WIDTH + lane, LANES)
        variance = fma(known, of_forecast, last * of_last)
        root = sqrt(variance)
        shock = root * load(noise[0], at + lane, LANES)
        y = fma(root * spread, load(noise[1], at + lane, LANES), fma(shock, direct, forecast))
        new = fma(y, y, c)
        if wants_outlook:
            slope = fma(shock, row[_CURVATURE], row[_SLOPE])
            for state in range(SLOW_STATES):
                place = (len(scratch) - SLOW_STATES + state) * WIDTH + lane
                value = load(scratch, place, LANES)
                slope = fma(value, row[_OF_STATES + state], slope)
                store(scratch, place, fma(value, decay[state], shock))
            news = fma(slope, shock, variance * (-length * row[_CURVATURE]))
            news = fma(fma(variance, -own_cell, new - known), row[_OF_NEXT], news)
            add(scratch, OUTLOOK, lane, news, 1.0)
        store(scratch, slot * WIDTH + lane, shock)
        store(scratch, OTHER * WIDTH + lane, new)
        add(scratch, MARTINGALE, lane, shock, 1.0)
        add(scratch, VARIANCE, lane, variance, length)
        add(scratch, SPENT, lane, fma(last, left_share, new * (1 - left_share)), length)


@simd.bare_kernel
def advance(
    tables: Arrays,
    history: Arrays,
    noise: tuple[Floats, Floats],
    first_step: int,
    edges: Integers,
    memory: Floats,
    out: Floats,
) -> None:
    """Take the steps of `noise`, whose arrays are (step, path). `out` is (total, edge, path)."""
    count, paths = noise[0].shape
    ring = memory.shape[1] - RING - len(history[1]) - SLOW_STATES
    wants_outlook = len(edges) > 2 or edges[-1] == 1  # If not, nothing is hedged.
    for path in range(0, paths, WIDTH):
        scratch, edge = memory[path // WIDTH], np.searchsorted(edges, first_step + 1)
        for step in range(first_step, first_step + count):
            at, slot = (step - first_step) * paths + path, RING + (step & (ring - 1))
            _step(tables, step, noise, at, scratch, slot, wants_outlook)
            sum_past(history, scratch, ring, step)
            if step + 1 == edges[edge]:
                write_totals(scratch, edge, path, out)
                edge += 1

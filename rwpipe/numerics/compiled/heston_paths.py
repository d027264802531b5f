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
    TOTALS,
    VARIANCE,
    WEIGHT,
    WIDTH,
)
from rwpipe.numerics.compiled.simd import Vec, fma, if_below, load, store
from rwpipe.numerics.compiled.tiles import LANES, aligned_zeros

_HALF = WIDTH // 2
_FLOORED, _PAST, _RING = range(TOTALS, TOTALS + 3)
"""The rows of the scratch array after the totals: the count of floored steps, the sum over the
past, and from there on the recent shocks and the states."""

_Arrays = tuple[Floats, Floats, Floats]
_Noise = tuple[Floats, Floats, Floats, Floats]


@simd.bare_inlined
def _add(scratch: Floats, total: int, lane: int, value: Vec, weight: float) -> None:
    at = total * WIDTH + lane
    store(scratch, at, fma(value, weight, load(scratch, at, LANES)))


@simd.bare_inlined
def _step(
    rule: int, constants: Floats, row: Floats, noise: _Noise, at: int, scratch: Floats, slot: int
) -> None:
    """Add to the totals, and leave the shocks in the row `slot`."""
    mean, response, weight = row[MEAN], row[RESPONSE], row[WEIGHT]
    for lane in range(0, WIDTH, LANES):
        level = load(scratch, _PAST * WIDTH + lane, LANES) + mean
        _add(scratch, _FLOORED, lane, if_below(level, 0.0, 1.0, 0.0), 1.0)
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
            _add(scratch, OUTLOOK, lane, surprise, weight)
        else:
            move, variance = steps.three_point(level, first, constants)
            shock, spent = move, variance
            _add(scratch, OTHER, lane, move, weight)
        store(scratch, slot * WIDTH + lane, shock)
        _add(scratch, MARTINGALE, lane, move, 1.0)
        _add(scratch, VARIANCE, lane, variance, 1.0)
        _add(scratch, OUTLOOK, lane, move, response)
        _add(scratch, SPENT, lane, spent, 1.0)


@simd.bare_inlined
def _sum_past(history: _Arrays, scratch: Floats, ring: int, step: int) -> None:
    """Sum the past for the next step. A shock enters the states as it leaves the near lags."""
    near, decay, readout = history
    for lane in range(0, WIDTH, _HALF):
        leaving = (_RING + ((step - len(near)) & (ring - 1))) * WIDTH + lane
        total = load(scratch, leaving, _HALF) * 0.0
        for state in range(len(decay)):
            at = (_RING + ring + state) * WIDTH + lane
            value = fma(load(scratch, at, _HALF), decay[state], load(scratch, leaving, _HALF))
            store(scratch, at, value)
            total = fma(value, readout[state], total)
        for lag in range(len(near)):
            at = (_RING + ((step - lag) & (ring - 1))) * WIDTH + lane
            total = fma(load(scratch, at, _HALF), near[lag], total)
        store(scratch, _PAST * WIDTH + lane, total)


@simd.bare_kernel
def advance(
    rule: int,
    tables: tuple[Floats, Floats],
    history: _Arrays,
    noise: _Noise,
    first_step: int,
    edges: Integers,
    memory: Floats,
    out: Floats,
) -> None:
    """Take the steps of `noise`, whose arrays are (step, path). `out` is (total, edge, path)."""
    (constants, rows), (count, paths) = tables, noise[0].shape
    ring = memory.shape[1] - _RING - len(history[1])
    for path in range(0, paths, WIDTH):
        scratch, edge = memory[path // WIDTH], np.searchsorted(edges, first_step + 1)
        for step in range(first_step, first_step + count):
            at, slot = (step - first_step) * paths + path, _RING + (step & (ring - 1))
            _step(rule, constants, rows[step], noise, at, scratch, slot)
            _sum_past(history, scratch, ring, step)
            if step + 1 == edges[edge]:
                for total in range(TOTALS):
                    at = (total * len(edges) + edge) * paths + path
                    store(out, at, load(scratch, total * WIDTH, WIDTH))
                edge += 1


def new_memory(history: _Arrays, start: Floats, paths: int) -> Floats:
    """A scratch array for each WIDTH paths, before their first step."""
    ring = 1 << len(history[0]).bit_length()
    memory = aligned_zeros(paths // WIDTH, _RING + ring + len(history[1]), WIDTH)
    memory[:, :TOTALS] = start[:, None]
    return memory


def floored_steps(memory: Floats) -> Floats:
    """Return for each path the steps so far that started from a negative variance."""
    return memory[:, _FLOORED].ravel()

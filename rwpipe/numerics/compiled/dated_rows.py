"""What a level tells of each hedging period, as `dated_gains` reads it."""

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import periods, simd
from rwpipe.numerics.compiled.exponential import exp
from rwpipe.numerics.compiled.simd import Vec, clip, fma, load, sqrt, store
from rwpipe.numerics.compiled.tiles import BLOCK, LANES

DX, DQ, REMAINING, SOON, MOVE, SQUARE, CUBE, NEWS, CROSS, SURPRISE = (
    slot * LANES for slot in range(10)
)
SLOTS = 10 * LANES
"""The period's increments of X and Q. Then, as seen at its start, the variance until the maturity
and that of the first part of this time. Then the increments of six martingales."""

_ZEROS = np.zeros(LANES)


@simd.bare_inlined
def _put(out: Floats, at: int, values: tuple) -> None:
    for slot in range(len(values)):
        store(out, at + slot * LANES, values[slot])


@simd.bare_kernel
def from_ledger(
    sums: Floats, squares: Floats, mesh: tuple[float, Floats, Floats, bool], rho: float, out: Floats
) -> None:
    """Fill `out`, which is (group, period, SLOTS), from the arrays that `hedge_gains` takes."""
    weights, count = mesh[2], len(mesh[1])
    for group in range(len(sums)):
        for period in range(count):
            row = group * count + period
            dx, dq, normal, covariation, first, surprise = periods.moves_of(sums, row, mesh, period)
            soon_up, soon_down, up, down = (
                load(squares, 4 * row * LANES, LANES),
                load(squares, (4 * row + 1) * LANES, LANES),
                load(squares, (4 * row + 2) * LANES, LANES),
                load(squares, (4 * row + 3) * LANES, LANES),
            )
            soon = fma(soon_up + soon_down, weights[period, 0, 0], first)
            vega = (soon_up - soon_down) * weights[period, 0, 1]
            vega = fma(up - down, weights[period, 1, 1], vega)
            values = (
                dx,
                dq,
                fma(up + down, weights[period, 1, 0], soon),
                soon,
                exp(fma(dx, rho, dq * (-rho * rho / 2))) - 1.0,
                (dx * dx - dq) * (rho * rho),
                dx * fma(dq, -3.0, dx * dx) * (rho * rho * rho / 3),
                vega * normal,
                vega * (dx * normal - covariation) * rho,
                surprise,
            )
            _put(out, row * SLOTS, values)


@simd.bare_inlined
def _start_and_change(trace: Floats, period: int, group: int) -> tuple[Vec, Vec]:
    start = load(trace, period * BLOCK + group * LANES, LANES)
    return start, load(trace, (period + 1) * BLOCK + group * LANES, LANES) - start


@simd.bare_kernel
def from_traces(traces: Floats, mesh: Floats, rho: float, out: Floats) -> None:
    """Fill `out` from the four running totals of a `Trace`, as (total, edge, path).

    `mesh` has a row for each period: the model's response, the least variance to take as remaining,
    and the time that counts as soon, over the time left and over the length of the period before.
    """
    for group in range(len(out)):
        recent = load(_ZEROS, 0, LANES)
        for period in range(len(mesh)):
            dx = _start_and_change(traces[0], period, group)[1]
            dq = _start_and_change(traces[1], period, group)[1]
            outlook, news = _start_and_change(traces[2], period, group)
            spent, spending = _start_and_change(traces[3], period, group)
            response, excess = mesh[period, 0], dx * dx - dq
            remaining = clip(outlook - spent, mesh[period, 1], np.inf)
            soon = fma(remaining, mesh[period, 2], recent * mesh[period, 3])
            values = (
                dx,
                dq,
                remaining,
                clip(soon, 0.0, remaining),
                fma(excess, rho * rho / 2, dx * rho),
                excess * (rho * rho),
                excess * (response * response / 4) / sqrt(remaining),
                news,
                excess * (rho * response),
                fma(dx, -response, news),
            )
            _put(out, (group * len(mesh) + period) * SLOTS, values)
            recent = clip(spending, 0.0, np.inf)

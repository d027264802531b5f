"""The gains of hedges on a scheme's own martingales, whose increments need not be normal.

Positions are those of `gains`. docs/methods/control-variates.md gives the formulas.
"""

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import gains, simd
from rwpipe.numerics.compiled.simd import Vec, fma, load
from rwpipe.numerics.compiled.tiles import LANES

_Traces = tuple[Floats, Floats, Floats, Floats]


@simd.inlined
def _start_and_change(trace: Floats, period: int, path: int) -> tuple[Vec, Vec]:
    at = period * trace.shape[1] + path
    start = load(trace, at, LANES)
    return start, load(trace, at + trace.shape[1], LANES) - start


@simd.inlined
def _fill_increments(
    traces: _Traces,
    mesh: tuple[Floats, Floats],
    frame: tuple[int, float, float],
    path: int,
    run: tuple[int, int],
    increments: Floats,
    states: Floats,
) -> None:
    (responses, floors), rho = mesh, frame[1]
    for period in range(run[0], run[1]):
        x, dx = _start_and_change(traces[0], period, path)
        q, dq = _start_and_change(traces[1], period, path)
        outlook, news = _start_and_change(traces[2], period, path)
        spent, _ = _start_and_change(traces[3], period, path)
        remaining = simd.clip(outlook - spent, floors[period], 1e300)
        unit, share = gains.enter_state(frame, x, q, remaining, period - run[0], states)

        excess, lever = dx * dx - dq, unit * responses[period]
        martingales = (
            fma(excess, rho * rho / 2, dx * rho) if frame[0] <= gains.DENSITY else dx,
            excess * unit * (rho * rho),
            excess * unit * (lever * lever) * 0.25,
            news * unit,
            excess * unit * lever * rho,
            fma(dx, -responses[period], news) * unit,
        )
        if frame[0] >= gains.VARIANCE:
            response, relative = responses[period], lever * unit
            martingales = (
                news,
                news * lever,
                dx * response,
                excess * relative * response,
                excess * (lever * lever) * unit * response,
                news * (lever * lever),
            )
        gains.enter_increments(martingales, share, period - run[0], increments)


@simd.kernel
def hedge_gains(
    traces: _Traces,
    mesh: tuple[Floats, Floats],
    frame: tuple[int, float, float],
    strikes: Floats,
    scratch: tuple[Floats, Floats, Floats, Floats],
    out: Floats,
) -> None:
    """Compute the gains of `gains.hedge_gains` from traces, each of shape (edge, path).

    `mesh` has for each period the model's response, and the least variance to take as remaining.
    """
    increments, states, positions, totals = scratch
    periods = len(mesh[0])
    for path in range(0, traces[0].shape[1], LANES):
        for start in range(0, periods, gains.RUN):
            count = min(gains.RUN, periods - start)
            _fill_increments(traces, mesh, frame, path, (start, start + count), increments, states)
            gains.add_gains((increments, states, count, frame[0]), strikes, positions, totals)
        gains.move_out(totals, len(strikes), path, out)

"""The working memory of a loop over steps: its running totals, and its sum over the past."""

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import simd
from rwpipe.numerics.compiled.heston_layout import TOTALS, WIDTH
from rwpipe.numerics.compiled.simd import Vec, fma, load, store
from rwpipe.numerics.compiled.tiles import LANES, aligned_zeros

_HALF = WIDTH // 2
FLOORED, PAST, RING = range(TOTALS, TOTALS + 3)
"""The rows of the scratch array after the totals: the count of floored steps, the sum over the
past, and from there on the recent shocks and the states."""

Arrays = tuple[Floats, Floats, Floats]


@simd.bare_inlined
def add(scratch: Floats, total: int, lane: int, value: Vec, weight: float) -> None:
    at = total * WIDTH + lane
    store(scratch, at, fma(value, weight, load(scratch, at, LANES)))


@simd.bare_inlined
def sum_past(history: Arrays, scratch: Floats, ring: int, step: int) -> None:
    """Sum the past for the next step. A shock enters the states as it leaves the near lags."""
    near, decay, readout = history
    for lane in range(0, WIDTH, _HALF):
        leaving = (RING + ((step - len(near)) & (ring - 1))) * WIDTH + lane
        total = load(scratch, leaving, _HALF) * 0.0
        for state in range(len(decay)):
            at = (RING + ring + state) * WIDTH + lane
            value = fma(load(scratch, at, _HALF), decay[state], load(scratch, leaving, _HALF))
            store(scratch, at, value)
            total = fma(value, readout[state], total)
        for lag in range(len(near)):
            at = (RING + ((step - lag) & (ring - 1))) * WIDTH + lane
            total = fma(load(scratch, at, _HALF), near[lag], total)
        store(scratch, PAST * WIDTH + lane, total)


@simd.bare_inlined
def write_totals(scratch: Floats, edge: int, path: int, out: Floats) -> None:
    """`out` is (total, edge, path)."""
    for total in range(TOTALS):
        at = (total * out.shape[1] + edge) * out.shape[2] + path
        store(out, at, load(scratch, total * WIDTH, WIDTH))


def new_memory(history: Arrays, start: Floats, paths: int, spare_rows: int) -> Floats:
    """A scratch array for each WIDTH paths, before their first step."""
    ring = 1 << len(history[0]).bit_length()
    memory = aligned_zeros(paths // WIDTH, RING + ring + len(history[1]) + spare_rows, WIDTH)
    memory[:, :TOTALS] = start[:, None]
    return memory

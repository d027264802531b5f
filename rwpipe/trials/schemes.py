"""Trials of a scheme's code on a few paths. None of them rests on chance."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK, Tile
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.interface.claims import redefines
from rwpipe.numerics.interface.faults import fault_in
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import (
    GeneralScheme,
    Noise,
    Simulator,
    Supply,
    check_terms,
    simulator_of,
    sums_of,
    terms_of,
)
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.interface.traced import TOTALS, TracedScheme, as_traced, traces_of
from rwpipe.numerics.interface.traced_models import ModelWithTraces
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.sampling.draws import Draws
from rwpipe.numerics.sampling.general import GeneralLevels
from rwpipe.numerics.sampling.paths import tile_length, tiles_of_block
from rwpipe.study.blame import fault_of_class
from rwpipe.trials.setting import SEED, Setting, agree, demand_same


def try_statements(scheme: Scheme, setting: Setting) -> None:
    """A run would ask for these only after all its sampling."""
    study, hurst = setting.study, setting.hurst
    if scheme.cost(setting.model.kernel(hurst), study.steps[0], study.maturity) <= 0:
        raise fault_in(scheme.cost, "an operation count must be above 0")
    if not 0 < scheme.slowest_rate(setting.model.roughness(hurst)) <= 2:
        raise fault_in(scheme.slowest_rate, "a rate for the forecasts must lie in (0, 2]")
    if not isinstance(scheme.title, str):
        raise fault_of_class(type(scheme), "its title must be a text, or a property that gives one")


def try_gaussian(scheme: GaussianScheme, setting: Setting) -> Iterator[str]:
    has_filter = redefines(type(scheme), "filter", GaussianScheme)
    if not (scheme.has_weights or scheme.has_kernel_error or scheme.reads_reference or has_filter):
        raise fault_of_class(type(scheme), "it lacks the method cell_weights")
    kernel, maturity = setting.model.kernel(setting.hurst), setting.study.maturity
    if scheme.has_kernel_error:
        own = scheme.limit_kernel(kernel, maturity)
        if not isinstance(own, ExponentialSum) or not (np.r_[own.rates, own.weights] >= 0).all():
            problem = "it must return an ExponentialSum whose rates and weights are at least 0"
            raise fault_in(scheme.limit_kernel, problem)
    for steps in setting.study.steps:
        first, again = (scheme.cells(kernel, steps, maturity).loadings for _ in range(2))
        demand_same(
            scheme.cell_weights if scheme.has_weights else scheme.limit_kernel, first, again
        )
    yield "shapes, finite values, determinism"
    if not has_filter:
        yield "independence of the batch and of the future (by construction)"


def try_terms(scheme: GeneralScheme, setting: Setting) -> None:
    """A study with payoffs on a path needs the terms of X and Q, and not only their sums."""
    quotes, steps = setting.study.quotes.values(), setting.probe_steps
    is_needed = any(isinstance(quote.payoffs[0], PathPayoff) for quote in quotes)
    if is_needed and not (isinstance(setting.model, ModelWithTraces) and as_traced(scheme)):
        simulate = simulator_of(scheme, setting.model, setting.mesh(steps))
        noise = Noise(BLOCK, steps, next(_supplies(scheme, setting, steps)))
        check_terms(simulate, *terms_of(simulate, noise), steps)


def try_general(scheme: GeneralScheme, setting: Setting) -> Iterator[str]:
    steps = setting.probe_steps
    simulate = simulator_of(scheme, setting.model, setting.mesh(steps))
    own, other = _supplies(scheme, setting, steps)

    def terms(supply: Supply, simulate: Simulator = simulate) -> list[Floats]:
        return [part.copy() for part in terms_of(simulate, Noise(BLOCK, steps, supply))]

    sums_of(simulate, Noise(BLOCK, steps, own))
    yield "shapes, finite values"
    first, _, again = terms(own), terms(other), terms(own)
    afresh = terms(own, simulator_of(scheme, setting.model, setting.mesh(steps)))
    demand_same(simulate, *(np.hstack(answer) for answer in (first, again, afresh)))
    yield "determinism"

    half = BLOCK // 2
    moved = terms(lambda *draw: np.asfortranarray(np.r_[other(*draw)[half:], own(*draw)[:half]]))
    if not all(agree(a[:half], b[half:]) for a, b in zip(first, moved, strict=True)):
        raise fault_in(
            simulate,
            "a path changes with its place in the batch, or with the other paths. Each row must "
            "follow from the same row of the noise alone, with no random numbers of its own",
        )
    yield "independence of the batch"
    if traced := as_traced(scheme):
        yield _try_traces(traced, setting, own, other)
    else:
        yield _try_future(scheme, simulate, steps, lambda step: terms(_spliced(own, other, step)))


def _supplies(scheme: GeneralScheme, setting: Setting, steps: int) -> Iterator[Supply]:
    """The noise of two blocks of paths."""
    maturity = setting.study.maturity
    if isinstance(setting.model, ModelWithTraces):
        yield from (Draws(SEED, start, BLOCK, steps, maturity / steps) for start in (0, BLOCK))
        return
    factor = setting.factor(steps)
    for start in (0, BLOCK):
        levels = GeneralLevels(
            setting.model, setting.hurst, maturity, [Level(scheme, steps)], steps
        )
        for tile in tiles_of_block(factor, SEED, start, Tile(tile_length(factor))):
            levels.take(tile)
        yield levels.supply(steps, SEED, start)


def _spliced(past: Supply, future: Supply, step: int) -> Supply:
    def supply(what: str, draw: int) -> Floats:
        values, start = past(what, draw), step + 1 if what == "driver" else step
        values[:, start:] = future(what, draw)[:, start:]
        return values

    return supply


def _try_future(
    scheme: GeneralScheme, simulate: Simulator, steps: int, after: Callable[[int], list[Floats]]
) -> str:
    """`after` gives the terms of X and Q with other random numbers from a step on."""
    x, q = after(steps)
    for step in _cuts(steps):
        for name, terms, changed in zip("XQ", (x, q), after(step), strict=True):
            past_changed = np.hstack([changed[:, :step], terms[:, step:]])
            if terms.shape[1] == steps and not agree(terms, past_changed):
                raise fault_in(
                    simulate,
                    f"it looks into the future: terms of {name} before step {step} of {steps} "
                    "change with the random numbers of later steps",
                )
    if x.shape[1] == q.shape[1] == steps:
        return "no look into the future"
    if not scheme.is_martingale:
        return "(a look into the future shows only if it returns terms)"
    if not agree(q.sum(axis=1), after(steps - 1)[1].sum(axis=1)):
        raise fault_in(
            simulate,
            "it looks into the future: Q changes with the last step's random numbers, as when "
            "the volatility is taken at the end of a step. If that is meant, return the terms of "
            "X and Q, as (paths, steps)",
        )
    return "no look at the last step (return terms to have every step tried)"


def _try_traces(scheme: TracedScheme, setting: Setting, own: Supply, other: Supply) -> str:
    steps = setting.probe_steps
    tables, edges = scheme.tables(setting.model, setting.mesh(steps)), np.arange(steps + 1)
    whole = scheme.trace(tables, Noise(BLOCK, steps, own), edges)
    ends = scheme.trace(tables, Noise(BLOCK, steps, own), edges[[0, -1]])
    if not (agree(whole.x, ends.x) and agree(whole.q, ends.q)):
        raise fault_in(scheme.trace, "X or Q changes with the edges")
    totals = [total.copy() for total in traces_of(scheme, whole, edges)]
    for step in _cuts(steps):
        changed = scheme.trace(tables, Noise(BLOCK, steps, _spliced(own, other, step)), edges)
        changed_totals = traces_of(scheme, changed, edges)
        for name, before, after in zip(TOTALS, totals, changed_totals, strict=True):
            if not agree(before[: step + 1], after[: step + 1]):
                raise fault_in(
                    scheme.trace,
                    f"it looks into the future: `{name}` up to step {step} of {steps} changes "
                    "with the random numbers of later steps",
                )
    return "no look into the future"


def _cuts(steps: int) -> list[int]:
    return sorted({1, steps // 2, steps - 1} - {0, steps})


def timing(scheme: GeneralScheme, setting: Setting) -> str:
    """Time a scheme on the finest mesh, where it must also give finite values."""
    steps = setting.study.steps[-1]
    simulate = simulator_of(scheme, setting.model, setting.mesh(steps))
    for supply in _supplies(scheme, setting, steps):  # the first may compile something
        started = time.perf_counter()
        sums_of(simulate, Noise(BLOCK, steps, supply))
    seconds = (time.perf_counter() - started) / (BLOCK * steps)
    return f"seconds_per_step is about {seconds:.0e} here, on {steps} steps"

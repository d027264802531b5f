"""The paths of any sampler, with the payoffs that need more of them than X and Q."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rwpipe.numerics.affine.window import AffineWindow
from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.interface.general import SquareRootModel, affine_window
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.traced import Trace
from rwpipe.numerics.interface.traced_models import HasQuadraticVix, QuadraticForm
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.observables import Observed
from rwpipe.numerics.payoffs.on_path import DatedPayoff, MonitoringGap, PathPayoff, dates_behind
from rwpipe.numerics.payoffs.vix import Vix, Window
from rwpipe.numerics.sampling.dated import DatedBlock, DatedPlan
from rwpipe.numerics.sampling.gaussian import Watcher, Watchers
from rwpipe.numerics.sampling.increments import Increments, Recorder
from rwpipe.numerics.sampling.levels import LevelSampler
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.running import RunningLevel
from rwpipe.numerics.sampling.terminal import Sampler, Terminal
from rwpipe.numerics.sampling.window import WindowLevels, WindowSampler, window_factors

AnySampler = Sampler | LevelSampler | WindowSampler


@dataclass
class PathBlock:
    """One block of paths. Beside the values, it has all that a hedge of them may read."""

    terminal: Terminal
    dated: dict[Dates, DatedBlock]
    vix: dict[Window, Floats]
    """The VIX as (path, level)."""
    factors: Floats | None = None
    """The normals behind the VIX, under a Gaussian driver."""
    left_point: dict[Dates, dict[int, Increments]] = field(default_factory=dict)
    """That scheme's increments on each mesh, where there is a reference path."""
    traces: dict[int, tuple[Trace, Integers]] = field(default_factory=dict)
    """The trace of each level that has one, and its edges, by the level's column."""

    def values(self, payoff: PathPayoff) -> Floats:
        with np.errstate(all="ignore"):
            if isinstance(payoff, Vix):
                return payoff.value(self.vix[payoff.window])
            assert isinstance(payoff, DatedPayoff | MonitoringGap)
            return self.dated[payoff.dates].values(payoff)


class PathSampler:
    """It holds no state between calls, so threads may share it."""

    def __init__(self, base: AnySampler) -> None:
        self.base, self.levels = base, base.levels
        self.plan = functools.cache(lambda dates: DatedPlan(dates, base.levels))
        self.window_levels = functools.cache(self._window_levels)
        self.affine_window = functools.cache(self._affine_window)
        self.responses = functools.cache(self._responses_on)
        self.quadratic_vix = functools.cache(self._quadratic_vix)

    def _window_levels(self, window: Window) -> WindowLevels:
        base = self.base
        assert isinstance(base.model, Model)
        return WindowLevels(base.model, base.hurst, base.maturity, self.levels, window)

    def _affine_window(self, level: Level, length: float) -> AffineWindow:
        base = self.base
        assert isinstance(base.model, SquareRootModel)
        return affine_window(base.model, level.scheme, base.hurst, base.maturity, length)

    def _responses_on(self, level: Level, length: float) -> tuple[float, Floats]:
        window = self.affine_window(Level(level.scheme, 1), length)
        return window.mean, window.response_on(level.steps)

    def _quadratic_vix(self, steps: int, length: float) -> QuadraticForm:
        assert isinstance(self.base, LevelSampler) and isinstance(self.base.model, HasQuadraticVix)
        return self.base.model.vix_square(self.base.meshes[steps], length)

    def _vix_square(self, level: Level, length: float) -> Callable[[Floats], Floats]:
        """Return VIX² as a function of the shocks, which have the shape (step, path)."""
        if not isinstance(self.base.model, SquareRootModel):
            return self.quadratic_vix(level.steps, length).at
        mean, response = self.responses(level, length)
        return lambda shocks: mean + response @ shocks

    def prepare(self, payoffs: Collection[PathPayoff]) -> None:
        """Do the slow work that needs no paths, so that several threads do not all repeat it."""
        for window in _windows(payoffs):
            if isinstance(self.base.model, Model):
                self.window_levels(window)
            elif isinstance(self.base.model, HasQuadraticVix):
                for _, steps in self.levels:
                    self.quadratic_vix(steps, window.length)

    def blocks(
        self,
        payoffs: Collection[PathPayoff],
        seed: int,
        paths: range,
        watchers: Sequence[Watcher] = (),
        edges: dict[int, Integers] | None = None,
    ) -> Iterator[PathBlock]:
        """Yield each whole block that holds one of these paths. The next one overwrites it.

        Hedges add `watchers` of a reference path, or else `edges` of traces for each mesh.
        """
        plans = [self.plan(dates) for dates in dates_behind(payoffs)]
        if isinstance(self.base, LevelSampler):
            return self._blocks_by_level(plans, _windows(payoffs), seed, paths, edges or {})
        return self._coupled_blocks(plans, _windows(payoffs), seed, paths, watchers)

    def _coupled_blocks(
        self,
        plans: list[DatedPlan],
        windows: list[Window],
        seed: int,
        paths: range,
        watchers: Sequence[Watcher],
    ) -> Iterator[PathBlock]:
        base, first, count = self.base, paths.start, len(paths)
        assert not isinstance(base, LevelSampler)
        recorders = [
            Recorder(self.levels, own.ends, base.maturity, bool(watchers)) for own in plans
        ]
        if isinstance(base, Sampler) and plans:
            terminals = base.blocks(seed, first, count, Watchers([*recorders, *watchers]))
        else:
            terminals = base.blocks(seed, first, count)
        dated = {plan.dates: DatedBlock(plan) for plan in plans}
        left_point = {p.dates: own.left_point for p, own in zip(plans, recorders, strict=True)}
        for start, terminal in zip(block_starts(first, count), terminals, strict=True):
            for own, recorder in zip(dated.values(), recorders, strict=True):
                own.start(recorder.increments, seed, start)
            block = PathBlock(terminal, dated, {}, left_point=left_point)
            if windows:
                block.factors = window_factors(seed, start)
                with np.errstate(all="ignore"):
                    block.vix = {own: self.window_levels(own).vix(block.factors) for own in windows}
            yield block

    def _blocks_by_level(
        self,
        plans: list[DatedPlan],
        windows: list[Window],
        seed: int,
        paths: range,
        edges: dict[int, Integers],
    ) -> Iterator[PathBlock]:
        base, running = self.base, []
        assert isinstance(base, LevelSampler)
        for level in self.levels:
            wanted = [plan.ends[level.steps] for plan in plans]
            if windows or edges:
                wanted.append(np.arange(level.steps + 1) if windows else edges[level.steps])
            running.append(RunningLevel(base, level, np.unique(np.concatenate([[0], *wanted]))))
        dated = {plan.dates: DatedBlock(plan) for plan in plans}
        for start in block_starts(paths.start, len(paths)):
            increments: list[list[Increments]] = [[] for _ in plans]
            noise_on = base.noises(seed, start, BLOCK)
            values, traces = np.empty((2 + len(windows), BLOCK, len(running))), {}
            for column, level in base.finest_first:
                path = running[column].path(noise_on(level.steps))
                values[:2, :, column] = path.terminal
                for plan, by_level in zip(plans, increments, strict=True):
                    by_level.insert(0, path.between(plan.ends[level.steps]))
                for squares, window in zip(values[2:], windows, strict=True):
                    squares[:, column] = self._vix_square(level, window.length)(path.shocks)
                if path.trace is not None:
                    traces[column] = path.trace, running[column].edges
            for block, by_level in zip(dated.values(), increments, strict=True):
                block.start(by_level, seed, start)
            # A scheme's variance may dip below zero, and so may its forward variance.
            vix = dict(zip(windows, np.sqrt(values[2:].clip(0)), strict=True))
            yield PathBlock(Terminal(*values[:2]), dated, vix, traces=traces)

    def sample(self, payoffs: Sequence[PathPayoff], seed: int, paths: range) -> Observed:
        """Return X, Q and these payoffs."""
        starts = block_starts(paths.start, len(paths))
        values = np.empty((2 + len(payoffs), len(starts), BLOCK, len(self.levels)))
        for index, block in enumerate(self.blocks(payoffs, seed, paths)):
            values[:, index] = [*block.terminal, *map(block.values, payoffs)]
        rows = values.reshape(len(values), -1, len(self.levels))[:, paths.start % BLOCK :]
        x, q, *own = rows[:, : len(paths)]
        return {**Terminal(x, q).observed, **dict(zip(payoffs, own, strict=True))}


def _windows(payoffs: Collection[PathPayoff]) -> list[Window]:
    return list(dict.fromkeys(payoff.window for payoff in payoffs if isinstance(payoff, Vix)))

"""The paths of `Sampler`, with the gains of some payoffs' hedges on every level."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled import gains, periods
from rwpipe.numerics.compiled.tiles import BLOCK, Tile, aligned_zeros
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.controls.hedge import Book
from rwpipe.numerics.controls.ledger import Ledger, LevelPlan
from rwpipe.numerics.controls.regressions import OfGaps, Regression
from rwpipe.numerics.controls.traced import TracedSampler
from rwpipe.numerics.gaussian.fitted_tail import NoStateSpaceError
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.state_space import StateSpace, state_space
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.sampling.paths import block_starts, tile_length
from rwpipe.numerics.sampling.separate import SeparateSampler
from rwpipe.numerics.sampling.terminal import Sampler, Terminal


class HedgedSampler:
    """A sampler that also gives hedge gains. It holds no state, so threads may share it."""

    regression: Regression = OfGaps()

    def __init__(self, sampler: Sampler) -> None:
        gaussian, factor = sampler.gaussian, sampler.factor
        assert gaussian is not None
        self.sampler, self.plans = sampler, dict[Level, LevelPlan]()
        self.levels = sampler.levels
        self.streamed: list[Level] = []
        """Levels that are the reference path itself."""
        self.read_off: dict[Level, StateSpace | None] = {}
        """Levels that are read off the reference path, with the factor of their own mesh."""
        model, hurst, maturity = gaussian.model, sampler.hurst, sampler.maturity
        # A general scheme's level takes the left-point hedges of its mesh. They too have mean zero.
        for level in sampler.levels:
            length, own = level.steps, gaussian.filters.get(level)
            if own is None and level.steps == factor.steps and factor.innovation is not None:
                own, length = factor, tile_length(factor)
                self.streamed.append(level)
            elif own is None:
                own = self.read_off[level] = _factor_on(model.kernel(hurst), level.steps, maturity)
            innovation = own.innovation if own else None
            with np.errstate(all="ignore"):
                seen = gaussian.models.get(level, model)
                plan = LevelPlan(seen, hurst, maturity, level.steps, length, innovation)
            self.plans[level] = plan
        self.integrands = {level: gaussian.integrand(level.steps) for level in self.read_off}

    def blocks(
        self, payoffs: Sequence[Payoff], seed: int, first_path: int, count: int
    ) -> Iterator[tuple[Terminal, Floats]]:
        """Yield each block of `Sampler.blocks`, with its gains as (payoff, level, gain, path)."""
        variance = list(self.plans.values())[-1].outlook.mean_variance
        book = Book.of(payoffs, variance)
        books = _Books(self, book)
        for terminal in self.sampler.blocks(seed, first_path, count, books):
            with np.errstate(all="ignore"):
                found = books.close()
            yield terminal, found.swapaxes(0, 1)[book.places]


AnyHedgedSampler = HedgedSampler | TracedSampler


def with_hedges(sampler: Sampler | SeparateSampler) -> AnyHedgedSampler:
    return HedgedSampler(sampler) if isinstance(sampler, Sampler) else TracedSampler(sampler)


def sample_controls(
    sampler: AnyHedgedSampler,
    coefficients: Mapping[Payoff, Coefficients],
    seed: int,
    first_path: int,
    count: int,
    extra_levels: int = 0,
) -> tuple[Terminal, dict[Payoff, Floats]]:
    """Return X and Q, and each payoff's control as (path, level)."""
    skipped = first_path % BLOCK
    padded = len(block_starts(first_path, count)) * BLOCK
    x, q, *controls = np.empty((2 + len(coefficients), padded, len(sampler.levels)))
    blocks = sampler.blocks(list(coefficients), seed, first_path, count)
    for index, (terminal, by_payoff) in enumerate(blocks):
        rows = slice(index * BLOCK, (index + 1) * BLOCK)
        x[rows], q[rows] = terminal
        with np.errstate(all="ignore"):
            for control, own, fitted in zip(
                controls, by_payoff, coefficients.values(), strict=True
            ):
                control[rows] = fitted.control(own, extra_levels)
    wanted = slice(skipped, skipped + count)
    kept: list[Floats] = [control[wanted] for control in controls]
    return Terminal(x[wanted], q[wanted]), dict(zip(coefficients, kept, strict=True))


def _factor_on(kernel: Kernel, steps: int, maturity: float) -> StateSpace | None:
    try:
        return state_space(kernel, steps, maturity)
    except NoStateSpaceError:  # the hedges that need it are left out
        return None


class _Books:
    """Every level's ledger, filled as the sampler shows its tiles."""

    def __init__(self, owner: HedgedSampler, book: Book) -> None:
        self._owner, self._book, count = owner, book, len(book.places)
        self._ledgers = {level: Ledger(plan, count) for level, plan in owner.plans.items()}
        self._tiles = {level: Tile(level.steps) for level in owner.read_off}
        self._gains = aligned_zeros(len(self._ledgers), count, gains.GAINS, BLOCK)
        n = owner.sampler.factor.steps
        self._copies = [(n // level.steps, tile) for level, tile in self._tiles.items()]
        self._streamed = [self._ledgers[level] for level in owner.streamed]

    def reference(self, tile: Tile, psi: Floats) -> None:
        fine, stretch = (tile.xi, tile.driver), (tile.first_step, tile.steps)
        for ratio, coarse in self._copies:
            periods.read_off(fine, *stretch, ratio, (coarse.xi, coarse.driver))
        for ledger in self._streamed:
            ledger.add(tile, psi)

    def own(self, level: Level, tile: Tile, psi: Floats) -> None:
        self._ledgers[level].add(tile, psi)

    def close(self) -> Floats:
        for level, tile in self._tiles.items():
            if factor := self._owner.read_off[level]:
                factor.recover_eta(tile)
            self.own(level, tile, self._owner.integrands[level](tile.driver))
        for ledger, out in zip(self._ledgers.values(), self._gains, strict=True):
            ledger.write_gains(self._book.runs, self._book.strikes, out)
        return self._gains

"""The paths of `Sampler`, with the gains of some payoffs' hedges on every level."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.gains import GAINS
from rwpipe.numerics.compiled.tiles import BLOCK, aligned_zeros
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.controls.hedge import Book
from rwpipe.numerics.controls.ledgers import LedgerPlans, Ledgers
from rwpipe.numerics.controls.on_paths import HedgedPathSampler
from rwpipe.numerics.controls.regressions import OfGaps, Regression
from rwpipe.numerics.controls.traced import TracedSampler
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observed
from rwpipe.numerics.sampling.levels import LevelSampler
from rwpipe.numerics.sampling.paths import block_starts
from rwpipe.numerics.sampling.terminal import Sampler


class HedgedSampler(LedgerPlans):
    """A sampler that also gives hedge gains. It holds no state, so threads may share it."""

    regression: Regression = OfGaps()
    gain_count = GAINS

    def blocks(
        self, payoffs: Sequence[Payoff], seed: int, first_path: int, count: int
    ) -> Iterator[tuple[Observed, Floats]]:
        """Yield each block of `Sampler.blocks`, with its gains as (payoff, level, gain, path)."""
        book, ledgers = Book.of(payoffs, self.mean_variance), Ledgers(self, len(payoffs))
        found = aligned_zeros(len(self.plans), len(payoffs), GAINS, BLOCK)
        for terminal in self.sampler.blocks(seed, first_path, count, ledgers):
            with np.errstate(all="ignore"):
                for ledger, out in zip(ledgers.closed().values(), found, strict=True):
                    ledger.write_gains(book.runs, book.strikes, out)
            yield terminal.observed, found.swapaxes(0, 1)[book.places]


AnyHedgedSampler = HedgedSampler | TracedSampler | HedgedPathSampler


def with_hedges(sampler: Sampler | LevelSampler) -> HedgedSampler | TracedSampler:
    return HedgedSampler(sampler) if isinstance(sampler, Sampler) else TracedSampler(sampler)


def sample_controls(
    sampler: AnyHedgedSampler,
    coefficients: Mapping[Payoff, Coefficients],
    seed: int,
    first_path: int,
    count: int,
    extra_levels: int = 0,
) -> tuple[Observed, dict[Payoff, Floats]]:
    """Return all that the payoffs read, and each one's control as (path, level)."""
    skipped = first_path % BLOCK
    shape = len(block_starts(first_path, count)) * BLOCK, len(sampler.levels)
    observed, controls = {}, np.empty((len(coefficients), *shape))
    blocks = sampler.blocks(list(coefficients), seed, first_path, count)
    for index, (block, by_payoff) in enumerate(blocks):
        rows = slice(index * BLOCK, (index + 1) * BLOCK)
        for key, values in block.items():
            if key not in observed:
                observed[key] = np.empty(shape)
            observed[key][rows] = values
        with np.errstate(all="ignore"):
            for control, own, fitted in zip(
                controls, by_payoff, coefficients.values(), strict=True
            ):
                control[rows] = fitted.control(own, extra_levels)
    wanted = slice(skipped, skipped + count)
    kept = dict(zip(coefficients, controls[:, wanted], strict=True))
    return {key: values[wanted] for key, values in observed.items()}, kept

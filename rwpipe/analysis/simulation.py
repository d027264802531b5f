"""The samplers of one H, and the passes over some paths that give all that payoffs read."""

import functools
import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.controls.coefficients import PAYOFFS_PER_PASS, Coefficients
from rwpipe.numerics.designs import Design
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observed
from rwpipe.numerics.payoffs.on_path import PathPayoff

if TYPE_CHECKING:
    from rwpipe.numerics.controls.sampler import AnyHedgedSampler
    from rwpipe.numerics.sampling.on_paths import AnySampler, PathSampler

# Formulas, plug-ins and NumPy's file headers all go through Python's parser, which before 3.11.8
# and 3.12.2 can fail when two threads use it at once (CPython issue 106905).
LOADING = threading.RLock()


def in_passes(payoffs: Sequence[Payoff]) -> list[Sequence[Payoff]]:
    """Split them into passes. Each has a few, which are all on a path or else all on X and Q."""
    kinds: dict[bool, list[Payoff]] = {False: [], True: []}
    for payoff in payoffs:
        kinds[isinstance(payoff, PathPayoff)].append(payoff)
    size = PAYOFFS_PER_PASS
    return [own[at : at + size] for own in kinds.values() for at in range(0, len(own), size)]


class Simulation(ABC):
    """The samplers of one H. Each is built when first used, so stored paths need none."""

    def __init__(self, design: Design, hurst: float) -> None:
        self.design, self.hurst = design, hurst

    @abstractmethod
    def setup_arrays(self) -> Mapping[str, Any]:
        """Compute or read the factor or the tables of the design."""

    @abstractmethod
    def coefficients(self, payoffs: Sequence[Payoff]) -> dict[Payoff, Coefficients]:
        """Fit or read the coefficients of these payoffs' control variates."""

    @functools.cached_property
    def sampler(self) -> "AnySampler":
        return self.design.sampler(self.hurst, self.setup_arrays())

    @functools.cached_property
    def path_sampler(self) -> "PathSampler":
        from rwpipe.numerics.sampling.on_paths import PathSampler

        return PathSampler(self.sampler)

    @functools.cached_property
    def hedged_sampler(self) -> "AnyHedgedSampler":
        from rwpipe.numerics.controls.sampler import with_hedges

        return with_hedges(self.sampler)  # type: ignore[arg-type]

    @functools.cached_property
    def hedged_path_sampler(self) -> "AnyHedgedSampler":
        from rwpipe.numerics.controls.on_paths import HedgedPathSampler

        return HedgedPathSampler(self.path_sampler)

    def _hedger_of(self, payoff: Payoff) -> "AnyHedgedSampler":
        return self.hedged_path_sampler if isinstance(payoff, PathPayoff) else self.hedged_sampler

    def fits(self, payoffs: Sequence[Payoff], pilot: int) -> Iterator[tuple[Payoff, Coefficients]]:
        """Fit the control variates of each payoff, on this many pilot paths."""
        from rwpipe.numerics.controls.fitting import fit

        for hedger, group in itertools.groupby(
            itertools.chain(*in_passes(payoffs)), self._hedger_of
        ):
            own = list(group)
            yield from zip(own, fit(hedger, own, pilot), strict=True)

    def passes(
        self, hedged: Sequence[Payoff], on_path: Sequence[Payoff], seed: int, paths: range
    ) -> Iterator[tuple[Observed, dict[Payoff, Floats]]]:
        """Simulate these paths once for each few payoffs that are hedged, or evaluated on a path.

        Each pass yields X, Q, the values of its payoffs on a path, and its controls.
        """
        unhedged = [payoff for payoff in on_path if payoff not in hedged]
        if not hedged and not unhedged:
            with LOADING:
                sampler = self.sampler
            yield sampler.sample(seed, paths.start, len(paths)).observed, {}
        for some in in_passes(hedged):
            with LOADING:
                from rwpipe.numerics.controls.sampler import sample_controls

                hedger, coefficients = self._hedger_of(some[0]), self.coefficients(some)
                self.prepare(some)
            yield sample_controls(
                hedger, coefficients, seed, paths.start, len(paths), self.design.extra_levels
            )
        for some in in_passes(unhedged):
            with LOADING:
                own = self.prepare(some)
            yield self.path_sampler.sample(own, seed, paths), {}

    def prepare(self, payoffs: Sequence[Payoff]) -> list[PathPayoff]:
        """Do the work that needs no paths for those that are on a path, and return them."""
        if on_path := [payoff for payoff in payoffs if isinstance(payoff, PathPayoff)]:
            self.path_sampler.prepare(on_path)
        return on_path

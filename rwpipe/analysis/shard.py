"""The one evaluation of a shard of paths. Workers, notebooks and replays all go through it."""

import functools
import threading
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.controls.coefficients import PAYOFFS_PER_PASS, Coefficients
from rwpipe.numerics.designs import Design
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observable, Observed, X
from rwpipe.study.recording import Output
from rwpipe.study.schema import Study

if TYPE_CHECKING:
    from rwpipe.numerics.controls.sampler import AnyHedgedSampler
    from rwpipe.numerics.sampling.separate import SeparateSampler
    from rwpipe.numerics.sampling.terminal import Sampler

_LARGEST_VALUE = 1e60  # Its fourth power must stay finite.
_LARGEST_CONTROL = 1e70

# Formulas, plug-ins and NumPy's file headers all go through Python's parser, which before 3.11.8
# and 3.12.2 can fail when two threads use it at once (CPython issue 106905).
LOADING = threading.RLock()

Array = Observable | Output
"""What names one array of a shard. Its values have a row for each path."""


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
    def sampler(self) -> "Sampler | SeparateSampler":
        return self.design.sampler(self.hurst, self.setup_arrays())

    @functools.cached_property
    def hedged_sampler(self) -> "AnyHedgedSampler":
        from rwpipe.numerics.controls.sampler import with_hedges

        return with_hedges(self.sampler)

    def passes(
        self, hedged: Sequence[Payoff], seed: int, paths: range
    ) -> Iterator[tuple[Observed, dict[Payoff, Floats]]]:
        """Simulate these paths once for each few hedged payoffs, and yield their controls too."""
        if not hedged:
            with LOADING:
                sampler = self.sampler
            yield sampler.sample(seed, paths.start, len(paths)).observed, {}
        for start in range(0, len(hedged), PAYOFFS_PER_PASS):
            with LOADING:
                from rwpipe.numerics.controls.sampler import sample_controls

                hedger = self.hedged_sampler
                coefficients = self.coefficients(hedged[start : start + PAYOFFS_PER_PASS])
            terminal, controls = sample_controls(
                hedger, coefficients, seed, paths.start, len(paths), self.design.extra_levels
            )
            yield terminal.observed, controls


def evaluate_shard(
    study: Study,
    simulation: Simulation,
    paths: range,
    outputs: Collection[Output],
    known: Mapping[Array, Floats] | None = None,
) -> Iterator[tuple[Array, Floats]]:
    """Yield the observables on these paths, and then each of the outputs.

    `known` may hold the first rows of observables and of controlled payoffs. Only the paths that
    it lacks are simulated. The values depend on the study and on the paths alone.
    """
    return _Evaluation(study, simulation, paths, outputs, known or {}).arrays()


def hedged_payoffs(outputs: Iterable[Output]) -> list[Payoff]:
    """Return the payoffs that need a hedge.

    Those of one joint output are neighbours, so that few are held in memory at once.
    """
    widest_first = sorted(outputs, key=lambda output: -len(output.payoffs))
    controlled = (output for output in widest_first if output.is_controlled)
    return list(dict.fromkeys(payoff for output in controlled for payoff in output.payoffs))


def known_paths(
    study: Study, outputs: Iterable[Output], known: Mapping[Array, Floats], count: int
) -> int:
    """Return how many of a shard's first paths these outputs need not have simulated."""
    controlled = [Output.of(payoff, is_controlled=True) for payoff in hedged_payoffs(outputs)]
    needed: list[Array] = [*study.recording.observables, *controlled]
    return min(count, *(len(known.get(array, ())) for array in needed))


class _Evaluation:
    def __init__(
        self,
        study: Study,
        simulation: Simulation,
        paths: range,
        outputs: Collection[Output],
        known: Mapping[Array, Floats],
    ) -> None:
        self._study, self._simulation, self._paths = study, simulation, paths
        self._outputs, self._known = outputs, known
        self._start = known_paths(study, outputs, known, len(paths))
        self._observed: Observed = {}
        self._waiting = [output for output in outputs if output.is_controlled]
        self._controlled: dict[Payoff, Floats] = {}

    def arrays(self) -> Iterator[tuple[Array, Floats]]:
        hedged, fresh = hedged_payoffs(self._outputs), self._paths[self._start :]
        passes: Iterable[tuple[Observed, Mapping[Payoff, Floats | None]]]
        if fresh:
            passes = self._simulation.passes(hedged, self._study.seed, fresh)
        else:
            passes = [({}, dict.fromkeys(hedged))]
        for observed, controls in passes:
            if not self._observed:
                self._observed = self._with_known_rows(observed)
                yield from self._observed.items()
            for payoff, control in controls.items():
                self._controlled[payoff] = self._less_control(payoff, control)
                yield from self._ready_outputs()
        for output in self._outputs:
            if not output.is_controlled:
                yield output, _side_by_side([self._values(own) for own in output.payoffs])

    def _with_known_rows(self, fresh: Observed) -> Observed:
        """Stored rows stand, also where a hedge had their paths simulated again."""
        count, observables = len(self._paths), self._study.recording.observables
        stored = known_paths(self._study, (), self._known, count)
        if stored == count:
            return {own: self._known[own][:count] for own in observables}
        whole = {}
        for own in observables:
            values = fresh[own][stored - count :]
            if not (fine := np.abs(values) < own.largest).all():
                path = self._paths[stored + np.argwhere(~fine)[0, 0]]
                raise StudyError(
                    f"model: the volatility is NaN, infinite or beyond 1e30 on path {path} at "
                    f"H = {self._simulation.hurst}; change its parameters"
                )
            whole[own] = np.concatenate([self._known[own][:stored], values]) if stored else values
        return whole

    def _values(self, payoff: Payoff) -> Floats:
        """Return a payoff on each path and level. A value that is not finite is never averaged."""
        with np.errstate(all="ignore"):
            values = payoff(self._observed)
        if not (fine := np.abs(values) < _LARGEST_VALUE).all():
            at = tuple(np.argwhere(~fine)[0])
            where = f"path {self._paths[at[0]]}, H = {self._simulation.hurst}"
            raise StudyError(
                f"payoffs.{self._study.recording.names[Output.of(payoff)]} = {payoff.text}: it "
                f"gives {values[at]:.3g} at x = {self._observed[X][at]:.6g} ({where}); change it "
                "so that it is finite for every x"
            )
        return values

    def _less_control(self, payoff: Payoff, control: Floats | None) -> Floats:
        """`control` covers the paths that were not known, if there are any."""
        output, start = Output.of(payoff, is_controlled=True), self._start
        if control is None:
            return self._known[output][:start]
        plain = self._values(payoff)[start:]
        # Dropping a path whose hedge overflowed would bias the mean, so the run stops.
        if not (fine := np.abs(control) < _LARGEST_CONTROL).all():
            raise StudyError(
                f"payoffs.{self._study.recording.names[output]}: its hedge overflows on path "
                f"{self._paths[start + np.argwhere(~fine)[0, 0]]}; lower the volatility of "
                "volatility, or use monte_carlo"
            )
        values = plain - control
        return np.concatenate([self._known[output][:start], values]) if start else values

    def _ready_outputs(self) -> Iterator[tuple[Output, Floats]]:
        """Yield the controlled outputs whose payoffs are all there, and let go of those."""
        held = self._controlled
        for output in [own for own in self._waiting if held.keys() >= set(own.payoffs)]:
            self._waiting.remove(output)
            yield output, _side_by_side([held[payoff] for payoff in output.payoffs])
        needed = {payoff for output in self._waiting for payoff in output.payoffs}
        self._controlled = {payoff: values for payoff, values in held.items() if payoff in needed}


def _side_by_side(values: list[Floats]) -> Floats:
    return values[0] if len(values) == 1 else np.hstack(values)


@dataclass(frozen=True)
class SampledStatistics:
    """All that the summary needs of some paths at one H."""

    x: Statistics
    squared_gaps: Statistics
    """Of the gap in X between the last level and each level."""
    outputs: Mapping[Output, Statistics]

    @classmethod
    def of(cls, design: Design, arrays: Iterable[tuple[Array, Floats]]) -> "SampledStatistics":
        """Summarise what `evaluate_shard` yields, one array at a time."""
        outputs = {}
        for array, values in arrays:
            if isinstance(array, Output):
                outputs[array] = design.statistics(values)
            elif array == X:
                x, squared_gaps = design.statistics(values), Statistics.squared_gaps(values)
        return cls(x, squared_gaps, outputs)

    def plain(self, payoff: Payoff) -> Statistics:
        return self.outputs[Output.of(payoff)]

    def merged(self, other: "SampledStatistics") -> "SampledStatistics":
        outputs = {key: own.merged(other.outputs[key]) for key, own in self.outputs.items()}
        squared_gaps = self.squared_gaps.merged(other.squared_gaps)
        return SampledStatistics(self.x.merged(other.x), squared_gaps, outputs)

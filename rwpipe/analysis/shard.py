"""The one evaluation of a shard of paths. Workers, notebooks and replays all go through it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rwpipe.analysis.simulation import Simulation
from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.designs import Design
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observable, Observed, X
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.study.recording import Output
from rwpipe.study.schema import Study

_LARGEST_VALUE = 1e60  # Its fourth power must stay finite.
_LARGEST_CONTROL = 1e70

Array = Observable | Output
"""What names one array of a shard. Its values have a row for each path."""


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


def simulated_outputs(outputs: Iterable[Output]) -> list[Output]:
    """Return the single payoffs behind these outputs that cannot be computed from X and Q.

    Those of one joint output are neighbours, so that few are held in memory at once.
    """
    widest_first = sorted(outputs, key=lambda output: -len(output.payoffs))
    parts = (own for output in widest_first if output.is_simulated for own in output.parts)
    return list(dict.fromkeys(parts))


def known_paths(
    study: Study, outputs: Iterable[Output], known: Mapping[Array, Floats], count: int
) -> int:
    """Return how many of a shard's first paths these outputs need not have simulated."""
    needed: list[Array] = [*study.recording.observables, *simulated_outputs(outputs)]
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
        self._waiting = [output for output in outputs if output.is_simulated]
        self._held: dict[Output, Floats] = {}

    def arrays(self) -> Iterator[tuple[Array, Floats]]:
        wanted, fresh = simulated_outputs(self._outputs), self._paths[self._start :]
        hedged = [output.payoffs[0] for output in wanted if output.is_controlled]
        on_path = [output.payoffs[0] for output in wanted if not output.is_controlled]
        passes: Iterable[tuple[Observed, Mapping[Payoff, Floats]]] = [({}, {})]
        if fresh:
            passes = self._simulation.passes(hedged, on_path, self._study.seed, fresh)
        for observed, controls in passes:
            if not self._observed:
                self._observed = self._with_known_rows(observed)
                yield from self._observed.items()
            for output in wanted:
                (payoff,) = output.payoffs
                if not fresh:
                    self._held[output] = self._known[output][: self._start]
                elif payoff in (controls if output.is_controlled else observed):
                    self._held[output] = self._simulated(output, observed, controls)
                else:
                    continue
                yield from self._ready_outputs()
        for output in self._outputs:
            if not output.is_simulated:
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

    def _name_of(self, payoff: Payoff) -> str:
        names = self._study.recording.names.items()
        return next(name for output, name in names if payoff in output.payoffs)

    def _values(self, payoff: Payoff) -> Floats:
        """Return a payoff on each path and level. A value that is not finite is never averaged."""
        with np.errstate(all="ignore"):
            values = payoff(self._observed)
        if not (fine := np.abs(values) < _LARGEST_VALUE).all():
            at = tuple(np.argwhere(~fine)[0])
            where = f"path {self._paths[at[0]]}, H = {self._simulation.hurst}"
            raise StudyError(
                f"payoffs.{self._name_of(payoff)} = {payoff.text}: it "
                f"gives {values[at]:.3g} at x = {self._observed[X][at]:.6g} ({where}); change it "
                "so that it is finite for every x"
            )
        return values

    def _simulated(
        self, output: Output, observed: Observed, controls: Mapping[Payoff, Floats]
    ) -> Floats:
        """Return one payoff on all the paths, from a pass over those that were not known."""
        (payoff,), start = output.payoffs, self._start
        if isinstance(payoff, PathPayoff):
            values = observed[payoff]
            problem = (
                "it is not a finite number",
                "change it, or lower the volatility of volatility",
            )
            self._demand(np.abs(values) < _LARGEST_VALUE, payoff, *problem)
        else:
            values = self._values(payoff)[start:]
        if output.is_controlled:
            # Dropping a path whose hedge overflowed would bias the mean, so the run stops.
            remedy = "lower the volatility of volatility, or use monte_carlo"
            is_fine = np.abs(controls[payoff]) < _LARGEST_CONTROL
            self._demand(is_fine, payoff, "its hedge overflows", remedy)
            values = values - controls[payoff]
        return np.concatenate([self._known[output][:start], values]) if start else values

    def _demand(self, is_fine: Mask, payoff: Payoff, problem: str, remedy: str) -> None:
        if not is_fine.all():
            path = self._paths[self._start + np.argwhere(~is_fine)[0, 0]]
            raise StudyError(f"payoffs.{self._name_of(payoff)}: {problem} on path {path}; {remedy}")

    def _ready_outputs(self) -> Iterator[tuple[Output, Floats]]:
        """Yield the simulated outputs whose payoffs are all there, and let go of those."""
        held = self._held
        if not (ready := [own for own in self._waiting if held.keys() >= set(own.parts)]):
            return
        for output in ready:
            self._waiting.remove(output)
            yield output, _side_by_side([held[part] for part in output.parts])
        needed = {part for output in self._waiting for part in output.parts}
        self._held = {part: values for part, values in held.items() if part in needed}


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

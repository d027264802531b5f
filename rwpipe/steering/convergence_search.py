"""One round of the search for a case's meshes and paths, under `steps: auto` or `samples: auto`.

Scouts find both. A main sample with other random numbers is then reported, and is extended only
if it leaves the study's question open.
"""

import math

import numpy as np

from rwpipe.analysis.summary import Measurements
from rwpipe.numerics.controls.pilot import pilot_for
from rwpipe.steering import curve_needs
from rwpipe.steering.budget import LEAST_GROWTH, MODEST_SECONDS, MOST_ROUNDS, Budget, Measurer
from rwpipe.steering.curve_needs import COARSE, SHARP, Noise, Steps, last_failure
from rwpipe.steering.questions import Question, about_setting, questions_of
from rwpipe.study.ladder import Ladder
from rwpipe.study.rounds import Experiment, Obstacle, Role, Search, Shortfall
from rwpipe.study.schema import Study

_LEAST_SAMPLES = 2**14
_MARGIN = 1.15  # on the paths that a scout forecasts
_TOLERATED = 1.2  # A main sample that falls short by less than this factor stands.
_CAP_SLACK = 4  # With this many times too few paths, most meshes are still decided.
_HEEDED_MESHES = 7  # of those that fail for another payoff; they span a factor of 8
_LONGEST_LEAP = 32  # from one round's finest mesh to the next one's


def next_for_convergence(budget: Budget, search: Search, measure: Measurer, number: int) -> Search:
    """Return the search after round `number`."""
    (last,) = search.experiments
    own = budget.study_of(last)
    return _Step(budget, search, own, measure(own), number >= MOST_ROUNDS).search()


def _best_sampled(curves: list[Question]) -> list[Question]:
    return list({own.key: own for own in curves if own.found.method != "exact"}.values())


class _Step:
    """The decision that follows one experiment."""

    def __init__(
        self, budget: Budget, search: Search, own: Study, found: Measurements, is_late: bool
    ) -> None:
        self._budget, self._study, self._before = budget, budget.study, search
        (self._last,), self._is_late = search.experiments, is_late
        self._is_scout = self._last.role is Role.SCOUT
        self._shortfalls: dict[str, Shortfall] = {}
        curves = list(questions_of(own, found))
        of_setting = about_setting(_best_sampled(curves))
        # The last method is the most precise, and the others only check it.
        self._best = list({c.key: c for c in curves}.values())
        if "steps" in self._study.automatic:
            hopeless = {curve.key for curve in self._best if self._is_hopeless(curve)}
            self._best = [curve for curve in self._best if curve.key not in hopeless]
            curves = [curve for curve in curves if curve.key not in hopeless]
        self._sampled = [*_best_sampled(curves), *of_setting]
        self._noises = list(map(self._noise, self._sampled))

    def search(self) -> Search:
        last, planned = self._last, list[Experiment]()
        wanted = self._with_samples(last.changed(role=Role.MAIN))
        if "steps" in self._study.automatic:
            wanted = self._with_meshes(wanted, is_settled=wanted.samples == last.samples)
        if self._is_scout or wanted.steps != last.steps:
            wanted = self._with_pilot(wanted)
        if self._is_late and not self._is_scout and wanted != last:
            self._shortfalls |= dict.fromkeys(
                self._open_names(), Shortfall(obstacle=Obstacle.UNSTEADY)
            )
            wanted = last
        if self._is_scout and not self._is_late and (samples := self._scout_samples(wanted)):
            planned.append(wanted)
            wanted = wanted.changed(role=Role.SCOUT, samples=samples)
        known = filter(None, (noise.uncertainty for noise in self._noises))
        return self._before.changed(
            experiments=(wanted.changed(is_done=wanted == last and not self._is_scout),),
            shortfalls=self._shortfalls,
            uncertainty=max(known, key=lambda own: own.excess, default=None),
            planned=tuple(planned),
        )

    def _open_names(self) -> list[str]:
        noisy = [c for c, own in zip(self._sampled, self._noises, strict=True) if own.growth > 1]
        return [curve.name for curve in noisy or [c for c in self._best if c.is_unmeasured]]

    def _scout_samples(self, wanted: Experiment) -> int | None:
        """Return the paths of a further scout, or None if the main sample can start."""
        counts = [self._budget.scout_samples(self._last, wanted)]
        if "samples" in self._study.automatic:
            counts += map(self._blind_samples, self._sampled, self._noises)
        return max(filter(None, counts), default=None)

    def _blind_samples(self, curve: Question, noise: Noise) -> int | None:
        """Return the next count, if the sample says too little of a curve for a forecast."""
        had = self._last.samples or 0
        if math.isinf(noise.growth):
            return self._budget.blind_samples(had)
        is_thin = curve.found.estimate.rests_on_few_paths
        if not (is_thin and self._budget.is_in_doubt(had, had * noise.growth)):
            return None
        more = self._budget.blind_samples(had, is_thin=True)
        if more or self._is_scout or curve.name in self._before.shortfalls:
            return more
        return self._budget.diluting_samples(had, had * noise.growth)

    def _noise(self, curve: Question) -> Noise:
        if curve.allowed is None:
            return curve_needs.noise_for_rate(curve.found)
        if curve.is_about_setting:
            return curve_needs.noise_for_setting(curve.found, curve.allowed, self._is_scout)
        places = np.arange(len(self._last.steps))
        floors = np.full(len(places), SHARP)
        if "steps" in self._study.automatic:
            rivals = [c for c in self._sampled if c.found.case.scheme == curve.found.case.scheme]
            failing = max(last_failure(own.found) for own in rivals)
            floors[places <= failing] = COARSE
            floors[places <= max(last_failure(curve.found), failing - _HEEDED_MESHES)] = math.inf
            if self._is_scout:
                floors[curve_needs.likely_to_fail(curve.found)] = math.inf
        return curve_needs.noise_for_verdicts(curve.found, curve.allowed, floors, self._is_scout)

    def _with_samples(self, wanted: Experiment) -> Experiment:
        study, budget, had = self._study, self._budget, self._last.samples
        if had is None or "samples" not in study.automatic:
            return wanted.changed(samples=had and study.paths)
        counts: list[float] = [_LEAST_SAMPLES if self._is_scout else had]
        for curve, noise in zip(self._sampled, self._noises, strict=True):
            needed = had * noise.growth * _MARGIN
            known = self._before.shortfalls.get(curve.name)
            if math.isinf(noise.growth) and known and known.obstacle is Obstacle.UNREACHED:
                self._shortfalls[curve.name] = known
            elif more := self._blind_samples(curve, noise):
                counts.append(more)
            elif math.isinf(noise.growth):
                self._shortfalls[curve.name] = Shortfall(obstacle=Obstacle.UNREACHED, samples=had)
            elif not self._is_scout and noise.growth <= _TOLERATED:
                continue
            elif needed > _CAP_SLACK * study.sample_cap or had >= study.sample_cap:
                if self._is_scout:
                    counts.append(min(needed, budget.samples_within(wanted, MODEST_SECONDS)))
                self._note_too_noisy(curve.name, needed, self._last)
            else:
                counts.append(needed if self._is_scout else max(needed, LEAST_GROWTH * had))
        return wanted.changed(samples=budget.capped(max(counts)))

    def _note_too_noisy(self, name: str, needed: float, meshes: Experiment) -> None:
        known = self._shortfalls.get(name)
        if known is None or (
            known.obstacle is Obstacle.MAX_SAMPLES and needed > (known.samples or 0)
        ):
            seconds = needed / self._budget.samples_within(meshes, 1)
            self._shortfalls[name] = Shortfall(
                obstacle=Obstacle.MAX_SAMPLES,
                samples=float(f"{needed:.2g}"),
                core_seconds=float(f"{seconds:.2g}"),
            )

    def _is_hopeless(self, curve: Question) -> bool:
        """Note it, if the caps will not let its steps be measured. It then asks for nothing."""
        steps = curve_needs.steps_for(curve.found, curve.allowed or 0)
        if steps is None or not curve.is_unmeasured:
            return False
        known, most = self._before.shortfalls.get(curve.name), Ladder.of(self._study).tops[-1]
        was_hopeless = known is not None and known.obstacle is Obstacle.MAX_STEPS
        if steps.least > most or (was_hopeless and not steps.likely <= most):
            self._note_too_fine(curve.name, steps)
            return True
        growth = curve_needs.growth_to_measure(curve.found, curve.allowed or 0, steps.least)
        needed = growth * (self._last.samples or 0)
        if "samples" in self._study.automatic and needed > _CAP_SLACK * self._study.sample_cap:
            self._note_too_noisy(curve.name, needed, self._on_ladder(self._last, steps.safe))
            return True
        return False

    def _note_too_fine(self, name: str, steps: Steps) -> None:
        likely = steps.likely if math.isfinite(steps.likely) else None
        self._shortfalls[name] = Shortfall(obstacle=Obstacle.MAX_STEPS, steps=likely)

    def _with_meshes(self, wanted: Experiment, is_settled: bool) -> Experiment:
        """`is_settled` says that no more paths are coming, so only finer meshes can help."""
        ladder, had = Ladder.of(self._study), self._last.steps[-1]
        counts: list[float] = [ladder.first_top if self._is_scout else had]
        for curve in self._best:
            steps = curve_needs.steps_for(curve.found, curve.allowed or 0)
            if not curve.is_unmeasured or steps is None:
                counts.append(steps.safe if steps else 0)
                continue
            is_stuck = is_settled and not self._is_scout and not self._is_too_noisy(curve)
            if is_stuck and had == ladder.tops[-1]:
                self._note_too_fine(curve.name, steps)
            elif self._is_scout or is_stuck or steps.least > had:
                counts.append(max(min(steps.safe, _LONGEST_LEAP * had), had + is_stuck))
        return self._on_ladder(wanted, max(counts))

    def _on_ladder(self, experiment: Experiment, steps: float) -> Experiment:
        top = (ladder := Ladder.of(self._study)).top_for(steps)
        meshes = {"steps": ladder.meshes(top), "reference_steps": ladder.reference_steps(top)}
        return experiment.changed(**meshes)

    def _is_too_noisy(self, curve: Question) -> bool:
        pairs = zip(self._sampled, self._noises, strict=True)
        return any(own is curve and noise.growth > _CAP_SLACK for own, noise in pairs)

    def _with_pilot(self, wanted: Experiment) -> Experiment:
        if wanted.samples is None:
            return wanted
        pilot = pilot_for(wanted.samples, wanted.reference_steps or wanted.steps[-1])
        is_same = wanted.steps == self._last.steps
        return wanted.changed(pilot=max(pilot, self._last.pilot or 0) if is_same else pilot)

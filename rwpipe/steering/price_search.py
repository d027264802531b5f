"""One round of the search for a case's prices.

Formulas come first. For the other quotes, scouts find the cheapest meshes and paths, and a main
sample with other random numbers then gives the value. It grows only if its interval is too wide.
"""

import math
from dataclasses import dataclass, field

from rwpipe.analysis.quote_prices import pricings
from rwpipe.steering.budget import MOST_ROUNDS, Budget, Measurer
from rwpipe.steering.price_needs import PriceNeed, Setting, experiment_for
from rwpipe.study.experiments import first_scout
from rwpipe.study.rounds import Experiment, Obstacle, Role, Search, Shortfall, Uncertainty
from rwpipe.study.schema import Study

_OWN_SAMPLE_SECONDS = 0.5  # what a further sample costs beyond its paths


@dataclass
class _Group:
    """Quotes that share a sample."""

    setting: Setting
    names: list[str] = field(default_factory=list)

    def experiment(self, study: Study) -> Experiment:
        return experiment_for(study, tuple(self.names), self.setting)


def next_for_prices(budget: Budget, search: Search, measure: Measurer, number: int) -> Search:
    """Return the search after round `number`."""
    step = _Step(budget, search, number)
    for experiment in search.experiments:
        if not experiment.is_done:
            step.follow(experiment, measure)
    return step.search()


class _Step:
    """The decisions that follow one round's experiments."""

    def __init__(self, budget: Budget, search: Search, number: int) -> None:
        self._budget, self._study = budget, budget.study
        self._before, self._is_late = search, number >= MOST_ROUNDS
        self._experiments = [own for own in search.experiments if own.is_done]
        self._shortfalls, self._planned = dict(search.shortfalls), list[Experiment]()
        self._uncertainties: list[Uncertainty | None] = []
        self._running = [own for own in search.experiments if own.role is Role.MAIN]

    def search(self) -> Search:
        return self._before.changed(
            experiments=tuple(self._experiments),
            shortfalls=self._shortfalls,
            uncertainty=max(
                filter(None, self._uncertainties), key=lambda u: u.excess, default=None
            ),
            planned=tuple(self._planned),
        )

    def follow(self, last: Experiment, measure: Measurer) -> None:
        own = self._budget.study_of(last)
        found = pricings(own, measure(own))
        if last.role is Role.EXACT:
            self._experiments.append(last.changed(is_done=True))
            study, aims = self._study, self._budget.tolerances_of
            left = [name for name, own in found.items() if own.price.excess(aims(own.quote)) > 1]
            worthless = [name for name in left if found[name].is_beyond_sampling]
            self._shortfalls |= dict.fromkeys(worthless, Shortfall(obstacle=Obstacle.WORTHLESS))
            if names := tuple(n for n in left if n in study.sampled_quotes and n not in worthless):
                self._add(first_scout(study, names))
            return
        needs = [PriceNeed(self._budget, last, *pair) for pair in found.items()]
        self._uncertainties += [need.uncertainty for need in needs]
        if last.role is Role.SCOUT:
            self._after_scout(last, needs)
        else:
            self._after_main(last, needs)

    def _after_scout(self, last: Experiment, needs: list[PriceNeed]) -> None:
        assert last.samples
        unclear = [need for need in needs if need.is_unreached or need.is_thin]
        unreached = [need.name for need in unclear if need.is_unreached]
        if unclear and (more := self._budget.blind_samples(last.samples, is_thin=not unreached)):
            # Costly quotes wait for this scout too, so that they can still share a main sample.
            seconds = self._budget.seconds(scout := last.changed(samples=more))
            waiting = [own for own in needs if own in unclear or own.seconds_alone > seconds]
            self._add(scout.changed(quotes=tuple(own.name for own in waiting)))
            needs = [need for need in needs if need not in waiting]
        else:
            lost = Shortfall(obstacle=Obstacle.UNREACHED, samples=last.samples)
            self._shortfalls |= dict.fromkeys(unreached, lost)
        groups = self._grouped([need for need in needs if need.within_caps])
        hopeless = [need for need in needs if not need.within_caps]
        if hopeless:
            self._shortfalls |= {need.name: need.shortfall() for need in hopeless}
            worst = max(
                hopeless, key=lambda need: need.uncertainty.excess if need.uncertainty else 0
            )
            self._add(self._sized(_Group(worst.modest(), [need.name for need in hopeless]), last))
        for group in groups:
            wanted = self._sized(group, last)
            if not self._is_late and (samples := self._budget.scout_samples(last, wanted)):
                self._planned.append(wanted)
                wanted = wanted.changed(role=Role.SCOUT, samples=samples)
            self._add(wanted)

    def _after_main(self, last: Experiment, needs: list[PriceNeed]) -> None:
        assert last.samples
        samples, open_ones = last.samples, []
        for need in needs:
            known = self._shortfalls.get(need.name)
            was_unreached = known is not None and known.obstacle is Obstacle.UNREACHED
            if need.is_met:
                self._shortfalls.pop(need.name, None)
            elif need.is_unreached:
                more = None if was_unreached else self._budget.blind_samples(last.samples)
                samples = max(samples, more or 0)
                if not (more or was_unreached):
                    lost = Shortfall(obstacle=Obstacle.UNREACHED, samples=last.samples)
                    self._shortfalls[need.name] = lost
            elif self._is_late:
                self._shortfalls[need.name] = Shortfall(obstacle=Obstacle.UNSTEADY)
            elif need.is_thin and (more := self._samples_for_thin(need, last.samples)):
                samples = max(samples, more)
            elif need.within_caps:
                self._shortfalls.pop(need.name, None)
                open_ones.append(need)
            else:
                self._shortfalls[need.name] = need.shortfall()
        for wanted in (self._sized(group, last) for group in self._grouped(open_ones)):
            if wanted.reference_steps == last.reference_steps:
                samples = max(samples, wanted.samples or 0)
            else:
                self._add(wanted)
        self._experiments.append(last.changed(samples=samples, is_done=samples == last.samples))

    def _samples_for_thin(self, need: PriceNeed, had: int) -> int | None:
        """A quote that the scouts found within reach is not given up for a few heavy paths."""
        more = self._budget.blind_samples(had, is_thin=True)
        if (known := self._shortfalls.get(need.name)) is None:
            return more or self._budget.diluting_samples(had, need.forecast_samples)
        return None if known.obstacle is Obstacle.MAX_STEPS else more

    def _sized(self, group: _Group, last: Experiment) -> Experiment:
        """On the same meshes the pilot does not shrink, or the noise that was seen would grow."""
        wanted, chosen = group.experiment(self._study), set(group.names)
        is_same = wanted.reference_steps == last.reference_steps
        return wanted.changed(
            samples=self._budget.capped(group.setting.samples),
            pilot=max(wanted.pilot or 0, last.pilot or 0) if is_same else wanted.pilot,
            quotes=tuple(name for name in self._study.quotes if name in chosen),
        )

    def _add(self, experiment: Experiment) -> None:
        """Two experiments on the same paths would each have to pay for the other's quotes."""

        def kind(own: Experiment) -> tuple[object, ...]:
            return own.role, own.reference_steps, self._study.pilot or own.pilot

        others = [*self._experiments, *self._running]
        taken = {own.stream for own in others if kind(own) == kind(experiment)}
        stream = min(set(range(len(taken) + 1)) - taken)
        self._experiments.append(experiment.changed(stream=stream))

    def _grouped(self, needs: list[PriceNeed]) -> list[_Group]:
        """Each quote, from the hardest down, joins a sample or opens one, whichever costs less."""
        alone = {need: _Group(need.within_caps, [need.name]) for need in needs if need.within_caps}
        groups: list[_Group] = []
        for need in sorted(alone, key=lambda need: -need.seconds_alone):
            options = [(need.seconds_alone + _OWN_SAMPLE_SECONDS, len(groups), alone[need])]
            for at, group in enumerate(groups):
                if joined := self._joined(group, need):
                    before, after = (
                        self._budget.seconds(own.experiment(self._study)) for own in (group, joined)
                    )
                    options.append((after - before, at, joined))
            _, at, chosen = min(options, key=lambda option: option[:2])
            groups[at : at + 1] = [chosen]
        return groups

    def _joined(self, group: _Group, need: PriceNeed) -> _Group | None:
        finest, samples = group.setting
        wanted = need.samples_on(finest, max(samples, self._study.sample_cap))
        if math.isinf(wanted):
            return None
        return _Group(Setting(finest, max(samples, wanted)), [*group.names, need.name])

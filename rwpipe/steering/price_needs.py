"""The cheapest meshes and paths for one price."""

import functools
import math
from typing import NamedTuple

from rwpipe.analysis.quote_prices import Pricing
from rwpipe.numerics.controls.pilot import pilot_for
from rwpipe.numerics.interface.products import Measure
from rwpipe.steering.budget import LEAST_GROWTH, MODEST_SECONDS, Budget
from rwpipe.steering.projection import MESHES, Projection
from rwpipe.study.experiments import first_scout, meshes_below, most_price_steps
from rwpipe.study.rounds import Experiment, Obstacle, Role, Shortfall, Uncertainty
from rwpipe.study.schema import Study

_LEAST_SAMPLES, _MOST_IMAGINED = 2**13, 1e18
_MARGIN = 0.94  # of the tolerance, so that most samples meet it at their first look
_CAP_SLACK = 1.15  # A plan this far over max_samples may still succeed, thanks to that margin.
_LOYALTY = 0.8  # Another mesh must cost less than this share, as its noise is only a forecast.


class Setting(NamedTuple):
    finest: int
    samples: float


def experiment_for(study: Study, quotes: tuple[str, ...], setting: Setting) -> Experiment:
    return Experiment(
        role=Role.MAIN,
        steps=meshes_below(setting.finest, study.date_unit),
        reference_steps=setting.finest,
        samples=math.ceil(setting.samples),
        pilot=pilot_for(setting.samples, setting.finest),
        quotes=quotes,
    )


class PriceNeed:
    """What one quote still needs, as an experiment that has been run tells it."""

    def __init__(self, budget: Budget, last: Experiment, name: str, pricing: Pricing) -> None:
        assert last.reference_steps and last.samples
        self.name, self._budget, self._last, self._pricing = name, budget, last, pricing
        self._meshes = budget.study.date_unit * MESHES
        self._seen = Setting(last.reference_steps, last.samples)
        self._tolerances = budget.tolerances_of(pricing.quote)
        price, self._estimate = pricing.price, pricing.estimate
        self._known = {key: own for key, own in self._tolerances.items() if key in price.intervals}

    @property
    def is_met(self) -> bool:
        return self._pricing.price.excess(self._tolerances) <= 1

    @property
    def is_unreached(self) -> bool:
        """Whether it has no value in a measure that it has a tolerance in."""
        return math.isinf(self._pricing.price.excess(self._tolerances))

    @property
    def is_thin(self) -> bool:
        """Whether its noise rests on few paths, and calls for far more of them."""
        if not self._estimate.rests_on_few_paths or self.is_unreached or self.is_met:
            return False
        return self._budget.is_in_doubt(int(self._seen.samples), self.forecast_samples)

    @property
    def forecast_samples(self) -> float:
        if self.within_caps:
            return self.within_caps.samples
        return self._seen.samples * self._pricing.price.excess(self._tolerances) ** 2

    @property
    def uncertainty(self) -> Uncertainty | None:
        found = [
            Uncertainty(size=self._pricing.price.half_width(measure), wanted=size, unit=measure)
            for measure, size in self._known.items()
        ]
        return max(found, key=lambda own: own.excess, default=None)

    @functools.cached_property
    def _target(self) -> float | None:
        """The half-width to aim at, in the measure that is extrapolated. None if any will do."""
        price = self._pricing.price
        if not self._known or price.limit is None or not price.limit.half_width:
            return None
        if Measure.IMPLIED_VOL in price.intervals and Measure.VALUE not in self._known:
            return _MARGIN * self._known[Measure.IMPLIED_VOL]
        excess = price.excess(self._known)
        return _MARGIN * price.limit.half_width / excess if excess else None

    @functools.cached_property
    def _projection(self) -> Projection:
        return Projection(self._pricing)

    @functools.cached_property
    def _least_samples(self) -> float:
        """With fewer, a far strike would not be reached, and noise would not scale as planned."""
        estimate = self._estimate
        assert estimate.least_samples is not None
        finest = estimate.least_samples[-3:].max() if estimate.is_reached else 0
        return min(max(float(finest), _LEAST_SAMPLES), self._budget.study.sample_cap)

    def samples_on(self, finest: int, most: float) -> float:
        """Return the paths that it needs with this finest mesh, or inf if more than `most`."""
        least = self._least_samples
        if self._last.role is Role.MAIN and finest == self._seen.finest:
            least = max(least, LEAST_GROWTH * self._seen.samples)
        if self._target is not None:
            if not self._pricing.is_out_of_sight:
                return self._projection.samples_for(finest, self._target, least, most)
            # The allowance for missed paths falls like 1/n.
            excess = self._pricing.price.excess(self._known)
            least = max(least, self._seen.samples * excess / _MARGIN)
        return least if least <= most else math.inf

    def _experiment(self, setting: Setting) -> Experiment:
        return experiment_for(self._budget.study, (self.name,), setting)

    def _path_seconds(self, finest: int) -> float:
        return 1 / self._budget.samples_within(self._experiment(Setting(finest, 2)), 1)

    def _cheapest(self, most_steps: float, most_samples: float) -> Setting | None:
        best, best_seconds, is_main = None, math.inf, self._last.role is Role.MAIN
        if not self._estimate.is_reached:  # Finer meshes would not reach its strike either.
            most_steps = self._seen.finest
        coarsest = first_scout(self._budget.study, ()).reference_steps or 0
        coarsest = self._seen.finest if is_main else max(coarsest, self._seen.finest // 4)
        for finest in (int(steps) for steps in self._meshes if coarsest <= steps <= most_steps):
            is_seen = finest == self._seen.finest
            per_path = self._path_seconds(finest) * (_LOYALTY if is_seen else 1)
            kept = self._seen.samples if is_seen and is_main else 0
            samples = self.samples_on(finest, min(kept + best_seconds / per_path, most_samples))
            if math.isfinite(samples):
                best, best_seconds = Setting(finest, samples), (samples - kept) * per_path
            elif best and finest > max(2 * best.finest, self._seen.finest):
                break
        return best

    @functools.cached_property
    def within_caps(self) -> Setting | None:
        """The cheapest setting that is forecast to meet its tolerances."""
        study = self._budget.study
        is_spent = self._last.role is Role.MAIN and self._seen.samples >= study.sample_cap
        slack = (
            1 if is_spent else _CAP_SLACK * (LEAST_GROWTH if self._last.role is Role.MAIN else 1)
        )
        return self._cheapest(most_price_steps(study), slack * study.sample_cap)

    @functools.cached_property
    def seconds_alone(self) -> float:
        """The work of that setting, or 0 if there is none."""
        setting = self.within_caps
        return self._budget.seconds(self._experiment(setting)) if setting else 0.0

    def modest(self) -> Setting:
        """Return the setting that gives the narrowest interval for little work."""
        study, options = self._budget.study, list[Setting]()
        coarsest = first_scout(study, ()).reference_steps or 0
        most = most_price_steps(study) if self._estimate.is_reached else coarsest
        for finest in (int(n) for n in self._meshes if coarsest <= n <= most):
            samples = min(MODEST_SECONDS / self._path_seconds(finest), study.sample_cap)
            if samples >= self._least_samples or not options:
                options.append(Setting(finest, max(samples, self._least_samples)))
        widths = [self._projection.half_width(*setting) for setting in options]
        (finest, samples), width = next(
            pair for pair in zip(options, widths, strict=True) if _LOYALTY * pair[1] <= min(widths)
        )
        while (  # Where the bias fills the interval, more paths gain next to nothing.
            samples / 2 >= self._least_samples
            and _LOYALTY * self._projection.half_width(finest, samples / 2) <= width
        ):
            samples /= 2
        return Setting(finest, samples)

    def shortfall(self) -> Shortfall:
        """Return what it would take with no caps."""
        if (best := self._cheapest(math.inf, _MOST_IMAGINED)) is None:
            return Shortfall(obstacle=Obstacle.MAX_SAMPLES)
        is_too_fine = best.finest > most_price_steps(self._budget.study)
        return Shortfall(
            obstacle=Obstacle.MAX_STEPS if is_too_fine else Obstacle.MAX_SAMPLES,
            steps=best.finest,
            samples=float(f"{best.samples:.2g}"),
            core_seconds=float(f"{best.samples * self._path_seconds(best.finest):.2g}"),
        )

"""What experiments cost, and the rules on sample counts that both kinds of search share."""

import math
from collections.abc import Callable

from rwpipe.analysis.summary import Measurements
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.planning import cost
from rwpipe.study.experiments import study_of
from rwpipe.study.rounds import Experiment, Goal, Search
from rwpipe.study.schema import Study

Measurer = Callable[[Study], Measurements]
"""Gives what an experiment's study found."""

MOST_ROUNDS = 16
MODEST_SECONDS = 10.0
"""The work on one core that goes into a question which the caps will leave open."""

LEAST_GROWTH = 1.25
"""A sample that falls short grows by at least this factor, so that near misses end quickly."""

_DIGITS = 5  # binary digits of a count
_SCOUT_SHARE, _LEAST_SCOUT_SHARE = 1 / 16, 1 / 32
_THIN_GROWTH, _BLIND_GROWTH = 4, 16
_BELIEVED_GROWTH, _HOPELESS = 16, 1000  # times the sample, and times the cap
_BLIND_SHARE, _LEAST_BLIND = 1 / 64, 2**16


class Budget:
    """The costs and the caps of one case. Costs are modelled and never timed."""

    def __init__(self, study: Study, search: Search, goal: Goal) -> None:
        self.study, self._hurst, self._goal = study, search.hurst, goal

    def study_of(self, experiment: Experiment) -> Study:
        return study_of(self.study, self._hurst, experiment, self._goal)

    def tolerances_of(self, quote: Quote) -> dict[Measure, float]:
        """Return the half-widths that the price of this quote is to have."""
        return self.study.tolerances_of(quote, self._goal.tolerance_share)

    def seconds(self, experiment: Experiment) -> float:
        """Return its work on one core, from nothing."""
        return cost.experiment_seconds(self.study_of(experiment))

    def samples_within(self, experiment: Experiment, seconds: float) -> float:
        """Return the paths that this much work would buy on its meshes."""
        many = 2**30
        return many * seconds / self.seconds(experiment.changed(samples=many))

    def capped(self, samples: float) -> int:
        """Round a count up to five binary digits, so that its last bits play no part.

        It is then a whole number of shards, unless it is small.
        """
        samples = min(samples, self.study.sample_cap)
        unit = 2 ** max(math.floor(math.log2(samples)) + 1 - _DIGITS, 0)
        return min(unit * math.ceil(samples / unit), self.study.sample_cap)

    def blind_samples(self, samples: int, is_thin: bool = False) -> int | None:
        """Return the next count for a sample that shows little or nothing yet, or None to give up.

        Nothing says how many paths would do, so only a small share of the cap is risked.
        """
        cap = self.study.sample_cap
        most = min(max(_BLIND_SHARE * cap, _LEAST_BLIND), cap)
        growth = _THIN_GROWTH if is_thin else _BLIND_GROWTH
        return self.capped(min(growth * samples, most)) if 2 * samples <= most else None

    def is_in_doubt(self, samples: int, forecast: float) -> bool:
        """Return whether a forecast from a few heavy paths should first be checked."""
        return _BELIEVED_GROWTH * samples < forecast < _HOPELESS * self.study.sample_cap

    def diluting_samples(self, samples: int, forecast: float) -> int | None:
        """Return the next count for a main sample that one path may have upset, or None.

        That path's share of the noise falls like 1/n, so far fewer than `forecast` may do.
        """
        cap = self.study.sample_cap
        has_hope = samples < cap and math.sqrt(samples * forecast) <= cap
        return self.capped(_THIN_GROWTH * samples) if has_hope else None

    def scout_samples(self, last: Experiment, wanted: Experiment) -> int | None:
        """Return the paths of a further scout, or None if the last one foretells enough."""
        assert last.samples and wanted.samples
        ratio = wanted.steps[-1] / last.steps[-1]
        share = last.samples / wanted.samples
        is_alike = 1 / 2 <= ratio <= 2 and share >= _LEAST_SCOUT_SHARE
        if is_alike or (ratio <= 4 and share >= 2 * _SCOUT_SHARE) or share >= 1:
            return None
        samples = min(_SCOUT_SHARE * wanted.samples, _BLIND_GROWTH * last.samples)
        return self.capped(max(samples, LEAST_GROWTH * last.samples))

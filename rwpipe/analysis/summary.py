"""The summary dataset: all of a study's numbers, verdicts and checks."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.assessment import assess
from rwpipe.analysis.cautions import Cautions
from rwpipe.analysis.checks import Scores, compare_methods
from rwpipe.analysis.coverage import coverage_checks
from rwpipe.analysis.curves import SecondMoments, columns_of
from rwpipe.analysis.dataset import Concluded, as_dataset
from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.findings import findings, unserved
from rwpipe.analysis.martingales import Martingales
from rwpipe.analysis.model_checks import model_checks
from rwpipe.analysis.readings import Case, Reading, controlled_reading, exact_reading, plain_reading
from rwpipe.analysis.records import Assessment, Measured, variables_of
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.analysis.variables import VARIABLES, labels_of
from rwpipe.numerics.exact import reach
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.study.keys import with_sides
from rwpipe.study.kinds import origins_of
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target

_SAMPLED_READINGS = {"monte_carlo": plain_reading, "control_variates": controlled_reading}
_MOST_COSTED_STEPS = 2**16


def summarise(
    study: Study, sampled: Mapping[float, SampledStatistics], exact: Mapping[float, ExactValues]
) -> xr.Dataset:
    """With no sweep. Both mappings are by H, and empty for a method that the study leaves out."""
    return as_dataset(study, conclude(study, sampled, exact))


def conclude(
    study: Study,
    sampled: Mapping[float, SampledStatistics],
    exact: Mapping[float, ExactValues],
    points: int = 1,
) -> Concluded:
    """At one of so many points."""
    builder = _Builder(study, points)
    for hurst in study.hurst:
        builder.add_hurst(hurst, sampled.get(hurst), exact.get(hurst, {}))
    return builder.concluded()


@functools.lru_cache(maxsize=1024)
def _shared_cost(scheme: Scheme, kernel: Kernel, steps: int, maturity: float) -> float:
    """Counting a factor's states is slow, and most points of a sweep have the same ones."""
    return scheme.cost(kernel, steps, maturity)


class _Builder:
    def __init__(self, study: Study, points: int) -> None:
        self._study = study
        self._labels = labels_of(study)
        self._arrays = {
            name: np.full(
                [len(self._labels[dim]) for dim in variable.dims],
                variable.blank,
                dtype=object if variable.blank == "" else None,
            )
            for name, variable in VARIABLES.items()
        }
        self._martingales, self._agreement = Martingales(study, points), Scores(study.paths, points)
        self._cautions = Cautions(study)

    def _cost(self, scheme: Scheme, hurst: float, steps: int) -> float:
        study = self._study
        has_own_code = origins_of([*study.model_parts, scheme])
        cost = _shared_cost.__wrapped__ if has_own_code else _shared_cost
        return cost(scheme, study.model.kernel(hurst), steps, study.maturity)

    def _put(self, labels: tuple[Any, ...], **records: Any) -> None:
        for name, value in (pair for named in records.items() for pair in variables_of(*named)):
            pairs = zip(VARIABLES[name].dims, labels, strict=False)
            self._arrays[name][tuple(self._labels[dim].index(at) for dim, at in pairs)] = value

    def add_hurst(
        self, hurst: float, sampled: SampledStatistics | None, exact: ExactValues
    ) -> None:
        study, moments = self._study, SecondMoments(self._study, hurst)
        limits = {payoff: exact[name] for name, payoff in with_sides(study.limit_payoffs).items()}
        for scheme in study.schemes:
            costs = [self._cost(scheme, hurst, n) for n in study.steps]
            self._put((hurst, scheme.label), cost=costs)
            for name, payoff in study.named_payoffs.items():
                case = Case(study, hurst, scheme, payoff, limits)
                self._add_case(case, name, sampled, exact, moments)
        if sampled is not None:
            self._add_paths(hurst, sampled)
            if share := moments.missed_share(sampled.x):
                self._cautions.add_missed_variance(hurst, share)

    def _add_case(
        self,
        case: Case,
        name: str,
        sampled: SampledStatistics | None,
        exact: ExactValues,
        moments: SecondMoments,
    ) -> None:
        study, labels = self._study, (case.hurst, case.scheme.label, name)
        readings: dict[str, Reading] = {}
        for method, read in _SAMPLED_READINGS.items():
            if sampled is not None and method in study.methods:
                readings[method] = read(case, sampled)
        curves = {method: reading.curve for method, reading in readings.items()}
        if name in study.exact_payoffs and reach.serves(case.scheme):
            readings["exact"] = exact_reading(case, exact[name])
        for method in study.methods:
            if (reading := readings.get(method)) is None:
                self._put((*labels, method), words=unserved(case))
                continue
            is_zero = method != "exact" and moments.error_is_zero(case.scheme, case.payoff)
            found = assess(case, reading, is_zero)
            self._cautions.add(case, name, reading, found)
            words = findings(case, found, reading.is_reached)
            self._put((*labels, method), numbers=found, words=words)
            if len(study.schemes) > 1:
                self._add_costs((*labels, method), case, found)
        if curves and "exact" in readings:
            fine = exact[name].get(Target(*study.reference).name) if study.is_paired else None
            known = readings["exact"].curve, fine
            where = f"{name} at H = {case.hurst} with {case.scheme.label}"
            gaps = [
                compare_methods(self._agreement, curve, *known, f"{where}, by {method}")
                for method, curve in curves.items()
            ]
            self._put(labels, disagreement=max(gaps))

    def _add_costs(self, labels: tuple[Any, ...], case: Case, found: Assessment) -> None:
        """Of one path with the forecast steps, by which the answer ranks the schemes."""
        needs = {
            "cost_for_tolerance": found.forecast and found.forecast.steps_for_tolerance,
            "cost_for_vol_tolerance": found.volatilities
            and found.volatilities.steps_for_vol_tolerance,
        }
        for name, needed in needs.items():
            if needed and math.isfinite(needed):
                steps = int(min(needed, _MOST_COSTED_STEPS))
                cost = self._cost(case.scheme, case.hurst, steps) * needed / steps
                self._put(labels, **{name: cost})

    def _add_paths(self, hurst: float, sampled: SampledStatistics) -> None:
        study = self._study
        if study.forward is not None:
            self._cautions.add_tails(
                f"asset / {study.asset_mean}", hurst, sampled.payoffs[study.forward]
            )
        strong = np.sqrt(sampled.squared_gaps.mean)
        spread = np.sqrt(np.diag(sampled.squared_gaps.covariance_of_mean))
        strong_stderr = np.divide(spread, 2 * strong, out=np.zeros_like(strong), where=strong > 0)
        for scheme in study.schemes:
            labels, levels = (hurst, scheme.label), columns_of(study, scheme)[:-1]
            self._put(labels, **self._martingales.add(hurst, scheme, sampled))
            if study.is_paired:
                self._put(labels, strong_error=Measured(strong[levels], strong_stderr[levels]))

    def concluded(self) -> Concluded:
        study, checks = self._study, self._martingales.checks()
        if self._agreement.count:
            claim, alarm = "Monte Carlo agrees with exact", "MONTE CARLO DISAGREES WITH EXACT"
            checks.append(self._agreement.check("agreement", claim, alarm))
        checks += self._cautions.checks() + coverage_checks(study) + model_checks(study)
        return Concluded(self._arrays, checks)

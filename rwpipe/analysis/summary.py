"""The summary dataset: all of a study's numbers, verdicts and checks."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rwpipe.analysis.assessment import assess
from rwpipe.analysis.case import Case, SecondMoments
from rwpipe.analysis.cautions import Cautions, coverage_checks
from rwpipe.analysis.checks import Scores, compare_methods
from rwpipe.analysis.dataset import Concluded, as_dataset
from rwpipe.analysis.estimates import (
    QuantityEstimate,
    controlled_estimate,
    exact_estimate,
    plain_estimate,
)
from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.findings import findings, unserved
from rwpipe.analysis.martingales import Martingales
from rwpipe.analysis.model_checks import model_checks
from rwpipe.analysis.records import Forecast, Measured, fields_of, variables_of
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.analysis.sweep_checks import merged_checks
from rwpipe.analysis.variables import VARIABLES, labels_of, variable_for
from rwpipe.numerics.exact import routes
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.inference.theory import theorem_for
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.quantities import Quantity
from rwpipe.study.kinds import origins_of
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point
from rwpipe.study.targets import Target

_MOST_COSTED_STEPS = 2**16


class Measurements(NamedTuple):
    """What was found at one point of a study, by H. Either mapping may be empty."""

    sampled: Mapping[float, SampledStatistics]
    exact: Mapping[float, ExactValues]


def summarise(study: Study, measured: Iterable[Measurements]) -> xr.Dataset:
    """Return one dataset for all the points. `measured` follows the order of `study.points`."""
    found = []
    for place, (sampled, exact) in enumerate(measured):
        with blaming_point(study.points[place]):
            builder = _Builder(study.at(place), len(study.points))
            for hurst in study.hurst:
                builder.add_hurst(hurst, sampled.get(hurst), exact.get(hurst, {}))
            found.append(builder.concluded())
    shape = tuple(map(len, (study.sweep or {}).values()))
    arrays = {
        name: np.reshape([own.arrays[name] for own in found], shape + first.shape)
        for name, first in found[0].arrays.items()
    }
    checks = merged_checks(study.points, [own.checks for own in found])
    return as_dataset(study, Concluded(arrays, checks))


@functools.lru_cache(maxsize=1024)
def _shared_cost(scheme: Scheme, kernel: Kernel, steps: int, maturity: float) -> float:
    """Counting a factor's states is slow, and most points of a sweep have the same ones."""
    return scheme.cost(kernel, steps, maturity)


def _estimate(
    method: str, case: Case, quantity: Quantity, sampled: SampledStatistics | None
) -> QuantityEstimate:
    if method == "exact":
        return exact_estimate(case, quantity)
    assert sampled is not None
    estimate = controlled_estimate if method == "control_variates" else plain_estimate
    return estimate(case, quantity, sampled)


def _obstacle(method: str, case: Case, quote: Quote) -> str | None:
    """Return why this method cannot serve a quote under this scheme, or None if it can."""
    if method != "exact":
        return case.study.sampling_obstacle(quote)
    if reason := case.study.exact_obstacle(quote):
        return reason
    return None if routes.serves(case.scheme) else routes.GENERAL_SCHEME


def _on_reference_mesh(case: Case, quantity: Quantity) -> Estimate | None:
    """Return its exact value on the mesh that sampling compares with, if that was computed."""
    if case.reference.is_computed:
        return None
    name = Target(*case.study.reference).name
    if any(name not in case.computed[payoff] for payoff in quantity.payoffs):
        return None
    means, errors = np.transpose([case.computed[payoff][name] for payoff in quantity.payoffs])
    value, gradient = quantity.at(means)
    return Estimate(value, float(np.abs(gradient) @ errors))


class _Builder:
    """The arrays and the checks at one point, which is one of `points`."""

    def __init__(self, study: Study, points: int) -> None:
        self._study, labels = study, labels_of(study)
        self._places = {dim: {own: at for at, own in enumerate(labels[dim])} for dim in labels}
        self._arrays = {
            name: variable.blank_array([len(labels[dim]) for dim in variable.dims])
            for name, variable in VARIABLES.items()
        }
        self._martingales, self._agreement = Martingales(study, points), Scores(study.paths, points)
        self._cautions = Cautions(study)

    def _cost(self, scheme: Scheme, hurst: float, steps: int) -> float:
        study = self._study
        has_own_code = origins_of([*study.model_parts, scheme])
        cost = _shared_cost.__wrapped__ if has_own_code else _shared_cost
        return cost(scheme, study.model.kernel(hurst), steps, study.maturity)

    def _put(self, labels: tuple[Any, ...], name: str, value: Any) -> None:
        for variable, part in variables_of(name, value).items():
            pairs = zip(VARIABLES[variable].dims, labels, strict=False)
            self._arrays[variable][tuple(self._places[dim][at] for dim, at in pairs)] = part

    def _put_record(self, labels: tuple[Any, ...], record: Any, measure: Measure) -> None:
        for field, value in fields_of(record):
            if name := variable_for(measure, field):
                self._put(labels, name, value)

    def add_hurst(
        self, hurst: float, sampled: SampledStatistics | None, exact: ExactValues
    ) -> None:
        study, moments = self._study, SecondMoments(self._study, hurst)
        for scheme in study.schemes:
            costs = [self._cost(scheme, hurst, steps) for steps in study.steps]
            self._put((hurst, scheme.label), "cost", costs)
            cases = {
                own: Case(study, hurst, scheme, own, exact) for own in study.references.values()
            }
            for name, reference in study.references.items():
                self._add_quote(cases[reference], name, sampled, moments)
        if sampled is not None:
            self._add_paths(hurst, sampled)
            if share := moments.missed_share(sampled.x):
                self._cautions.add_missed_variance(hurst, share)

    def _add_quote(
        self, case: Case, name: str, sampled: SampledStatistics | None, moments: SecondMoments
    ) -> None:
        quote, labels = self._study.quotes[name], (case.hurst, case.scheme.label, name)
        values: dict[str, QuantityEstimate] = {}
        for method in self._study.methods:
            if reason := _obstacle(method, case, quote):
                self._put_record((*labels, method), unserved(method, reason), Measure.VALUE)
                continue
            estimates = {
                measure: _estimate(method, case, quantity, sampled)
                for measure, quantity in quote.quantities.items()
            }
            is_zero = method != "exact" and moments.error_is_zero(case, quote.value)
            self._add_conclusions((*labels, method), case, quote, estimates, is_zero)
            self._cautions.add(case, name, estimates)
            values[method] = estimates[Measure.VALUE]
        if (exact := values.pop("exact", None)) and values:
            known = exact.values, _on_reference_mesh(case, quote.value)
            where = f"{name} at H = {case.hurst} with {case.scheme.label}"
            gaps = [
                compare_methods(self._agreement, own.values, *known, f"{where}, by {method}")
                for method, own in values.items()
            ]
            self._put(labels, "disagreement", np.fmax.reduce(gaps))

    def _add_conclusions(
        self,
        labels: tuple[Any, ...],
        case: Case,
        quote: Quote,
        estimates: Mapping[Measure, QuantityEstimate],
        is_zero: bool,
    ) -> None:
        study = self._study
        for measure, estimate in estimates.items():  # The value comes first.
            theorem = theorem_for(study.model, case.scheme, quote.quantities[measure], case.hurst)
            found = assess(case, estimate, study.tolerance_of(quote, measure), theorem, is_zero)
            if found.forecast and len(study.schemes) > 1:
                found.forecast = self._with_cost(case, found.forecast)
            self._put_record(labels, found, measure)
            if measure is Measure.VALUE:
                self._put_record(labels, findings(case, found, estimate.is_reached), measure)
                is_zero = found.verdict is Verdict.ZERO_ERROR

    def _with_cost(self, case: Case, forecast: Forecast) -> Forecast:
        """Add the cost of one path with the forecast steps, by which schemes are ranked."""
        if not math.isfinite(needed := forecast.steps_for_tolerance):
            return forecast
        steps = int(min(needed, _MOST_COSTED_STEPS))
        cost = self._cost(case.scheme, case.hurst, steps) * needed / steps
        return replace(forecast, cost_for_tolerance=cost)

    def _add_paths(self, hurst: float, sampled: SampledStatistics) -> None:
        study = self._study
        if study.forward is not None:
            asset = sampled.plain(study.forward)
            self._cautions.add_tails(f"asset / {study.asset_mean}", hurst, [asset])
        strong = study.design.strong_errors(sampled.squared_gaps)
        for scheme in study.schemes:
            case, labels = Case(study, hurst, scheme), (hurst, scheme.label)
            for name, means in self._martingales.add(case, sampled).items():
                self._put(labels, name, means)
            if strong is not None:
                errors, stderr = (part[case.places[:-1]] for part in strong)
                self._put(labels, "strong_error", Measured(errors, stderr))

    def concluded(self) -> Concluded:
        study, checks = self._study, self._martingales.checks()
        if self._agreement.count:
            claim, alarm = "Monte Carlo agrees with exact", "MONTE CARLO DISAGREES WITH EXACT"
            checks.append(self._agreement.check("agreement", claim, alarm))
        checks += [*self._cautions.checks(), *coverage_checks(study), *model_checks(study)]
        return Concluded(self._arrays, checks)

"""The summary dataset: all of a study's numbers, verdicts and checks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from rwpipe.analysis.assembly import Part
from rwpipe.analysis.case import Case, SecondMoments
from rwpipe.analysis.cautions import Cautions, coverage_checks
from rwpipe.analysis.checks import Check, Scores, compare_methods
from rwpipe.analysis.costs import Costs
from rwpipe.analysis.dataset import as_dataset
from rwpipe.analysis.estimates import QuantityEstimate
from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.findings import unserved
from rwpipe.analysis.floors import Floors, may_be_floored
from rwpipe.analysis.martingales import Martingales
from rwpipe.analysis.model_checks import model_checks
from rwpipe.analysis.quote_conclusions import (
    Conclusion,
    QuoteConclusions,
    conclusions_by_quote,
    obstacle,
)
from rwpipe.analysis.records import Measured, fields_of, variables_of
from rwpipe.analysis.setting import SettingVerdicts, setting_checks
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.analysis.shortfalls import shortfall_checks
from rwpipe.analysis.sweep_checks import checks_of_cases, merged_checks
from rwpipe.analysis.variables import (
    FLOOR_VARIABLES,
    SETTING_VARIABLES,
    VARIABLES,
    labels_of,
    variable_for,
)
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.inference.multilevel import strong_rate
from rwpipe.numerics.inference.verdicts import Outlook
from rwpipe.numerics.interface.products import Measure
from rwpipe.numerics.quantities import Quantity
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.study.rounds import Goal, Search
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import blaming_point, brief
from rwpipe.study.targets import Target
from rwpipe.study.units import units_of


class Measurements(NamedTuple):
    """What was found at one point of a study, by H. Either mapping may be empty."""

    sampled: Mapping[float, SampledStatistics]
    exact: Mapping[float, ExactValues]


class SearchResult(NamedTuple):
    """A finished search, with the study and the measurements of each of its experiments."""

    search: Search
    experiments: list[tuple[Study, Measurements]]


def summarise(study: Study, measured: Iterable[Measurements]) -> xr.Dataset:
    """Return one dataset for all the points. `measured` follows the order of `units_of`."""
    parts, checks, units = [], [], units_of(study)
    for (place, own), (sampled, exact) in zip(units, measured, strict=True):
        with blaming_point(study.points[place]):
            builder = _Builder(own, len(units))
            for hurst in own.hurst:
                builder.add_hurst(hurst, sampled.get(hurst), exact.get(hurst, {}))
            parts.append(builder.as_part(place))
            checks.append(builder.checks())
    if study.has_strikes_for_each_hurst:
        return as_dataset(study, parts, checks_of_cases(study, checks))
    return as_dataset(study, parts, merged_checks(study.points, checks))


def summarise_searches(study: Study, results: Iterable[SearchResult]) -> xr.Dataset:
    """Return the same for a study that chose its settings. There is a result for each case."""
    parts, checks, cases = [], [], len(study.points) * len(study.hurst)
    for search, ((own, (sampled, exact)),) in results:
        with blaming_point(study.points[search.place]):
            builder = _Builder(own, cases)
            builder.add_hurst(search.hurst, sampled.get(search.hurst), exact[search.hurst])
            parts.append(builder.as_part(search.place))
            checks.append([*builder.checks(), *shortfall_checks(own, search, Goal.CONVERGENCE)])
    return as_dataset(study, parts, checks_of_cases(study, checks))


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
        self._study, self._floors = study, Floors(study)
        self._labels = labels = labels_of(study)
        self._variables = VARIABLES | SETTING_VARIABLES if study.setting else VARIABLES
        if self._floors.are_counted:
            self._variables = self._variables | FLOOR_VARIABLES
        self._places = {dim: {own: at for at, own in enumerate(labels[dim])} for dim in labels}
        self._arrays = {
            name: variable.blank_array([len(labels[dim]) for dim in variable.dims])
            for name, variable in self._variables.items()
        }
        self._martingales, self._agreement = Martingales(study, points), Scores(study.paths, points)
        self._cautions = Cautions(study)

    def _put(self, labels: tuple[Any, ...], name: str, value: Any) -> None:
        for variable, part in variables_of(name, value).items():
            pairs = zip(self._variables[variable].dims, labels, strict=False)
            self._arrays[variable][tuple(self._places[dim][at] for dim, at in pairs)] = part

    def _put_all(self, labels: tuple[Any, ...], values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._put(labels, name, value)

    def _put_record(self, labels: tuple[Any, ...], record: Any, measure: Measure) -> None:
        for field, value in fields_of(record):
            if name := variable_for(measure, field):
                self._put(labels, name, value)

    def add_hurst(
        self, hurst: float, sampled: SampledStatistics | None, exact: ExactValues
    ) -> None:
        study, costs = self._study, Costs(self._study, hurst)
        self._put((hurst,), "finest_steps", study.steps[-1])
        for scheme in study.schemes:
            self._put((hurst, scheme.label), "cost", costs.on_meshes(scheme))
            self._put_all((hurst, scheme.label), self._floors.count(scheme, hurst))
        setting = SettingVerdicts(study, costs) if study.setting else None
        for name, conclusions in conclusions_by_quote(study, hurst, sampled, exact):
            self._add_quote(name, conclusions, drawn := list(conclusions))
            if setting:
                self._put_all(
                    (hurst, name), setting.of_quote(name, drawn, conclusions.is_negligible)
                )
        if setting:
            self._put_all((hurst,), setting.of_all_quotes())
        if sampled is not None:
            self._put((hurst,), "paths", study.paths)
            self._add_paths(hurst, sampled)
            if share := SecondMoments(study, hurst).missed_share(sampled.x):
                self._cautions.add_missed_variance(hurst, share)

    def _add_quote(self, name: str, conclusions: QuoteConclusions, drawn: list[Conclusion]) -> None:
        quote = self._study.quotes[name]
        estimates: dict[tuple[str, str], dict[Measure, QuantityEstimate]] = defaultdict(dict)
        for own in drawn:
            label = own.case.scheme.label
            for record in own.records:
                self._put_record((own.case.hurst, label, name, own.method), record, own.measure)
            estimates[label, own.method][own.measure] = own.estimate
            if own.forecast and own.forecast.forecast_for_tolerance is Outlook.WITHDRAWN:
                self._cautions.add_withdrawn(own.case, name)
        for case in conclusions.cases:
            labels, values = (case.hurst, case.scheme.label, name), {}
            self._put(labels, "negligible", conclusions.is_negligible)
            for method in self._study.methods:
                if reason := obstacle(method, case, quote):
                    for record in unserved(method, reason):
                        self._put_record((*labels, method), record, Measure.VALUE)
                    continue
                self._cautions.add(case, name, estimates[case.scheme.label, method])
                values[method] = estimates[case.scheme.label, method][Measure.VALUE]
            self._compare_methods(case, name, values)

    def _compare_methods(self, case: Case, name: str, values: dict[str, QuantityEstimate]) -> None:
        # The exact method has no floor, so its values need not agree with those of floored paths.
        if (
            (exact := values.pop("exact", None))
            and values
            and not may_be_floored(self._study, case.hurst)
        ):
            known = exact.values, _on_reference_mesh(case, self._study.quotes[name].value)
            where = f"{name} at H = {brief(case.hurst)} with {case.scheme.label}"
            gaps = [
                compare_methods(self._agreement, own.values, *known, f"{where}, by {method}")
                for method, own in values.items()
            ]
            self._put((case.hurst, case.scheme.label, name), "disagreement", np.fmax.reduce(gaps))

    def _add_paths(self, hurst: float, sampled: SampledStatistics) -> None:
        study = self._study
        if study.forward is not None:
            asset = sampled.plain(study.forward)
            self._cautions.add_tails(f"asset / {study.asset_mean}", hurst, [asset])
        strong = study.design.strong_errors(sampled.squared_gaps)
        for scheme in study.schemes:
            case, labels = Case(study, hurst, scheme), (hurst, scheme.label)
            self._put_all(labels, self._martingales.add(case, sampled))
            if strong is not None and not isinstance(scheme, Richardson):
                errors, stderr = (part[case.places[:-1]] for part in strong)
                self._put(labels, "strong_error", Measured(errors, stderr))
                rate = strong_rate(
                    np.array(study.steps), errors, study.finest_steps, case.roughness
                )
                self._put(labels, "strong_rate", rate)

    def as_part(self, place: int) -> Part:
        return Part(place, self._labels, self._arrays)

    def checks(self) -> list[Check]:
        study, checks = self._study, self._martingales.checks()
        if self._agreement.count:
            claim, alarm = "Monte Carlo agrees with exact", "MONTE CARLO DISAGREES WITH EXACT"
            checks.append(self._agreement.check("agreement", claim, alarm))
        checks += [*self._cautions.checks(), *coverage_checks(study), *model_checks(study)]
        return [*checks, *self._floors.checks(), *setting_checks(study)]

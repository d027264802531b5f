"""The summary dataset: all of a study's numbers, verdicts and checks."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.assessment import assess
from rwpipe.analysis.cautions import Cautions, some_of
from rwpipe.analysis.checks import Check, Scores, compare_methods
from rwpipe.analysis.curves import SecondMoments, columns_of, sampled_curve
from rwpipe.analysis.exact_values import ExactValues
from rwpipe.analysis.findings import findings, unserved
from rwpipe.analysis.readings import Case, Reading, controlled_reading, exact_reading, plain_reading
from rwpipe.analysis.records import Measured, variables_of
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.analysis.variables import VARIABLES, labels_of
from rwpipe.numerics.exact.reach import UNSERVED_REASON
from rwpipe.numerics.inference.curve import OWN_LIMIT, REFERENCE
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target
from rwpipe.version import PLAIN_FORMAT_VERSION

_SAMPLED_READINGS = {"monte_carlo": plain_reading, "control_variates": controlled_reading}


def summarise(
    study: Study, sampled: Mapping[float, SampledStatistics], exact: Mapping[float, ExactValues]
) -> xr.Dataset:
    """Both mappings are by H, and empty for a method that the study leaves out."""
    builder = _Builder(study)
    for hurst in study.hurst:
        builder.add_hurst(hurst, sampled.get(hurst), exact.get(hurst, {}))
    return builder.dataset()


class _Builder:
    def __init__(self, study: Study) -> None:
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
        self._martingale, self._agreement = Scores(study.paths), Scores(study.paths)
        self._cautions = Cautions(study)

    def _put(self, labels: tuple[Any, ...], **records: Any) -> None:
        for name, value in (pair for named in records.items() for pair in variables_of(*named)):
            pairs = zip(VARIABLES[name].dims, labels, strict=False)
            self._arrays[name][tuple(self._labels[dim].index(at) for dim, at in pairs)] = value

    def add_hurst(
        self, hurst: float, sampled: SampledStatistics | None, exact: ExactValues
    ) -> None:
        study, moments = self._study, SecondMoments(self._study, hurst)
        for scheme in study.schemes:
            costs = [scheme.cost(study.model.kernel(hurst), n, study.maturity) for n in study.steps]
            self._put((hurst, scheme.label), cost=costs)
            for name, payoff in study.named_payoffs.items():
                self._add_case(Case(study, hurst, scheme, payoff), name, sampled, exact, moments)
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
        if name in exact:
            readings["exact"] = exact_reading(case, exact[name])
        for method in study.methods:
            if (reading := readings.get(method)) is None:
                self._put((*labels, method), words=unserved(f"this payoff: {UNSERVED_REASON}"))
                continue
            is_zero = method != "exact" and moments.error_is_zero(case.scheme, case.payoff)
            found = assess(case, reading, is_zero)
            self._cautions.add(case, name, reading, found)
            words = findings(case, found, bool(reading.reached[REFERENCE]))
            self._put((*labels, method), numbers=found, words=words)
        if curves and name in exact:
            known = readings["exact"].curve, exact[name].get(Target(*study.reference).name)
            where = f"{name} at H = {case.hurst} with {case.scheme.label}"
            gaps = [
                compare_methods(self._agreement, curve, *known, f"{where}, by {method}")
                for method, curve in curves.items()
            ]
            self._put(labels, disagreement=max(gaps))

    def _add_paths(self, hurst: float, sampled: SampledStatistics) -> None:
        study = self._study
        martingales = {"mean_x": (sampled.x, 0.0, "X")}
        if study.forward is not None:
            martingales["mean_asset"] = sampled.payoffs[study.forward], 1.0, "the asset"
            self._cautions.add_tails("asset / spot", hurst, sampled.payoffs[study.forward])
        strong = np.sqrt(sampled.squared_gaps.mean)
        spread = np.sqrt(np.diag(sampled.squared_gaps.covariance_of_mean))
        strong_stderr = np.divide(spread, 2 * strong, out=np.zeros_like(strong), where=strong > 0)
        for scheme in study.schemes:
            levels = columns_of(study, scheme)[:-1]
            fields = {"strong_error": Measured(strong[levels], strong_stderr[levels])}
            for name, (statistics, mean, what) in martingales.items():
                curve = sampled_curve(study, scheme, statistics)
                where = f"{what} at H = {hurst} with {scheme.label}"
                gaps, stderr = (curve.values - mean)[:-1], curve.value_stderr[:-1]
                self._martingale.add(gaps, stderr, curve.scale, where)
                fields[name] = Measured(curve.values[:OWN_LIMIT], curve.value_stderr[:OWN_LIMIT])
            self._put((hurst, scheme.label), **fields)

    def _checks(self) -> list[Check]:
        study = self._study
        claim = "X has mean 0" + (" and the asset has mean spot" if study.forward else "")
        checks = [
            self._martingale.check("martingale", claim, "THE MARTINGALE CHECK FAILS")
            if study.is_sampled
            else Check("martingale", "passed", "Nothing is sampled; E X = 0 holds by construction.")
        ]
        if self._agreement.count:
            claim, alarm = "Monte Carlo agrees with exact", "MONTE CARLO DISAGREES WITH EXACT"
            checks.append(self._agreement.check("agreement", claim, alarm))
        checks += self._cautions.checks()
        left_out = [name for name in study.named_payoffs if name not in study.exact_payoffs]
        if "exact" in study.methods and left_out:
            message = f"The exact method cannot serve {some_of(left_out)}."
            details = f"This concerns {', '.join(left_out)}: {UNSERVED_REASON}."
            checks.append(Check("exact", "warning", message, details))
        return checks + [Check("model", "warning", text) for text in study.model.cautions()]

    def dataset(self) -> xr.Dataset:
        payoffs = self._study.named_payoffs.values()
        coordinates: dict[str, Any] = {
            dim: np.array(labels, dtype=object if isinstance(labels[0], str) else None)
            for dim, labels in self._labels.items()
        }
        coordinates["description"] = "payoff", np.array([p.text for p in payoffs], dtype=object)
        strikes = [p.strike if isinstance(p, Option) else math.nan for p in payoffs]
        coordinates["strike"] = "payoff", strikes
        variables = {
            name: (variable.dims, self._arrays[name], {"long_name": variable.meaning})
            for name, variable in VARIABLES.items()
        }
        attributes = {
            "format_version": PLAIN_FORMAT_VERSION,
            "study": json.dumps(self._study.written()),
            "checks": json.dumps([check.to_plain() for check in self._checks()]),
        }
        return xr.Dataset(variables, coordinates, attributes)

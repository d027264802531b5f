"""One quantity at one H, as one method finds it under every scheme and on the reference path."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rwpipe.analysis.case import Case
from rwpipe.analysis.error_laws import ErrorLaws
from rwpipe.analysis.estimates import (
    QuantityEstimate,
    controlled_estimate,
    exact_estimate,
    plain_estimate,
)
from rwpipe.analysis.limits import exact_limit, extrapolated_limit, usable_meshes
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.numerics.inference.bias_fit import BiasFit
from rwpipe.numerics.inference.bias_terms import Measured, Setting
from rwpipe.numerics.inference.level_values import REFERENCE, LevelValues
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.quantities import Quantity


class Comparison:
    """`cases` holds the schemes that the method serves, by their labels."""

    def __init__(
        self,
        cases: Sequence[Case],
        quantity: Quantity,
        method: str,
        sampled: SampledStatistics | None,
        laws: ErrorLaws,
    ) -> None:
        self.quantity, self.sampled, self._method, self._laws = quantity, sampled, method, laws
        self._cases = {case.scheme.label: case for case in cases}
        self._of_reference = replace(cases[0], scheme=cases[0].study.reference_scheme)
        self.estimates: Mapping[str, QuantityEstimate] = {
            label: self._estimate(case) for label, case in self._cases.items()
        }
        self.fit = functools.cache(self._fit)

    def _estimate(self, case: Case) -> QuantityEstimate:
        if self._method == "exact":
            return exact_estimate(case, self.quantity)
        assert self.sampled is not None
        estimate = controlled_estimate if self._method == "control_variates" else plain_estimate
        return estimate(case, self.quantity, self.sampled)

    def _is_reference(self, case: Case) -> bool:
        return case.scheme.unnamed() == self._of_reference.scheme

    def _reference_values(self) -> LevelValues | None:
        """Return the reference scheme's values on all the meshes that it has."""
        study, cases = self._of_reference.study, self._cases.items()
        listed = [self.estimates[label] for label, case in cases if self._is_reference(case)]
        if self._method == "exact" or self._of_reference.reference.is_computed:
            return listed[0].values if listed else None
        meshes = tuple(sorted(n for own, n in study.levels[:-1] if own == study.reference_scheme))
        if listed and meshes == study.steps:
            return listed[0].values
        return self._estimate(replace(self._of_reference, meshes=meshes)).values if meshes else None

    @functools.cached_property
    def setting(self) -> Setting:
        reference, laws = self._reference_values(), self._laws
        value = float(next(iter(self.estimates.values())).values.values[REFERENCE])
        return Setting(
            laws.of(self._of_reference.scheme),
            reference if usable_meshes(reference) else None,
            laws.jumps,
            laws.sensitivity(self.quantity, value),
            laws.usual_error(self.quantity, value, self._largest_squared_gap),
        )

    @property
    def _largest_squared_gap(self) -> float:
        """The reference scheme's largest mean square strong error on any mesh, or else 0."""
        study = self._of_reference.study
        if self._method == "exact" or self.sampled is None:
            return 0.0
        if (strong := study.design.strong_errors(self.sampled.squared_gaps)) is None:
            return 0.0
        levels = zip(study.levels, strong[0], strict=True)
        own = [error for (scheme, _), error in levels if scheme == study.reference_scheme]
        return float(max(own, default=0.0)) ** 2

    def _measured(self, label: str) -> Measured:
        return Measured(self.estimates[label].values, self._laws.of(self._cases[label].scheme))

    @functools.cached_property
    def exact_limit(self) -> Limit | None:
        return exact_limit(self._of_reference, self.quantity)

    @functools.cached_property
    def sampled_limit(self) -> Limit | None:
        """The limit as this method's own paths give it, if they are measured against a mesh."""
        if self._method == "exact" or self._of_reference.reference.is_computed:
            return None
        others = (label for label, case in self._cases.items() if not self._is_reference(case))
        return extrapolated_limit(self.setting, map(self._measured, others))

    def own_limits(self, label: str, limit: Limit) -> list[Limit]:
        """Return the estimates of the value that one scheme tends to, the best one first."""
        if not self._cases[label].scheme.has_kernel_error:
            return [limit, *filter(None, [self.sampled_limit])]
        is_against_mesh = math.isfinite(self.estimates[label].values.reference_steps)
        fit = self.fit(label) if is_against_mesh else None
        fitted = fit.limit(is_own=True) if fit else None
        return list(filter(None, [self._exact_own_limit(label), fitted]))

    def _exact_own_limit(self, label: str) -> Limit | None:
        case = self._cases[label]
        return exact_limit(case, self.quantity) if case.scheme.has_kernel_error else None

    def _fit(self, label: str) -> BiasFit | None:
        """Return the fit of one scheme's bias, if it has a value on any mesh."""
        setting, own = self.setting, self._measured(label)
        if not usable_meshes(own.values):
            return None
        if setting.reference is not None and self._is_reference(self._cases[label]):
            return BiasFit(setting, limit=self.exact_limit)
        if self._of_reference.reference.is_computed:  # Such schemes have no error in common.
            setting = replace(setting, reference=None)
        return BiasFit(setting, own, self.exact_limit, self._exact_own_limit(label))

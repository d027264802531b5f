"""Whether a study's `setting` passes at one H, and the cheapest setting that does."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rwpipe.analysis.checks import Check
from rwpipe.analysis.costs import Costs
from rwpipe.analysis.judgements import Judgement, Reason, judged_tolerances, worst_of
from rwpipe.analysis.plain_noise import has_plain_pricer
from rwpipe.analysis.quote_conclusions import Conclusion
from rwpipe.analysis.records import Bias, Forecast
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.step_forecast import rounded_up
from rwpipe.numerics.inference.verdicts import MeshVerdict, Outlook
from rwpipe.numerics.interface.products import Measure
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.study.schema import Study
from rwpipe.words import some_of

AIM = 0.9
"""The share of the tolerance that an advised setting uses, so that it passes when it is checked."""

_LEAST_PATHS = 1000  # With fewer, a mean in the wings is far from normal.
_PREFIXES = {Measure.VALUE: "setting_", Measure.IMPLIED_VOL: "setting_implied_vol_"}


class _Curve(NamedTuple):
    """One scheme's errors in one measure, by the best method, on each mesh."""

    bias: Bias
    deviations: Floats
    forecast: Forecast | None


class _Demand(NamedTuple):
    """What some quotes ask of one scheme."""

    paths: Floats
    """Those with which each mesh passes. They are infinite if its bias leaves no room."""
    forecast_steps: float
    """Those for a bias within half of the tolerance."""
    forecast_paths: float

    @classmethod
    def joint(cls, demands: Iterable["_Demand"]) -> "_Demand":
        paths, steps, forecast_paths = (np.max(part, axis=0) for part in zip(*demands, strict=True))
        return cls(paths, float(steps), float(forecast_paths))


class Advice(NamedTuple):
    scheme: str
    steps: float
    paths: float
    basis: str


def noise_of(study: Study, deviations: Floats) -> float:
    """Return the half-width of the 95% interval that the setting's own pricer would give."""
    assert study.setting is not None
    deviation = float(deviations[study.steps.index(study.setting_steps)])
    return Z_95 * deviation / math.sqrt(study.setting.paths_at(study.maturity))


def judge(bias: float, stderr: float, noise: float, tolerance: float) -> Judgement:
    """A quote passes if its bias and its noise together are within the tolerance.

    >>> [str(judge(bias, 0.01, 0.3, 1).verdict) for bias in (0.5, -0.7, 0.8)]
    ['pass', 'undecided', 'fail']
    """
    size, margin = abs(bias), Z_95 * stderr
    share = (size + noise) / tolerance
    if math.isnan(share + margin):
        return Judgement(MeshVerdict.UNDECIDED, Reason.NO_LIMIT)
    if size + margin + noise <= tolerance:
        return Judgement(MeshVerdict.PASS, Reason.NONE, share)
    if max(size - margin, 0) + noise <= tolerance:
        return Judgement(MeshVerdict.UNDECIDED, Reason.TOO_CLOSE, share)
    alone = {Reason.BIAS: size > tolerance, Reason.NOISE: noise > tolerance}
    causes = [reason for reason, is_too_large in alone.items() if is_too_large]
    return Judgement(
        MeshVerdict.FAIL, causes[0] if len(causes) == 1 else Reason.BIAS_AND_NOISE, share
    )


class SettingVerdicts:
    """It takes the quotes one by one, and gives the values of `SETTING_VARIABLES`."""

    def __init__(self, study: Study, costs: Costs) -> None:
        assert study.setting is not None
        self._study, self._setting, self._costs = study, study.setting, costs
        self._demands: list[dict[str, _Demand]] = []

    def of_quote(
        self, name: str, conclusions: list[Conclusion], is_negligible: bool
    ) -> dict[str, Any]:
        study, curves = self._study, _best_curves(conclusions)
        tolerances = judged_tolerances(study, study.quotes[name], is_negligible)
        at, values, judgements = study.steps.index(study.setting_steps), dict[str, Any](), []
        for measure, prefix in _PREFIXES.items():
            numbers = math.nan, math.nan, math.nan
            if curve := curves.get((self._setting.scheme.label, measure)):
                bias, stderr = (float(part[at]) for part in curve.bias.bias)
                numbers = bias, stderr, noise_of(study, curve.deviations)
                names = (f"{prefix}{own}" for own in ("bias", "bias_stderr", "noise"))
                values |= zip(names, numbers, strict=True)
                values[f"{prefix}limit"] = curve.bias.limit.value
            if measure in tolerances:
                judgements.append(judge(*numbers, tolerances[measure])._replace(measure=measure))
        worst = worst_of(judgements)
        values |= {"setting_verdict": worst.verdict, "setting_reason": worst.reason}
        values |= {"setting_share": worst.share, "setting_measure": worst.measure}
        values["setting_tolerance"] = tolerances[worst.measure]
        demands = {
            scheme.label: _Demand.joint(
                self._demand(curves.get((scheme.label, measure)), size)
                for measure, size in tolerances.items()
            )
            for scheme in study.schemes
        }
        if any(np.isfinite(own.forecast_paths) for own in demands.values()):
            self._demands.append(demands)
            if worst.verdict is not MeshVerdict.PASS:
                values |= _as_variables("cheapest", self._cheapest(demands))
        return values

    def of_all_quotes(self) -> dict[str, Any]:
        study = self._study
        values = {"setting_steps": study.setting_steps}
        values["setting_paths"] = self._setting.paths_at(study.maturity)
        joint = {
            scheme.label: _Demand.joint(own[scheme.label] for own in self._demands)
            for scheme in (study.schemes if self._demands else ())
        }
        return values | _as_variables("joint", self._cheapest(joint))

    def _demand(self, curve: _Curve | None, tolerance: float) -> _Demand:
        if curve is None:
            return _Demand(np.full(len(self._study.steps), math.inf), math.nan, math.nan)
        bias, stderr = curve.bias.bias
        # A mesh on which the bias is only crossing zero is no advice, so finer ones count too.
        largest = np.fmax.accumulate((np.abs(bias) + Z_95 * stderr)[::-1])[::-1]
        room = np.where(np.isnan(bias), 0, AIM * tolerance - largest)
        with np.errstate(divide="ignore", invalid="ignore"):
            paths = (Z_95 * curve.deviations / room) ** 2
        paths = np.where((room > 0) & ~np.isnan(paths), paths, math.inf)
        needs = curve.forecast
        steps = math.nan if needs is None else needs.likely_steps_for_tolerance.value
        for_half = (Z_95 * curve.deviations[-1] / ((AIM - 0.5) * tolerance)) ** 2
        return _Demand(paths, steps, float(for_half))

    def _cheapest(self, demands: dict[str, _Demand]) -> Advice | None:
        """A mesh that was measured to pass comes before any forecast."""
        schemes = [scheme for scheme in self._study.schemes if scheme.label in demands]
        measured: list[tuple[Scheme, float, float]] = [
            (scheme, steps, paths)
            for scheme in schemes
            for steps, paths in zip(self._study.steps, demands[scheme.label].paths, strict=True)
        ]
        forecast = [(scheme, *demands[scheme.label][1:]) for scheme in schemes]
        for basis, options in {Outlook.MEASURED: measured, Outlook.FORECAST: forecast}.items():
            if found := self._least_work(options):
                return Advice(*found, basis)
        return None

    def _least_work(
        self, options: Iterable[tuple[Scheme, float, float]]
    ) -> tuple[str, float, float] | None:
        """If a plug-in counts no operations, every scheme is charged for its steps."""
        finite = [
            (scheme, steps, rounded_up(max(paths, _LEAST_PATHS)))
            for scheme, steps, paths in options
            if math.isfinite(steps + paths)
        ]
        if not finite:
            return None
        costs = np.array([self._costs.at_any(scheme, steps) for scheme, steps, _ in finite])
        if np.isnan(costs).any():
            costs = np.array([steps for _, steps, _ in finite])
        scheme, steps, paths = finite[int(np.argmin(costs * [paths for *_, paths in finite]))]
        return scheme.label, steps, paths


def _best_curves(conclusions: list[Conclusion]) -> dict[tuple[str, Measure], _Curve]:
    """The last method is the most precise. The noise comes from one that samples."""
    deviations, curves = {}, {}
    for own in conclusions:
        key = own.case.scheme.label, own.measure
        if own.deviations is not None:
            deviations[key] = own.deviations
        if own.bias is not None and key in deviations:
            curves[key] = _Curve(own.bias, deviations[key], own.forecast)
    return curves


def _as_variables(prefix: str, advice: Advice | None) -> dict[str, Any]:
    return {f"{prefix}_{key}": own for key, own in advice._asdict().items()} if advice else {}


def setting_checks(study: Study) -> Iterator[Check]:
    greeks = [name for name, quote in study.quotes.items() if not has_plain_pricer(quote.value)]
    if study.setting and greeks:
        yield Check.warning(
            "noise",
            f"The noise of {some_of(greeks)} is that of a pricer which conditions on W.",
            "A plain pricer gives no Greeks. One that bumps the spot or the strike is noisier.",
        )

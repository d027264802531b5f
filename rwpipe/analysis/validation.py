"""A user's own pricer, measured against the model's values."""

import itertools
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammaincinv, ndtr, ndtri

from rwpipe.analysis.assembly import Labels, Part
from rwpipe.analysis.black_quotes import BlackQuote
from rwpipe.analysis.checks import Check
from rwpipe.analysis.dataset import labelled
from rwpipe.analysis.error_laws import step_rate
from rwpipe.analysis.judgements import Judgement, Reason, judged_tolerances, overall, worst_of
from rwpipe.analysis.prices import PRICE_VARIABLES
from rwpipe.analysis.quote_conclusions import is_negligible
from rwpipe.analysis.records import Interval, variables_of
from rwpipe.analysis.variables import QUOTE, Variable, sweep_labels, with_interval
from rwpipe.analysis.wings import MANY
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.diagnosis import Diagnosis, RightSchemes, trend_of
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.inference.verdicts import MeshVerdict
from rwpipe.numerics.interface.products import Measure, Quote
from rwpipe.numerics.payoffs.on_path import PathPayoff, dates_behind
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.study.curves import has_jumps, without_yields
from rwpipe.study.pricer_values import PricerValue, PricerValues
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.version import VALIDATION_FORMAT

FALSE_FAILURE = 0.005
"""The chance that noise fails any quote of a pricer whose bias is within the tolerance."""

_SLOWEST_SHARE = 0.75  # of the rate 2H of lost variance, which is not reached on coarse meshes
# A time-step error on one step is taken as the one that was sampled, with a margin. Otherwise it is
# a share of the value or, for an option, of its volatility.
_STEP_ERROR_MARGIN, _USUAL_STEP_ERROR, _LEAST_STEP_ERROR = 1.5, 0.75, 0.1
_RARE = 1e-3  # of the strike; an option that is worth less may pay on none of a pricer's paths
_NO_NOISE = Check.warning(
    "noise",
    "The pricer gave no standard error above 0, so its values are taken as exact.",
    "If it samples, its noise is then taken for bias.",
)
_ON_MESH = (*QUOTE, "steps")
_LIMITS = {"value": "limit", "implied_vol": "implied_vol_limit"}
_OF_THE_LIMIT = ("met", "route", "payoff_tolerance", "payoff_vol_tolerance")

VALIDATION_VARIABLES = {
    "value": Variable(_ON_MESH, "the pricer's value on this mesh, as it was given"),
    "stderr": Variable(_ON_MESH, "the standard error of the pricer's value, as it was given"),
    **with_interval("limit", QUOTE, "the continuous model's value"),
    **with_interval("bias", _ON_MESH, "the pricer's value minus the limit"),
    "verdict": Variable(_ON_MESH, "whether the bias on this mesh is within the tolerance", ""),
    "reason": Variable(_ON_MESH, "why the value fails or is undecided", ""),
    "implied_vol": Variable(
        _ON_MESH,
        "Black-Scholes implied volatility of the pricer's value; 0 if that has no time value",
    ),
    **with_interval("implied_vol_limit", QUOTE, "the continuous model's implied volatility"),
    **with_interval("implied_vol_bias", _ON_MESH, "implied_vol minus implied_vol_limit"),
    "measure": Variable(
        _ON_MESH, "whether the verdict was decided in value or in implied volatility", ""
    ),
    "tolerance": Variable(_ON_MESH, "the tolerance in the measure that decided the verdict"),
    "share": Variable(
        _ON_MESH, "|bias| in the measure that decided the verdict, divided by the tolerance"
    ),
    "finest_steps": Variable(
        QUOTE, "steps of the pricer's finest mesh for this quote; only the verdict there counts"
    ),
    "diagnosis": Variable(
        QUOTE, "for a quote that does not pass, what its bias does as the steps grow", ""
    ),
    **with_interval(
        "rate",
        QUOTE,
        "the pricer's weak rate: minus the slope of log |bias| on log steps, in implied "
        "volatility where every mesh has one",
    ),
    "steps_needed": Variable(
        QUOTE,
        "if the diagnosis is too_slow, a forecast of the steps that bring the bias within "
        "half of the tolerance",
    ),
    **{name: PRICE_VARIABLES[name] for name in _OF_THE_LIMIT},
    "met": Variable(QUOTE, "whether the limit was found to within a fifth of the tolerance", False),
}


def is_validation(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("command") == Goal.VALIDATION


def _on_finest_meshes(validation: xr.Dataset) -> MeshVerdict:
    is_finest = validation["steps"] == validation["finest_steps"]
    return overall(validation["verdict"].where(is_finest, "").values.ravel())


def validation_dataset(study: Study, prices: xr.Dataset, pricer: PricerValues) -> xr.Dataset:
    """`prices` holds the model's values for this study."""
    by_quote = [list(own) for _, own in itertools.groupby(sorted(pricer.rows), lambda row: row[:3])]
    strict = float(ndtri(1 - FALSE_FAILURE / 2 / len(by_quote)))
    whole = _Whole(strict, is_sampled=any(row.stderr for row in pricer.rows))
    swept = list(sweep_labels(study))
    parts = []
    for rows in by_quote:
        place, hurst, name = rows[0][:3]
        labels = dict(zip(swept, study.points[place].values(), strict=True))
        found = prices.sel(labels | {"hurst": hurst, "payoff": name})
        limit = {str(key): own.item() for key, own in found.data_vars.items()}
        values = _Quote(study.at(place).at_hurst(hurst), rows, limit, whole).values()
        own: Labels = {"hurst": [hurst], "payoff": [name], "steps": [row.steps for row in rows]}
        parts.append(Part(place, own, values))
    meshes = sorted({row.steps for row in pricer.rows})
    every: dict[str, list[Any]] = {"hurst": list(study.hurst), "payoff": study.quote_names}
    checks = [
        *map(_attributed_to_rwpipe, json.loads(prices.attrs["checks"])),
        *([] if whole.is_sampled else [_NO_NOISE.to_plain()]),
    ]
    attributes = {"format_version": VALIDATION_FORMAT, "command": str(Goal.VALIDATION)}
    attributes |= {"pricer": pricer.source, "checks": json.dumps(checks)}
    validation = labelled(study, VALIDATION_VARIABLES, every | {"steps": meshes}, parts)
    validation = _without_forecasts_beside_a_bug(validation)
    attributes["verdict"] = str(_on_finest_meshes(validation))
    return validation.assign_attrs(prices.attrs | attributes)


def _without_forecasts_beside_a_bug(validation: xr.Dataset) -> xr.Dataset:
    """Where one quote shows a bug, a bias that falls for another need not fall to zero."""
    diagnosis = validation["diagnosis"]
    if not (diagnosis == Diagnosis.OTHER_LIMIT.value).any():
        return validation
    return validation.assign(
        diagnosis=diagnosis.where(diagnosis != Diagnosis.TOO_SLOW.value, Diagnosis.UNCLEAR.value),
        steps_needed=xr.full_like(validation["steps_needed"], math.nan),
    )


def _attributed_to_rwpipe(check: dict[str, str]) -> dict[str, str]:
    """A reader must not take a check of our paths for one of the pricer."""
    if check["name"] not in ("martingale", "heavy tails", "floor"):
        return check
    return check | {
        "message": f"This is about rwpipe's paths, not the pricer's. {check['message']}"
    }


class _Whole(NamedTuple):
    """What each quote must know of the pricer's other values."""

    strict: float
    """The standard errors by which a quote must miss the tolerance, among so many (Bonferroni)."""
    is_sampled: bool


class _Bias(NamedTuple):
    """One value's bias in one measure."""

    usual: Interval
    """With its 95% interval."""
    strict: Interval
    """With the wider interval that must miss the tolerance for the quote to fail."""


def _judged(bias: _Bias | None, tolerance: float) -> Judgement:
    if bias is None:
        return Judgement(MeshVerdict.UNDECIDED, Reason.NO_LIMIT)
    share = abs(bias.usual.value) / tolerance
    if -tolerance <= bias.usual.low and bias.usual.high <= tolerance:
        return Judgement(MeshVerdict.PASS, Reason.NONE, share)
    if bias.strict.low > tolerance or bias.strict.high < -tolerance:
        return Judgement(MeshVerdict.FAIL, Reason.BIAS, share)
    if bias.usual.low > tolerance or bias.usual.high < -tolerance:
        return Judgement(MeshVerdict.UNDECIDED, Reason.CHANCE, share)
    is_noisy = bias.usual.high - bias.usual.low > 2 * tolerance
    return Judgement(MeshVerdict.UNDECIDED, Reason.NOISE if is_noisy else Reason.TOO_CLOSE, share)


class _Series(NamedTuple):
    """A quote's bias on each mesh, in one measure."""

    biases: Floats
    stderr: Floats
    doubt: float
    """The standard error of the limit."""
    allowed: float
    known: RightSchemes


class _Quote:
    """One quote on all of the pricer's meshes. `limit` has its values of `PRICE_VARIABLES`."""

    def __init__(
        self, study: Study, rows: Sequence[PricerValue], limit: dict[str, Any], whole: _Whole
    ) -> None:
        self._rows, self._limit, (self._strict, self._is_sampled) = rows, limit, whole
        self._study = study
        self._quote: Quote = study.quotes[rows[0].payoff]
        value, low, high = (limit[f"value{end}"] for end in ("", "_low", "_high"))
        self._doubt = max(high - value, value - low)
        self._black = BlackQuote.of(self._quote, value, limit["implied_vol"])
        self._bounds = self._quote.value.payoffs[0].bounds if self._quote.value.is_mean else None
        # Below the VIX's floor, a call has a large price and still no volatility.
        is_vix_option = isinstance(self._quote.value.payoffs[0], Vix) and bool(self._quote.strike)
        lacks_volatility = is_vix_option and math.isnan(limit["implied_vol"])
        negligible = lacks_volatility or is_negligible(study, self._quote, value)
        self._tolerances = judged_tolerances(study, self._quote, negligible)

    def _interval(self, row: PricerValue, z: float) -> Interval:
        """Return the pricer's value, with an interval that also covers the doubt in the limit."""
        below = above = z * row.stderr
        if self._bounds and 0 < row.value < math.sqrt(MANY) * row.stderr:
            # Where few paths pay, a low value comes with a standard error that is too low as
            # well. The mean is then closer to a gamma variable (Fay and Feuer, 1997).
            count = max(row.value / row.stderr, 1) ** 2
            above = max(row.value * (count / gammaincinv(count, ndtr(-z)) - 1), below)
        elif self._bounds and self._is_sampled and row.value == row.stderr == 0:
            is_rare = self._limit["value"] < _RARE * self._bounds.typical
            above = self._limit["value"] if is_rare else 0.0
        low, high = (math.hypot(own, self._doubt) for own in (below, above))
        return Interval(row.value, row.value - low, row.value + high)

    def _biases(self, row: PricerValue) -> dict[Measure, _Bias]:
        limit, black = self._limit["value"], self._black
        if math.isnan(limit):
            return {}
        prices = [self._interval(row, z) for z in (Z_95, self._strict)]
        biases = {Measure.VALUE: _Bias(*(Interval(*np.subtract(own, limit)) for own in prices))}
        if black:
            volatilities = (np.array(list(map(black.volatility, own))) for own in prices)
            gaps = (Interval(*(own - self._limit["implied_vol"])) for own in volatilities)
            biases[Measure.IMPLIED_VOL] = _Bias(*gaps)
        return biases

    def _judgement(self, biases: dict[Measure, _Bias]) -> Judgement:
        pairs = self._tolerances.items()
        return worst_of(
            [_judged(biases.get(key), size)._replace(measure=key) for key, size in pairs]
        )

    def values(self) -> dict[str, Any]:
        """Return its values of `VALIDATION_VARIABLES`."""
        found = {name: self._limit[name] for name in _OF_THE_LIMIT}
        for (own, name), end in itertools.product(_LIMITS.items(), ("", "_low", "_high")):
            found[f"{name}{end}"] = self._limit[f"{own}{end}"]
        biases = list(map(self._biases, self._rows))
        judgements = list(map(self._judgement, biases))
        on_meshes = list(map(self._on_mesh, self._rows, biases, judgements))
        for name, variable in VALIDATION_VARIABLES.items():
            if variable.dims == _ON_MESH:
                found[name] = [own.get(name, variable.blank) for own in on_meshes]
        return found | {"finest_steps": self._rows[-1].steps} | self._trend(biases, judgements[-1])

    def _on_mesh(
        self, row: PricerValue, biases: dict[Measure, _Bias], judgement: Judgement
    ) -> dict[str, Any]:
        found: dict[str, Any] = {
            "value": row.value,
            "stderr": row.stderr,
            "verdict": str(judgement.verdict),
            "reason": str(judgement.reason),
            "measure": str(judgement.measure),
            "tolerance": self._tolerances[judgement.measure],
            "share": judgement.share,
        }
        if Measure.VALUE in biases:
            found |= variables_of("bias", biases[Measure.VALUE].usual)
        if in_volatility := biases.get(Measure.IMPLIED_VOL):
            found |= variables_of("implied_vol_bias", in_volatility.usual)
            found["implied_vol"] = self._limit["implied_vol"] + in_volatility.usual.value
        return found

    def _trend(self, biases: list[dict[Measure, _Bias]], finest: Judgement) -> dict[str, Any]:
        """In the wings a volatility is far more regular than a price, so it is preferred."""
        if finest.measure not in biases[-1]:
            return {}
        series = self._in_volatility(biases) or self._in_value(biases)
        steps = np.array([row.steps for row in self._rows], dtype=float)
        trend = trend_of(steps, *series)
        found = variables_of("rate", Interval(trend.rate.value, *trend.rate.interval))
        if finest.verdict is MeshVerdict.PASS:
            return found
        # A bias within the tolerance may be passing through zero, and have any shape.
        is_slight = trend.diagnosis is Diagnosis.OTHER_LIMIT and finest.share < 1
        found["diagnosis"] = str(Diagnosis.UNCLEAR if is_slight else trend.diagnosis)
        return found | {"steps_needed": trend.steps_needed}

    def _in_value(self, biases: list[dict[Measure, _Bias]]) -> _Series:
        sizes = [self._tolerances.get(Measure.VALUE, math.inf)]
        if self._black and Measure.IMPLIED_VOL in self._tolerances:
            vega = self._black.vega(self._limit["implied_vol"])
            sizes.append(vega * self._tolerances[Measure.IMPLIED_VOL])
        gaps = np.array([own[Measure.VALUE].usual.value for own in biases])
        stderr = np.array([row.stderr for row in self._rows])
        return _Series(gaps, stderr, self._doubt / Z_95, min(sizes) / 2, self._right_schemes)

    def _in_volatility(self, biases: list[dict[Measure, _Bias]]) -> _Series | None:
        if self._black is None:
            return None
        limit = self._limit["implied_vol"]
        gaps = np.array([own[Measure.IMPLIED_VOL].usual.value for own in biases])
        if not ((limit + gaps > 0) & np.isfinite(gaps)).all():
            return None
        vegas = np.array([self._black.vega(limit + gap) for gap in gaps])
        _, stderr, doubt, allowed, known = self._in_value(biases)
        vega = self._black.vega(limit)
        known = known._replace(
            step_error=known.step_error / vega, irregular_error=known.irregular_error / vega
        )
        return _Series(gaps, stderr / vegas.clip(1e-100), doubt / vega, allowed / vega, known)

    @property
    def _right_schemes(self) -> RightSchemes:
        """No known scheme is slower than its lost variance, or than its payoff's own error."""
        study, payoff = self._study, self._quote.value.payoffs[0]
        hurst = study.model.roughness(self._rows[0].hurst)
        rates = [min(2 * hurst, 0.5) if hurst > 0 else step_rate(hurst)]
        if isinstance(payoff, PathPayoff) and payoff.rates:
            rates.append(payoff.rates.slowest)
        size, volatility = abs(self._limit["value"]), self._limit["implied_vol"]
        if self._black:
            size = volatility * self._black.vega(volatility)
        if not study.model.has_random_volatility:
            step_error = 0.0  # no variance is lost, so there is no hump
        elif math.isnan(measured := self._limit["step_error"]):
            step_error = _USUAL_STEP_ERROR * size
        else:
            step_error = max(_STEP_ERROR_MARGIN * measured, _LEAST_STEP_ERROR * size)
        is_irregular = has_jumps(without_yields(study)) or bool(dates_behind([payoff]))
        irregular = _LEAST_STEP_ERROR * size if is_irregular else 0.0
        return RightSchemes(_SLOWEST_SHARE * min(rates), step_rate(hurst), step_error, irregular)

"""What the model and its schemes say of the errors at one H, before any is measured."""

import functools
import math
from dataclasses import replace

import numpy as np

from rwpipe.analysis.floors import may_be_floored
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.error_law import ErrorLaw, Jumps, Sensitivity, UsualError
from rwpipe.numerics.interface.claims import redefines
from rwpipe.numerics.interface.forward_variance import forward_variance, kept_share
from rwpipe.numerics.interface.gaussian import SAME_WEIGHTS, GaussianScheme
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.models import Model, WithAsset
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.interface.traced_models import TracedModel
from rwpipe.numerics.interface.window import breaks_on_window
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.observables import Q, X
from rwpipe.numerics.payoffs.on_path import DatedPayoff, PathPayoff, Rates, dates_behind
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.quantities import ImpliedVolatility, Quantity
from rwpipe.numerics.schemes.richardson import Richardson, levels_of, simulated, weights_of
from rwpipe.study.kinds import is_built_in
from rwpipe.study.recording import priced_option
from rwpipe.study.schema import Study

_MOST_PROBED_STEPS = 1024
_DOUBT = 0.4  # of a sensitivity, which leaves out how the skew changes with the variance
_BUMP = 0.1
_MOST_SHARE = 2.0  # which two independent paths would give; only heavy tails give more


def step_rate(hurst: float) -> float:
    """Return the rate of a time-step error that is not due to lost variance."""
    return min(hurst + 0.5, 1.0)


def left_point_law(hurst: float, is_affine: bool = False) -> ErrorLaw:
    """The first two powers are those of Gassiat, and of Friz, Salkeld and Wagenhofer.

    The variance of a step, which is of order Δ^(2H), adds one that is 2H further on. Unless the
    volatility is affine in the driver, it adds a whole series of them.
    """
    hurst = min(hurst, 0.5)  # Above ½ the rate 1 leads, as it does there.
    rough = 3 * hurst + 0.5
    known = *sorted([rough, 1.0]), rough + 2 * hurst
    return ErrorLaw(min(rough, 1.0), known=known, series=None if is_affine else (rough, 2 * hurst))


def is_declared(scheme: Scheme) -> bool:
    """Return whether its slowest rate is a plug-in's own word."""
    own = simulated(scheme)
    if is_built_in(type(own)):
        return False
    return not isinstance(own, GaussianScheme) or redefines(
        type(own), "slowest_rate", GaussianScheme
    )


def probed_steps(study: Study) -> int:
    """Return the finest of its meshes on which a scheme's lost variance is quick to compute."""
    return max((n for n in study.steps if n <= _MOST_PROBED_STEPS), default=study.steps[0])


def _moved_variance(dates: Dates, steps: Floats) -> Floats:
    """Return n × a rough relative change in the variance that counts, as the dates move."""
    shares = np.array(dates.shares)
    lengths = np.diff(shares, prepend=0.0)
    shorter = np.minimum(lengths, np.r_[lengths[1:], np.inf])
    places = np.where(np.isfinite(steps), steps, 0)[:, None] * shares
    return np.asarray(np.linalg.norm((places - places.round()) / shorter, axis=1) / len(shares))


class ErrorLaws:
    """`on_path` is a payoff on a path that they are for. It may have errors of its own."""

    def __init__(self, study: Study, hurst: float, on_path: PathPayoff | None = None) -> None:
        self._study, self._hurst, self._on_path = study, hurst, on_path
        self._roughness = study.model.roughness(hurst)
        self._for_paths: dict[object, ErrorLaws] = {}
        self.of = functools.cache(self._law_with_payoff)
        self._kept_share = functools.cache(self._computed_share)

    def for_quote(self, quote: Quote) -> "ErrorLaws":
        if not isinstance(payoff := quote.value.payoffs[0], PathPayoff):
            return self
        key = payoff.rates, payoff.window if isinstance(payoff, Vix) else dates_behind([payoff])[0]
        return self._for_paths.setdefault(key, ErrorLaws(self._study, self._hurst, payoff))

    @property
    def _reads_window(self) -> bool:
        """Whether it is the VIX, with a rule on its window. Rough Heston's needs none."""
        return isinstance(self._on_path, Vix) and isinstance(self._study.model, Model)

    @property
    def payoff_rates(self) -> Rates | None:
        if self._on_path is None or (isinstance(self._on_path, Vix) and not self._reads_window):
            return None
        return self._on_path.rates

    def _law_with_payoff(self, scheme: Scheme) -> ErrorLaw:
        law, rates = self._law_of(scheme), self.payoff_rates
        if rates is None or (rates.slowest >= law.slowest and not self._reads_window):
            return law
        slowest = min(rates.slowest, law.slowest)
        if self._reads_window and isinstance(scheme, GaussianScheme) and not scheme.has_weights:
            slowest = rates.slowest  # The driver on the window is exact, whatever the steps.
        law = replace(law, gap=math.nan) if self._reads_window else law
        law = replace(law, scheme_slowest=law.slowest) if rates.drifts else law
        return replace(law, slowest=slowest, fastest=rates.fastest, known=(), series=None)

    def _computed_share(self, scheme: GaussianScheme, steps: int) -> float:
        study = self._study
        return kept_share(study.gaussian_model, scheme, self._hurst, steps, study.maturity)

    def _law_of(self, scheme: Scheme) -> ErrorLaw:
        hurst, own = self._roughness, simulated(scheme)
        law = ErrorLaw(
            scheme.slowest_rate(hurst),
            scheme.fastest_rate,
            may_be_slower=not is_built_in(type(own)),
            has_kernel_error=scheme.has_kernel_error,
            settling_steps=self._settling_steps(scheme),
        )
        if not isinstance(own, GaussianScheme):
            if (step := scheme.series_step(hurst)) is None:
                return law
            known = tuple(sorted([law.slowest, law.slowest + step, law.fastest]))
            return replace(law, known=known, series=(law.slowest, step))
        usual = left_point_law(hurst, self._study.gaussian_model.is_affine(self._hurst))
        known, gap = usual.known, math.nan
        if own.has_weights and not own.has_kernel_error:
            lost = functools.partial(self._lost_variance, scheme)
            law = replace(law, lost_variance=lost, restores_variance=own.rescales_volatility)
            if not is_declared(scheme):  # The term of rate 2H is computed, so the rest is faster.
                law = replace(law, slowest=step_rate(hurst))
            known, gap = tuple(sorted({hurst + 0.5, *known})), own.weight_gap(hurst)
            if hurst != self._hurst:  # The gap was probed under a fractional kernel.
                gap = math.nan
            if gap < SAME_WEIGHTS:  # It was computed to be as good as exact, whoever wrote it.
                law = replace(law, may_be_slower=is_declared(scheme))
        if isinstance(scheme, Richardson) or is_declared(scheme):
            return law
        return replace(law, known=known, series=usual.series, gap=gap)

    def _settling_steps(self, scheme: Scheme) -> float:
        own, length = simulated(scheme), self._study.maturity
        if self._reads_window and isinstance(self._on_path, Vix):
            has_weights = isinstance(own, GaussianScheme) and own.has_weights
            length = max(self._on_path.window.length, length if has_weights else 0)
        span = scheme.span if isinstance(scheme, Richardson) else 1
        return span * self._study.model.settling_steps(self._hurst, length)

    def _lost_variance(self, scheme: Scheme, steps: Floats) -> Floats:
        """The driver's missing variance is of order Δ^(2H). Volatility is the root of variance."""
        own, probe = simulated(scheme), probed_steps(self._study)
        assert isinstance(own, GaussianScheme)
        shares = np.array([level.steps for level in levels_of(scheme, probe)]) / probe
        meshes = steps[:, None] * shares
        if self._roughness == self._hurst:
            logs = math.log(self._kept_share(own, probe)) * (meshes / probe) ** (-2 * self._hurst)
        else:
            logs = self._lost_under_smooth_kernel(own, meshes)
        return 2 * np.expm1(logs / 2) @ weights_of(scheme, self._roughness)

    def _lost_under_smooth_kernel(self, scheme: GaussianScheme, meshes: Floats) -> Floats:
        """It is of order Δ², but only on steps that are short beside the kernel's own scale."""
        probes = 2 ** np.arange(_MOST_PROBED_STEPS.bit_length())
        scaled = [n**2 * math.log(self._kept_share(scheme, int(n))) for n in probes]
        return np.asarray(np.interp(np.log(meshes), np.log(probes), scaled) / meshes**2)

    def _forward_variance(self, t: Floats) -> Floats:
        if isinstance(self._study.model, TracedModel):
            return self._study.model.forward_variance(self._hurst, t)
        model = self._study.gaussian_model
        return forward_variance(model, self._hurst, t, model.driver_variance(self._hurst, t))

    @functools.cached_property
    def _mean_variance(self) -> float:
        model, maturity = self._study.model, self._study.maturity
        if isinstance(model, TransformModel):
            return model.mean_variance(self._hurst, maturity) / maturity
        times = maturity * (np.arange(64) + 0.5) / 64
        return float(self._forward_variance(times).mean())

    @functools.cached_property
    def jumps(self) -> Jumps:
        model, maturity, payoff = self._study.model, self._study.maturity, self._on_path
        if isinstance(payoff, Vix) and isinstance(model, Model):
            lags = breaks_on_window(model, self._hurst, maturity, payoff.window.length)
            size = float(np.linalg.norm(self._jump_sizes(maturity + lags))) if len(lags) else 0.0
            return Jumps(irregular=(lambda steps: np.full(len(steps), size / 2)) if size else None)
        moved = None
        if isinstance(payoff, DatedPayoff) and not payoff.dates.is_every_step:
            moved = functools.partial(_moved_variance, payoff.dates)
        reads_ends = isinstance(model, Model | TracedModel)
        if not reads_ends or not (breaks := model.time_breaks(self._hurst, maturity)):
            return Jumps(irregular=moved)
        return Jumps(np.array(breaks) / maturity, self._jump_sizes(np.array(breaks)), moved)

    def _jump_sizes(self, times: Floats) -> Floats:
        before, after = (self._forward_variance(times * side) for side in (1 - 1e-9, 1 + 1e-9))
        with np.errstate(all="ignore"):
            return np.nan_to_num((after - before) / self._mean_variance, posinf=0, neginf=0)

    @functools.cached_property
    def _needs_sensitivity(self) -> bool:
        laws = map(self.of, self._study.schemes)
        is_irregular = len(self.jumps.times) > 0 or self.jumps.irregular is not None
        is_floored = may_be_floored(self._study, self._hurst)
        return is_irregular or is_floored or any(law.lost_variance for law in laws)

    def sensitivity(self, quantity: Quantity, value: float) -> Sensitivity:
        """Return how a quantity that is worth about `value` answers to the total variance.

        For a call or a put that is its vega. Anything else is bumped in a Black–Scholes world,
        with a doubt that grows with its distance from that world.
        """
        if not self._needs_sensitivity:
            return Sensitivity()
        found = self._vega(quantity, value)
        if math.isfinite(found):
            return Sensitivity(found, _DOUBT * abs(found))
        lower, middle, upper = (self._if_lognormal(quantity, k * _BUMP) for k in (-1, 0, 1))
        found = (upper - lower) / (2 * _BUMP)
        if not math.isfinite(found + middle):
            return Sensitivity(0.0, abs(value))
        return Sensitivity(found, _DOUBT * abs(found) + 1.5 * abs(value - middle))

    def usual_error(self, quantity: Quantity, value: float, squared_gap: float) -> UsualError:
        """Return the natural scale of the error of a call or a put that is worth about `value`.

        `squared_gap` is the largest mean square strong error in X, which is of order Δ^(2H). Its
        product with ρ·Δ^(H+½) gives the size of the term of rate 3H + ½. A volatility that is
        affine in the driver needs no such scale. docs/methods/limit.md has the formula.
        """
        model, law = self._study.model, self.of(self._study.reference_scheme)
        if law.series is None or not (isinstance(model, WithAsset) and squared_gap > 0):
            return UsualError()
        if not (math.isfinite(sensitivity := self._vega(quantity, value)) and self._mean_variance):
            return UsualError()
        share = squared_gap / (self._mean_variance * self._study.maturity)
        size = abs(2 * sensitivity * (model.rho or 0.0)) * min(share, _MOST_SHARE)
        return UsualError(size, step_rate(self._roughness))

    def _vega(self, quantity: Quantity, value: float) -> float:
        if isinstance(quantity, ImpliedVolatility):
            return value / 2
        if (option := priced_option(quantity)) is None or option.is_digital:
            return math.nan
        time_value = np.array([value - option.out_of_the_money.offset])
        volatility, gradient = ImpliedVolatility(option, self._study.maturity).at(time_value)
        return volatility / 2 / gradient[0] if gradient[0] else math.nan

    def _if_lognormal(self, quantity: Quantity, log_bump: float) -> float:
        if self._on_path is not None:
            return math.nan
        total = self._mean_variance * self._study.maturity * math.exp(log_bump)
        normals = np.linspace(-6, 6, 2400)[:, None]
        observed = {X: math.sqrt(total) * normals, Q: np.full_like(normals, total)}
        weights = np.exp(-(normals**2) / 2)
        with np.errstate(all="ignore"):
            means = [np.average(own(observed), weights=weights) for own in quantity.payoffs]
            return quantity.at(np.array(means)).value if np.isfinite(means).all() else math.nan

"""What each method found for one payoff, and where that can be believed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rwpipe.analysis.curves import exact_curve, sampled_curve
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.analysis.wings import ENOUGH, FEW, Reach, carriers, margin, one_path
from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.inference.curve import REFERENCE, Curve
from rwpipe.numerics.inference.rates import RESOLVED
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.options import Option, is_vanilla
from rwpipe.study.schema import Study

_CONTRADICTION = 6.0  # standard errors
_MATERIALLY = 1.1  # a standard error that is this many times larger


@dataclass(frozen=True)
class Case:
    study: Study
    hurst: float
    scheme: Scheme
    payoff: Payoff
    limits: Mapping[Payoff, dict[str, Estimate]] = field(default_factory=dict)
    """By target, the values of each payoff and side that the model's transform serves."""


@dataclass(frozen=True, eq=False)
class Reading:
    curve: Curve
    wing: Curve
    """Of the payoff's out-of-the-money side, which gives the implied volatility."""
    reached: Mask
    """For each of the curve's values, whether that side can be told from its bounds."""
    statistics: Statistics | None = None
    """The sample behind `curve`."""
    plain: Curve | None = None
    """With control variates, `curve` as it would be without them."""
    is_controlled: bool = False

    @property
    def is_reached(self) -> bool:
        return bool(self.reached[REFERENCE] and self.reached[self.curve.finest])


def exact_reading(case: Case, values: dict[str, Estimate]) -> Reading:
    study, (side, sign, offset) = case.study, case.payoff.out_of_the_money
    curve = exact_curve(study, case.scheme, values, study.steps)
    wing = curve.mapped(sign, -sign * offset)
    if side in case.limits:  # parity fails under a scheme that is no martingale
        wing = exact_curve(study, case.scheme, case.limits[side], study.steps)
    return Reading(curve, wing, margin(side, wing) > FEW**0.5 * wing.value_stderr)


def plain_reading(case: Case, sampled: SampledStatistics) -> Reading:
    side, statistics = case.payoff.out_of_the_money.payoff, sampled.payoffs[case.payoff]
    curve, wing = _curve(case, statistics, case.payoff), _curve(case, sampled.payoffs[side], side)
    reach = _reach(case, sampled, side, wing)
    curve = reach.widened(curve, wing, _unseen(case, sampled, case.payoff, curve))
    return Reading(curve, reach.inflated(wing), reach.reached, statistics)


def controlled_reading(case: Case, sampled: SampledStatistics) -> Reading:
    """The plain means stand wherever the controls would do materially worse."""
    side, sign, offset = case.payoff.out_of_the_money
    plain, hedged = (
        _curve(case, found[side], side) for found in (sampled.payoffs, sampled.controlled)
    )
    reach = _reach(case, sampled, side, plain)
    is_carried = reach.reached & (carriers(side, plain) > ENOUGH)
    # A heavy tail can hide a call's price from the plain mean, though many paths reach its strike.
    is_large = (carriers(side, hedged) > FEW) & isinstance(side, Option)
    is_large &= margin(side, hedged) > ENOUGH * one_path(side, hedged)
    is_controlled = bool(
        (is_carried | is_large)[plain.finest]
        and _is_no_worse(hedged, plain, reach.reached)
        and not _contradicts(side, hedged, plain, is_carried)
    )
    wing, statistics = plain, sampled.payoffs[side]
    if is_controlled:
        wing, statistics, reach = hedged, sampled.controlled[side], reach.assured(is_large)
    curve = reach.widened(wing, wing, _unseen(case, sampled, side, wing)).mapped(sign, offset)

    # Parity can hand an option in the money a side that is noisier than the option itself.
    own = plain_reading(case, sampled)
    # And between a call and a put, it holds only if the asset is a martingale.
    is_martingale = case.study.is_martingale(case.scheme, case.hurst)
    breaks_parity = is_vanilla(side) and side != case.payoff and not is_martingale
    if breaks_parity and is_controlled and case.payoff in sampled.controlled:
        statistics, breaks_parity = sampled.controlled[case.payoff], False
        curve = _curve(case, statistics, case.payoff)
        curve = reach.widened(curve, wing, _unseen(case, sampled, case.payoff, curve))
    if breaks_parity or not _is_no_worse(curve, own.curve, reach.reached | (not is_controlled)):
        return Reading(own.curve, reach.inflated(wing), reach.reached, own.statistics, own.curve)
    return Reading(curve, reach.inflated(wing), reach.reached, statistics, own.curve, is_controlled)


def _curve(case: Case, statistics: Statistics, payoff: Payoff | None = None) -> Curve:
    curve = sampled_curve(case.study, case.scheme, statistics)
    if payoff is None or payoff not in case.limits:
        return curve
    return curve.with_limits(exact_curve(case.study, case.scheme, case.limits[payoff], ()))


def _reach(case: Case, sampled: SampledStatistics, side: Payoff, plain: Curve) -> Reach:
    if isinstance(side, Option) or side.degree is not None or plain.value_stderr[REFERENCE] > 0:
        return Reach.of(side, plain)
    # A formula that gave one value on every path may have a threshold that none crossed.
    is_fixed = _curve(case, sampled.x).value_stderr == 0
    return Reach(is_fixed, ~is_fixed, np.ones(len(is_fixed)))


def _unseen(case: Case, sampled: SampledStatistics, payoff: Payoff, curve: Curve) -> Floats:
    unseen = np.full(len(curve.values), one_path(payoff, curve))
    if isinstance(payoff, Option) and payoff.kind == "call" and case.study.forward:
        # Whatever the asset's sample mean lacks lies in the upper tail, where a call pays it all.
        asset = _curve(case, sampled.payoffs[case.study.forward])
        lacking = 1 - asset.values
        unseen += payoff.ceiling * np.where(lacking > RESOLVED * asset.value_stderr, lacking, 0)
    return unseen


def _is_no_worse(curve: Curve, plain: Curve, among: Mask) -> bool:
    """In each value and each error that has any noise."""
    contrasts = plain.contrasts(REFERENCE)
    weights = np.vstack([np.eye(len(among))[among], contrasts[among[: len(contrasts)]]])
    own, theirs = curve.stderr(weights), plain.stderr(weights)
    return bool(((own <= _MATERIALLY * theirs) | (theirs <= plain.rounding)).all())


def _contradicts(payoff: Payoff, curve: Curve, plain: Curve, among: Mask) -> bool:
    """A bounded payoff's plain mean is sound. A control's zero mean may rest on unseen paths."""
    if not isinstance(payoff, Option) or payoff.kind == "call":
        return False
    allowed = _CONTRADICTION * np.hypot(plain.value_stderr, curve.value_stderr) + plain.rounding
    return bool((np.abs(curve.values - plain.values) > allowed)[among].any())

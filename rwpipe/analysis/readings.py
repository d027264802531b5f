"""What one method found for one payoff, and where that can be believed.

Far from the money, an option's value rests on few paths or none. The sample's own standard error
is then no guide: it is smallest when the paths that matter are missing.
"""

from dataclasses import dataclass, replace

import numpy as np

from rwpipe.analysis.curves import exact_curve, sampled_curve
from rwpipe.analysis.sampled import SampledStatistics
from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.inference.curve import REFERENCE, Curve
from rwpipe.numerics.inference.rates import RESOLVED
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.schemes.base import Scheme
from rwpipe.study.schema import Study

REACH = 5.0
"""Standard errors by which a price must exceed zero. Its square is the paths that carry it."""

_CONTROLLED_REACH = 10.0  # a hedge leaves its residue on fewer paths than carry the price
_MATERIALLY = 1.1  # a standard error that is this many times larger


@dataclass(frozen=True)
class Case:
    study: Study
    hurst: float
    scheme: Scheme
    payoff: Payoff


@dataclass(frozen=True, eq=False)
class Reading:
    curve: Curve
    wing: Curve
    """Of the payoff's out-of-the-money side, which gives the implied volatility."""
    reached: Mask
    """For each of the curve's values, whether that side can be told from zero."""
    statistics: Statistics | None = None
    """The sample behind `curve`."""
    plain: Curve | None = None
    """With control variates, `curve` as it would be without them."""


def exact_reading(case: Case, values: dict[str, Estimate]) -> Reading:
    curve = exact_curve(case.study, case.scheme, values)
    _, sign, offset = case.payoff.out_of_the_money
    wing = curve.mapped(sign, -sign * offset)
    if not isinstance(case.payoff, Option):
        return Reading(curve, wing, np.full(len(curve.values), True))
    return Reading(curve, wing, wing.values > REACH * wing.value_stderr)


def plain_reading(case: Case, sampled: SampledStatistics) -> Reading:
    statistics = sampled.payoffs[case.payoff]
    curve = sampled_curve(case.study, case.scheme, statistics)
    if isinstance(case.payoff, Option):
        wing = _curve(case, sampled.payoffs[case.payoff.out_of_the_money.payoff])
        reached = _stands_out(wing, REACH)
    else:
        # A formula that gave one value on every path may have a threshold that none crossed.
        is_varied = curve.value_stderr[REFERENCE] > 0 or case.payoff.degree is not None
        wing, reached = curve, is_varied | (_curve(case, sampled.x).value_stderr == 0)
    if not reached.all():
        curve = curve.widened(np.where(reached, 0, _unseen(case, sampled, curve)))
    return Reading(curve, wing, reached, statistics)


def controlled_reading(case: Case, sampled: SampledStatistics) -> Reading:
    """The plain means stand wherever the controls would do materially worse."""
    plain = plain_reading(case, sampled)
    reading = replace(plain, plain=plain.curve)
    side, sign, offset = case.payoff.out_of_the_money
    statistics = sampled.controlled[side]
    wing = _curve(case, statistics)
    is_option = isinstance(case.payoff, Option)
    is_carried = _stands_out(plain.wing, _CONTROLLED_REACH) if is_option else plain.reached
    if is_carried[REFERENCE] and _is_no_worse(wing, plain.wing, plain.reached):
        reading = replace(reading, wing=wing)
    else:
        statistics = sampled.payoffs[side]
    curve = reading.wing.mapped(sign, offset)
    if not plain.reached.all():
        curve = curve.widened(np.where(plain.reached, 0, _unseen(case, sampled, curve)))
    if _is_no_worse(curve, plain.curve, plain.reached):
        reading = replace(reading, curve=curve, statistics=statistics)
    return reading


def _curve(case: Case, statistics: Statistics) -> Curve:
    return sampled_curve(case.study, case.scheme, statistics)


def _rounding(curve: Curve) -> float:
    """A level's variance is found from differences, so it is lost if far below the others."""
    return 1e-7 * float(curve.value_stderr.max()) + 1e-13 * float(np.abs(curve.values).max())


def _stands_out(curve: Curve, stderrs: float) -> Mask:
    return curve.values > stderrs * (curve.value_stderr + _rounding(curve))


def _is_no_worse(curve: Curve, plain: Curve, among: Mask) -> bool:
    """In each value and each error that has any noise."""
    contrasts = plain.contrasts(REFERENCE)
    weights = np.vstack([np.eye(len(among))[among], contrasts[among[: len(contrasts)]]])
    own, theirs = curve.stderr(weights), plain.stderr(weights)
    return bool(((own <= _MATERIALLY * theirs) | (theirs <= _rounding(plain))).all())


def _unseen(case: Case, sampled: SampledStatistics, curve: Curve) -> Floats:
    """What the sample may have missed: one more path, with a payoff of ordinary size."""
    option, paths = case.payoff, sampled.x.count
    if not isinstance(option, Option):
        return np.full(len(curve.values), max(curve.scale, 1.0) / paths)
    unseen = np.full(len(curve.values), (1.0 if option.is_digital else option.strike) / paths)
    if option.kind == "call" and case.study.forward:
        # Whatever the asset's sample mean lacks lies in the upper tail, where a call pays it all.
        asset = _curve(case, sampled.payoffs[case.study.forward])
        lacking = 1 - asset.values
        unseen += option.spot * np.where(lacking > RESOLVED * asset.value_stderr, lacking, 0)
    return unseen

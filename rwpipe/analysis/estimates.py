"""What each method finds for one quantity on each level, and where that can be believed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rwpipe.analysis.case import Case, is_lognormal
from rwpipe.analysis.checks import heavy_columns
from rwpipe.analysis.exact_values import moments_of
from rwpipe.analysis.shard import SampledStatistics
from rwpipe.analysis.wings import (
    ENOUGH,
    FEW,
    Reach,
    effective_sample_size,
    least_samples,
    margin,
    one_path,
)
from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.level_values import REFERENCE, LevelValues, values_of
from rwpipe.numerics.inference.rates import RESOLVED
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.payoffs.averages import LognormalOption
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import X
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.quantities import KnownIfLognormal, Linear, Quantity
from rwpipe.numerics.schemes.richardson import levels_of, simulated, weights_of
from rwpipe.study.recording import Output, rests_on_martingale
from rwpipe.study.targets import Target

INVERSION_TOLERANCE = 1e-6
"""The largest error of a computed mean that draws no warning, relative to its typical size."""

_AVERAGE_TOLERANCE = 1e-4  # the same for an average, whose limit may be extrapolated
_CONTRADICTION = 6.0  # standard errors
_MATERIALLY = 1.1  # a standard error that is this many times larger


@dataclass(frozen=True, eq=False)
class QuantityEstimate:
    values: LevelValues
    """They are NaN where a quantity that is not linear has too little to go on."""
    reached: Mask
    """For each of the values, whether the means behind it can be told from their bounds."""
    is_imprecise: Mask
    """For each of the values, whether a mean behind it has a large error estimate."""
    statistics: Sequence[Statistics] = ()
    """The samples behind it, one for each payoff."""
    is_controlled: bool = False
    plain: LevelValues | None = None
    """Under the method control_variates, the values as they would be without the controls."""
    least_samples: Floats | None = None
    """For each sampled value, the fewest paths down to which its noise may be scaled."""
    is_thin: bool = False
    """Whether so few paths reach its strike that more would cut its noise faster than usual."""
    inflation: float = 1.0
    """The factor by which the standard errors on the finest mesh were widened for that."""

    @property
    def rests_on_few_paths(self) -> bool:
        """Whether its noise is a poor guide to that of a larger sample."""
        return self.is_thin or any(map(heavy_columns, self.statistics))

    @property
    def is_reached(self) -> bool:
        return bool(self.reached[REFERENCE] and self.reached[self.values.finest])


@dataclass(frozen=True, eq=False)
class _Side:
    """The out-of-the-money side of one payoff, which tells how well its strike is reached."""

    means: LevelValues
    reach: Reach
    least_samples: Floats


def exact_estimate(case: Case, quantity: Quantity) -> QuantityEstimate:
    sides = quantity.out_of_the_money.payoffs
    is_clear = [
        margin(side, means) > math.sqrt(FEW) * means.value_stderr
        for side, means in zip(sides, case.computed_means(sides, on_meshes=True), strict=True)
    ]
    means = case.computed_means(quantity.payoffs, on_meshes=True)
    reached = np.all(is_clear, axis=0)
    values = values_of(quantity, means)
    if not isinstance(quantity, Linear):
        values = _only_where_reached(case, quantity, values, reached)
    return QuantityEstimate(values, reached, _is_imprecise(quantity, means))


def plain_estimate(case: Case, quantity: Quantity, sampled: SampledStatistics) -> QuantityEstimate:
    sides = [_plain_side(case, side, sampled) for side in quantity.out_of_the_money.payoffs]
    return _sampled_estimate(case, quantity, sampled, sides, is_controlled=False)


def controlled_estimate(
    case: Case, quantity: Quantity, sampled: SampledStatistics
) -> QuantityEstimate:
    """The plain means are used wherever the controls would do materially worse."""
    opposite = quantity.out_of_the_money
    plain_sides = [_plain_side(case, side, sampled) for side in opposite.payoffs]
    plain = _sampled_estimate(case, quantity, sampled, plain_sides, is_controlled=False)
    plain = replace(plain, plain=plain.values)

    tried = [
        _hedged_side(case, *pair, sampled)
        for pair in zip(opposite.payoffs, plain_sides, strict=True)
    ]
    hedged_sides = [side for side in tried if side is not None]
    is_controlled = len(hedged_sides) == len(tried)
    # Between a call and a put, parity holds only if the asset is a martingale.
    form = opposite
    if rests_on_martingale(quantity) and not case.study.is_martingale(case.scheme, case.hurst):
        form = quantity
    sides = hedged_sides if is_controlled else plain_sides
    if Output(form.payoffs, is_controlled) in sampled.outputs:
        found = _sampled_estimate(case, form, sampled, sides, is_controlled)
        # Parity can hand an option in the money a side that is noisier than the option itself.
        among = found.reached if is_controlled else np.ones_like(found.reached)
        if _is_no_worse(found.values, plain.values, among) and not _cancels(plain.values):
            return replace(found, plain=plain.values)
    if isinstance(quantity, Linear):
        return replace(plain, reached=np.all([side.reach.reached for side in sides], axis=0))
    return plain


def _sampled_estimate(
    case: Case,
    quantity: Quantity,
    sampled: SampledStatistics,
    sides: Sequence[_Side],
    is_controlled: bool,
) -> QuantityEstimate:
    payoffs = quantity.payoffs
    means = case.against_reference(payoffs, sampled.outputs[Output(payoffs, is_controlled)])
    values = values_of(quantity, means)
    if sizes := [own.bounds.typical for own in payoffs if own.bounds and _is_sure(case, own)]:
        # At the money such an option is worth nothing but the rounding error of its strike.
        values = replace(values, magnitude=max(values.scale, *sizes))
    reached = np.all([side.reach.reached for side in sides], axis=0)
    if isinstance(quantity, Linear):
        floors = [
            side.reach.least_stderr(side.means, _unseen(case, payoff, own, sampled))
            for payoff, own, side in zip(payoffs, means, sides, strict=True)
        ]
        values = values.widened(np.abs(quantity.weights) @ floors)
    else:
        inflation = np.max([side.reach.inflation for side in sides], axis=0)
        values = values.widened(inflation * values.value_stderr)
        values = _only_where_reached(case, quantity, values, reached)
    statistics = [sampled.outputs[Output.of(payoff, is_controlled)] for payoff in payoffs]
    is_imprecise = _is_imprecise(quantity, means)
    least = np.max([side.least_samples for side in sides], axis=0)
    widening = max(float(side.reach.inflation[values.finest]) for side in sides)
    is_thin = widening > 1 or any(side.reach.is_thin[values.finest] for side in sides)
    return QuantityEstimate(
        values, reached, is_imprecise, statistics, is_controlled, None, least, is_thin, widening
    )


def _is_sure(case: Case, payoff: Payoff) -> bool:
    """Return whether it has one value on every path, as it reads only a Q that is not random."""
    return X not in payoff.observables and is_lognormal(case.study)


def _only_where_reached(
    case: Case, quantity: Quantity, values: LevelValues, reached: Mask
) -> LevelValues:
    """The delta method fails on a mean that cannot be told from its bound, so none is given."""
    is_known = reached & ~np.isnan(values.values)
    if not is_known.all() and isinstance(quantity, KnownIfLognormal) and is_lognormal(case.study):
        known = [quantity.if_lognormal(variance) for variance in _total_variances(case, values)]
        return replace(values, values=np.array(known), basis=np.zeros_like(values.basis))
    basis = np.where(is_known[:, None], values.basis, 0.0)
    return replace(values, values=np.where(is_known, values.values, math.nan), basis=basis)


def _total_variances(case: Case, values: LevelValues) -> list[float]:
    """Return Q behind each of the values, where the volatility is not random."""
    study = case.study
    finest = study.reference.steps if values.samples else None

    def total(scheme: Scheme, steps: int | None) -> float:
        return moments_of(study, case.hurst, Target(scheme, steps), 2)[0].value

    weights = weights_of(case.scheme, case.roughness)
    totals = [
        weights @ np.array([total(*level) for level in levels_of(case.scheme, n)])
        for n in case.steps
    ]
    return [*map(float, totals), *[total(simulated(case.scheme), finest)] * 2]


def _is_imprecise(quantity: Quantity, means: Sequence[LevelValues]) -> Mask:
    sizes = [bounds.typical if (bounds := own.bounds) else 1.0 for own in quantity.payoffs]
    errors = np.transpose([own.value_stderr for own in means])
    is_average = isinstance(quantity.payoffs[0], LognormalOption)
    tolerance = _AVERAGE_TOLERANCE if is_average else INVERSION_TOLERANCE
    return np.any(errors > tolerance * np.array(sizes), axis=1)


def _plain_side(case: Case, side: Payoff, sampled: SampledStatistics) -> _Side:
    (means,) = case.against_reference([side], sampled.plain(side))
    if _is_sure(case, side):
        everywhere = np.ones(len(means.values), dtype=bool)
        return _Side(means, Reach.only_where(everywhere), np.ones(len(everywhere)))
    least = least_samples(side, means)
    is_formula = side.bounds is None and side.degree is None and X in side.observables
    if is_formula and not means.value_stderr[REFERENCE] > 0:
        # A formula that gave one value on every path may have a threshold that none crossed.
        (x,) = case.sampled_means(sampled.x)
        return _Side(means, Reach.only_where(x.value_stderr == 0), least)
    return _Side(means, Reach.of(side, means), least)


def _hedged_side(
    case: Case, side: Payoff, plain: _Side, sampled: SampledStatistics
) -> _Side | None:
    """Return None if its controls cannot be trusted, or do not help."""
    (means,) = case.against_reference([side], sampled.outputs[Output.of(side, is_controlled=True)])
    is_well_reached = plain.reach.reached & (effective_sample_size(side, plain.means) > ENOUGH)
    # A heavy tail can hide a call's price from the plain mean, though many paths reach its strike.
    is_large = np.zeros_like(is_well_reached)
    if side.bounds:
        is_large = effective_sample_size(side, means) > FEW
        is_large &= margin(side, means) > ENOUGH * one_path(side, means)
    is_sound = (
        (is_well_reached | is_large)[means.finest]
        and _is_no_worse(means, plain.means, plain.reach.reached)
        and not _contradicts(side, means, plain.means, is_well_reached)
    )
    return _Side(means, plain.reach.assured(is_large), plain.least_samples) if is_sound else None


def _unseen(case: Case, payoff: Payoff, means: LevelValues, sampled: SampledStatistics) -> Floats:
    """Return what the paths that the sample missed may add to each mean."""
    unseen = np.full(len(means.values), one_path(payoff, means))
    if isinstance(payoff, Option) and payoff.kind == "call" and case.study.forward:
        # Whatever the asset's sample mean lacks lies in the upper tail, where a call pays it all.
        (asset,) = case.sampled_means(sampled.plain(case.study.forward))
        lacking = 1 - asset.values
        is_clear = lacking > RESOLVED * asset.value_stderr
        unseen += payoff.bounds.ceiling * np.where(is_clear, lacking, 0)
    return unseen


def _is_no_worse(found: LevelValues, plain: LevelValues, among: Mask) -> bool:
    """Compare the noise of each value and of each error, where the plain one has any."""
    among = among & ~np.isnan(plain.values)
    weights = np.eye(len(among))[among]
    if not np.isnan(plain.values[REFERENCE]):
        contrasts = plain.contrasts(REFERENCE)
        weights = np.vstack([weights, contrasts[among[: len(contrasts)]]])
    own, theirs = found.stderr(weights), plain.stderr(weights)
    return bool(((own <= _MATERIALLY * theirs) | (theirs <= plain.rounding)).all())


def _cancels(plain: LevelValues) -> bool:
    """Return whether its payoffs cancel on every path, which controls could only spoil."""
    finest = plain.finest
    return bool(
        plain.magnitude and np.isfinite(plain.values[finest]) and not plain.basis[finest].any()
    )


def _contradicts(payoff: Payoff, found: LevelValues, plain: LevelValues, among: Mask) -> bool:
    """A bounded payoff's plain mean is sound. A control's zero mean may rest on unseen paths."""
    if not (payoff.bounds and payoff.bounds.holds_on_each_path):
        return False
    allowed = _CONTRADICTION * np.hypot(plain.value_stderr, found.value_stderr) + plain.rounding
    return bool((np.abs(found.values - plain.values) > allowed)[among].any())

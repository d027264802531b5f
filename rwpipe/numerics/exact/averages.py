"""Geometric Asian options and forward starts, from the transform of a weighted sum of returns.

With the weight λ(t), the underlying is U = exp ∫λ d log S. So E U^z is the joint transform of X and
Q at the tilt ρzλ and the level ((1 − ρ²)z²λ² − zλ)/2, and Lewis's formula applies to U/E U.
"""

import math
from collections.abc import Callable, Collection, Sequence

import numpy as np

from rwpipe.numerics.affine.transform import Exponent, TimeWeights, WeightedTransform
from rwpipe.numerics.arrays import Complexes, Floats
from rwpipe.numerics.exact.fourier import lewis_means
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.payoffs.averages import LognormalOption, Profile
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.quadrature import panel_rule


def time_weights(profile: Profile, maturity: float) -> TimeWeights:
    edges, starts, ends = (np.array(part) for part in profile)

    def at(left: Floats) -> Floats:
        shares = 1 - left / maturity
        piece = np.searchsorted(edges[1:-1], shares, side="left")
        progress = (shares - edges[piece]) / (edges[piece + 1] - edges[piece])
        return starts[piece] + (ends[piece] - starts[piece]) * progress

    return TimeWeights(at, tuple((maturity * (1 - edges[-2:0:-1])).tolist()))


def with_one_underlying(payoffs: Collection[LognormalOption]) -> list[list[LognormalOption]]:
    groups: dict[object, list[LognormalOption]] = {}
    for payoff in payoffs:
        groups.setdefault((type(payoff), payoff.asset, payoff.dates), []).append(payoff)
    return list(groups.values())


def average_means(
    transform_for: Callable[[TimeWeights], WeightedTransform],
    payoffs: Sequence[LognormalOption],
    steps: int | None,
) -> list[Estimate]:
    """They have one underlying. Its dates move to a mesh of `steps`, unless that is None."""
    first, asset = payoffs[0], payoffs[0].asset
    profile, rho = first.profile(steps), asset.rho
    transform = transform_for(time_weights(profile, asset.maturity))

    def log_moments(z: Complexes) -> tuple[Complexes, Floats]:
        def exponent_of(weights: Floats, squares: Floats) -> Exponent:
            unexplained: Complexes = z[:, None] ** 2 * (squares - (rho * weights) ** 2)
            weighted: Complexes = z[:, None] * weights
            return Exponent((unexplained - weighted) / 2, rho * weighted)

        return transform(exponent_of)

    (log_mean,), (mean_error,) = log_moments(np.ones(1, complex))
    if not np.isfinite(log_mean):
        return [Estimate(0.0, math.inf)] * len(payoffs)

    def of_ratio(z: Complexes) -> tuple[Complexes, Floats]:
        values, errors = log_moments(z)
        return values - z * log_mean.real, errors

    forward = first.scale * math.exp(_log_growth(first, profile) + log_mean.real)
    options = [Option(own.option, own.strike, rho, forward, asset.discount) for own in payoffs]
    found = lewis_means(of_ratio, options, defect=0.0)
    return [Estimate(value, error + forward * mean_error) for value, error in found]


def _log_growth(payoff: LognormalOption, profile: Profile) -> float:
    """Return ∫λ d log F for the forward F. By parts, a weight that falls needs F's mean."""
    times = payoff.asset.maturity * np.array(profile.edges)
    growth = payoff.asset.log_growth(times)
    nodes, weights = panel_rule(times, 8)
    means = (payoff.asset.log_growth(nodes) * weights).reshape(-1, 8).sum(axis=1) / np.diff(times)
    return float(profile.starts @ (means - growth[:-1]) + profile.ends @ (growth[1:] - means))

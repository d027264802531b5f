"""Implied volatilities, always from the out-of-the-money side.

In the money, a price is nearly all intrinsic value, and the noise of that swamps the volatility.
"""

import math
from dataclasses import replace

import numpy as np

from rwpipe.analysis.exact_values import moments_of
from rwpipe.analysis.readings import Case, Reading
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact import reach
from rwpipe.numerics.inference.curve import Curve
from rwpipe.numerics.payoffs.black_scholes import implied_volatility
from rwpipe.numerics.payoffs.options import is_vanilla
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target

_LEAST_VEGA = 1e-100  # per unit of the forward; the variance of a smaller price would underflow


def is_lognormal(study: Study) -> bool:
    """Whether the asset is known to be log-normal on every level."""
    return not study.model.has_random_volatility and all(map(reach.serves, study.schemes))


def volatility_curve(case: Case, reading: Reading) -> Curve | None:
    """NaN where the strike is out of reach, or no volatility gives the price.

    None for a payoff that is no call or put.
    """
    option, wing = case.payoff.out_of_the_money.payoff, reading.wing
    if not is_vanilla(option):
        return None
    terms = option.forward, option.strike, case.study.maturity
    volatility, vega = np.transpose(
        [implied_volatility(option.kind, price, *terms) for price in wing.values / option.discount]
    )
    vega *= option.discount
    is_known = reading.reached & (vega > _LEAST_VEGA * option.forward)
    per_price = np.divide(1, vega, out=np.zeros_like(vega), where=is_known)
    volatility[~is_known] = math.nan
    if not is_known.all() and is_lognormal(case.study):
        volatility, per_price = _fixed_volatilities(case, reading), 0 * per_price
    return replace(wing, values=volatility, basis=wing.basis * per_price[:, None])


def _fixed_volatilities(case: Case, reading: Reading) -> Floats:
    """If ψ is not random, the asset is log-normal, and every strike has the volatility √(Q/T)."""
    study = case.study
    finest = study.reference.steps if reading.curve.samples else None
    targets = [Target(case.scheme, steps) for steps in (*study.steps, finest, finest)]
    variances = [moments_of(study, case.hurst, target, 2)[0].value for target in targets]
    return np.sqrt(np.array(variances) / study.maturity)

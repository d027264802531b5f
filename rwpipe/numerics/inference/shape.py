"""Whether errors follow a power law closely enough for one rate to describe them."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.optimize import brentq

from rwpipe.numerics.inference.verdicts import Flaw

_SLOWEST = 0.005  # a slope below this is no fall at all
_STEEPEST = 30.0
_MOST_DRIFT, _LEAST_RATIO = 0.5, 0.6
_STEEP = 1.12  # times a scheme's fastest rate, which a slope exceeds only if terms cancel
_STEADY = 0.02


class SlopeRange(NamedTuple):
    """The slopes between two neighbouring levels that their noise allows."""

    low: float
    high: float


def decay(rate: float, coarse: float, fine: float, reference: float) -> float:
    """The ratio of the errors C·(n^−γ − N^−γ) on two meshes, against a reference mesh N.

    >>> decay(1, 2, 4, math.inf), round(decay(1, 2, 4, 8), 4)
    (0.5, 0.3333)
    """
    if math.isinf(reference):
        return float((coarse / fine) ** rate)
    near, far = math.log(reference / fine), math.log(reference / coarse)
    return math.expm1(rate * near) / math.expm1(rate * far) if rate else near / far


def rate_of_decay(ratio: float, coarse: float, fine: float, reference: float) -> float:
    """The inverse of `decay`. It is infinite where no rate gives the ratio."""

    def excess(rate: float) -> float:
        return decay(rate, coarse, fine, reference) - ratio

    if excess(_STEEPEST) >= 0:
        return math.inf
    return -math.inf if excess(-_STEEPEST) <= 0 else float(brentq(excess, -_STEEPEST, _STEEPEST))


def flaw(slopes: Sequence[SlopeRange], least_rate: float, fastest: float = 1.0) -> Flaw | None:
    """How the slopes, from coarse to fine, show that there is no one rate.

    `least_rate` is the low end of the interval of the rate that is fitted to them all.
    """
    slopes = [SlopeRange(low / fastest, high / fastest) for low, high in slopes]
    least_rate /= fastest
    flattest, steepest = min(high for _, high in slopes), max(low for low, _ in slopes)
    if flattest < -_SLOWEST:
        return Flaw.GROWS
    if min(flattest, least_rate) < _SLOWEST:
        return Flaw.STALLS
    if _is_steep_and_unsettled(slopes) or _accelerates(slopes):
        return Flaw.STEEPENS
    if steepest - flattest > _MOST_DRIFT or flattest < _LEAST_RATIO * steepest:
        return Flaw.BENDS
    pairs = list(itertools.combinations(slopes, 2))
    if any(early.low < 0 < late.low and sum(early) / 2 < late.low for early, late in pairs):
        return Flaw.BENDS  # a flat start is the top of a hump, where the error may still be growing
    is_settling = any(late.high < early.low + _STEADY for early, late in pairs)
    if least_rate > _STEEP and not is_settling:
        return Flaw.PLUNGES
    return None


def _is_steep_and_unsettled(slopes: Sequence[SlopeRange]) -> bool:
    """Two terms of opposite sign give a slope above both their rates, until the sign changes."""
    steep = [at for at in range(1, len(slopes)) if slopes[at].low > _STEEP]
    if not any(slopes[at].high > slopes[at - 1].low + _STEADY for at in steep):
        return False
    last, *later = slopes[steep[-1] :]
    return not any(each.high < last.low for each in later)


def _accelerates(slopes: Sequence[SlopeRange]) -> bool:
    """A slope that settles gains less at each level. One that gains more heads for a zero."""
    if len(slopes) < 3:
        return False
    first, middle, last = slopes[-3:]
    return last.low - middle.high > max(middle.high - first.low, 2 * _STEADY)

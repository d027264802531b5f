"""How each kind of payoff is hedged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled import gains
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.options import Density, Option
from rwpipe.numerics.payoffs.variance import Realised

_FLOOR = 1e-12  # of Var X; it keeps a position finite where no variance is left


class Frame(NamedTuple):
    """What hedges must have in common to share their increments."""

    style: int
    rho: float
    least_variance: float


class Hedge(NamedTuple):
    frame: Frame
    centre: float = 0.0
    """Where the payoff bends: log(strike/forward), or a value of X or of √Q."""
    side: float = 1.0
    """1 if it pays above the centre, and −1 if below."""


def hedge_for(payoff: Payoff, variance: float) -> Hedge:
    """`variance` is roughly that of X."""
    variance = max(variance, 1e-100)
    if isinstance(payoff, Option):
        style = gains.DIGITAL if payoff.is_digital else gains.CONVENTIONAL
        frame = Frame(style, payoff.rho, _FLOOR * variance)
        return Hedge(frame, math.log(payoff.strike / payoff.forward), payoff.side)
    if isinstance(payoff, Density):
        frame = Frame(gains.DENSITY, payoff.rho, _FLOOR * variance)
        return Hedge(frame, math.log(payoff.strike / payoff.forward), payoff.side)
    if isinstance(payoff, Realised):
        style = gains.VOLATILITY if payoff.is_on_volatility else gains.VARIANCE
        # A swap is hedged as a call that is sure to end in the money.
        centre = math.sqrt(payoff.q_at_strike) if payoff.option else -1e3 * math.sqrt(variance)
        return Hedge(Frame(style, 0.0, _FLOOR * variance), centre, payoff.side)
    if payoff.degree is not None:
        return Hedge(Frame(gains.POWER, 1.0, variance))
    if payoff.shape is None:  # with no known bend, positions vary smoothly over the range of X
        return Hedge(Frame(gains.THRESHOLD, 1.0, variance))
    centre = min((at for at, _ in payoff.shape.jumps + payoff.shape.kinks), key=abs)
    return Hedge(Frame(gains.THRESHOLD, 1.0, _FLOOR * variance), centre, math.copysign(1, centre))


class Book(NamedTuple):
    """Some payoffs' hedges, sorted so that those with one frame are neighbours."""

    strikes: Floats
    """A row of (centre, side) for each."""
    runs: dict[Frame, slice]
    places: Integers
    """Each payoff's row."""

    @classmethod
    def of(cls, payoffs: Sequence[Payoff], variance: float) -> "Book":
        hedges = [hedge_for(payoff, variance) for payoff in payoffs]
        order = sorted(range(len(hedges)), key=hedges.__getitem__)
        frames = [hedges[place].frame for place in order]
        runs = {f: slice(frames.index(f), frames.index(f) + frames.count(f)) for f in frames}
        return cls(np.array([hedges[place][1:] for place in order]), runs, np.argsort(order))

"""Whether a sample reaches a strike, and how far its standard errors hold if it barely does.

Far from the money, a price rests on few paths or none. The sample's own standard error is then no
guide: it is smallest when the paths that matter are missing. `benchmarks/wings.py` measures the
rules below against exact prices.
"""

from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.curve import Curve
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.options import Option

FEW, ENOUGH, MANY = 25, 100, 400
"""Counts of the paths that carry a price."""

_RARE = 0.05  # of the paths


def margin(payoff: Payoff, curve: Curve) -> Floats:
    """How far each price lies from the nearer of its bounds. A formula has none."""
    if not isinstance(payoff, Option):
        return np.full(len(curve.values), np.inf)
    return np.minimum(curve.values, payoff.ceiling - curve.values).clip(0)


def carriers(payoff: Payoff, curve: Curve) -> Floats:
    """About how many paths carry each price: (margin / standard error)², as in Kish's formula."""
    noise = np.maximum(curve.value_stderr + curve.rounding, 1e-150)
    with np.errstate(over="ignore"):
        return (margin(payoff, curve) / noise) ** 2


def one_path(payoff: Payoff, curve: Curve) -> float:
    """What one more path, with a payoff of ordinary size, would add to the mean."""
    assert curve.samples is not None
    if not isinstance(payoff, Option):
        return max(curve.scale, 1.0) / curve.samples
    return payoff.discount * (1.0 if payoff.is_digital else payoff.strike) / curve.samples


@dataclass(frozen=True, eq=False)
class Reach:
    """Each field has an entry for each value of a curve."""

    reached: Mask
    is_thin: Mask
    """Whether a path that the sample missed could matter to the price."""
    inflation: Floats
    """The factor on the out-of-the-money side's standard error."""

    @classmethod
    def of(cls, side: Payoff, plain: Curve) -> "Reach":
        """From the plain means of the out-of-the-money side."""
        assert plain.samples is not None
        count = carriers(side, plain)
        reached, is_rare = count > FEW, count < _RARE * plain.samples
        inflation = np.where(is_rare, np.sqrt(MANY / count.clip(FEW, MANY)), 1.0)
        return cls(reached, ~reached | (is_rare & (count < ENOUGH)), inflation)

    def assured(self, where: Mask) -> "Reach":
        return Reach(
            self.reached | where, self.is_thin & ~where, np.where(where, 1, self.inflation)
        )

    def inflated(self, side: Curve) -> Curve:
        return side.widened(self.inflation * side.value_stderr)

    def widened(self, price: Curve, side: Curve, unseen: Floats) -> Curve:
        """`unseen` is what missed paths may add to the price."""
        doubt = np.where(self.inflation > 1, self.inflation * side.value_stderr, 0)
        return price.widened(np.maximum(doubt, unseen * self.is_thin))

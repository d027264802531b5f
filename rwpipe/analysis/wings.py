"""Whether a sample reaches a strike, and how far its standard errors hold if it barely does.

Far from the money, a price rests on few paths or none. The sample's own standard error is then no
guide: it is smallest when the paths that matter are missing. `benchmarks/wings.py` measures the
rules below against exact prices.
"""

from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.level_values import LevelValues
from rwpipe.numerics.payoffs.base import Payoff

FEW, ENOUGH, MANY = 25, 100, 400
"""Effective sample sizes."""

_RARE = 0.05  # of the paths


def margin(payoff: Payoff, means: LevelValues) -> Floats:
    """Return how far each mean lies from the nearer of its bounds. A formula has none."""
    if (bounds := payoff.bounds) is None:
        return np.full(len(means.values), np.inf)
    return np.minimum(means.values, bounds.ceiling - means.values).clip(0)


def effective_sample_size(payoff: Payoff, means: LevelValues) -> Floats:
    """Return (margin / standard error)², which is Kish's count of the paths behind each mean."""
    noise = np.maximum(means.value_stderr + means.rounding, 1e-150)
    with np.errstate(over="ignore"):
        return (margin(payoff, means) / noise) ** 2


def one_path(payoff: Payoff, means: LevelValues) -> float:
    """Return what one more path, with a payoff of ordinary size, would add to the mean."""
    assert means.samples is not None
    bounds = payoff.bounds
    return (bounds.typical if bounds else max(means.scale, 1.0)) / means.samples


def least_samples(side: Payoff, plain: LevelValues) -> Floats:
    """Return the paths, up to those of this sample, that give an effective sample size of MANY.

    With fewer, a run widens its standard errors or drops its controls, so its noise no longer
    follows the square-root law.
    """
    assert plain.samples is not None
    count = effective_sample_size(side, plain).clip(MANY, max(plain.samples, MANY))
    return np.ceil(MANY * plain.samples / count)


@dataclass(frozen=True, eq=False)
class Reach:
    """How well a sample covers one strike. Each field has an entry for each of the values."""

    reached: Mask
    is_thin: Mask
    """Whether a path that the sample missed could matter to the mean."""
    inflation: Floats
    """The factor on the out-of-the-money side's standard error."""

    @classmethod
    def of(cls, side: Payoff, plain: LevelValues) -> "Reach":
        """Judge it by the plain means of the out-of-the-money side."""
        assert plain.samples is not None
        count = effective_sample_size(side, plain)
        reached, is_rare = count > FEW, count < _RARE * plain.samples
        inflation = np.where(is_rare, np.sqrt(MANY / count.clip(FEW, MANY)), 1.0)
        return cls(reached, ~reached | (is_rare & (count < ENOUGH)), inflation)

    @classmethod
    def only_where(cls, reached: Mask) -> "Reach":
        return cls(reached, ~reached, np.ones(len(reached)))

    def assured(self, where: Mask) -> "Reach":
        inflation = np.where(where, 1, self.inflation)
        return Reach(self.reached | where, self.is_thin & ~where, inflation)

    def least_stderr(self, side: LevelValues, unseen: Floats) -> Floats:
        """Return a floor for the standard errors. `unseen` is what missed paths may add."""
        inflated = np.where(self.inflation > 1, self.inflation * side.value_stderr, 0)
        return np.maximum(inflated, np.where(self.is_thin, unseen, 0))

"""A constant multiple of a kernel."""

from dataclasses import dataclass

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule


@dataclass(frozen=True)
class Scaled(Kernel):
    kernel: Kernel
    scale: float

    @property
    def hurst(self) -> float:
        return self.kernel.hurst

    @property
    def decay_rate(self) -> float:
        return self.kernel.decay_rate

    def __call__(self, lag: Floats) -> Floats:
        return self.scale * self.kernel(lag)

    def mixture(self, low: float, high: float) -> Rule:
        rates, weights = self.kernel.mixture(low, high)
        return rates, self.scale * weights

    def head_variance(self, t: Floats) -> Floats:
        return self.scale**2 * self.kernel.head_variance(t)

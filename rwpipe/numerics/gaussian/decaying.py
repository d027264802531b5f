"""A kernel without its growing terms."""

from dataclasses import dataclass

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.exponential_sum import ExponentialSum
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.quadrature import Rule


@dataclass(frozen=True)
class Decaying(Kernel):
    kernel: Kernel

    @property
    def hurst(self) -> float:
        return self.kernel.hurst

    def __call__(self, lag: Floats) -> Floats:
        return self.kernel(lag) - ExponentialSum(*self.kernel.growth())(lag)

    def mixture(self, low: float, high: float) -> Rule:
        return self.kernel.mixture(low, high)

    def head_variance(self, t: Floats) -> Floats:
        return self.kernel.head_variance(t)

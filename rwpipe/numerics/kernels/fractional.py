"""The kernel that a model has unless it names another."""

from rwpipe.plugin import Floats, Fractional, Kernel, KernelFunction


class PowerLaw(KernelFunction):
    """K(r) = √(2H)·r^(H − ½)."""

    kind = "fractional"

    def values(self, hurst: float, lag: Floats) -> Floats:
        return Fractional(hurst)(lag)

    def at(self, hurst: float) -> Kernel:
        return Fractional(hurst)

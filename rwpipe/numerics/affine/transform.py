"""What is known of X and of the asset with no sampling."""

from abc import ABC, abstractmethod

from rwpipe.numerics.arrays import Complexes, Floats


class Transform(ABC):
    """Each method gives values, and estimates of their absolute errors."""

    @abstractmethod
    def log_moments(self, z: Complexes) -> tuple[Complexes, Floats]:
        """log E (S_T/S₀)^z, continuous along Re z = ½. NaN where it cannot be found."""

    @abstractmethod
    def cumulants(self, order: int) -> tuple[Floats, Floats]:
        """Of X, from the first to this order."""

    def mean_asset(self) -> float:
        """E S_T/S₀."""
        return 1.0

"""What every payoff offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.shapes import Shape
from rwpipe.numerics.payoffs.observables import Observable, Observed


class Parity(NamedTuple):
    """A payoff's mean is offset + sign × the mean of `payoff`."""

    payoff: "Payoff"
    sign: float = 1.0
    offset: float = 0.0
    needs_martingale: bool = False
    """Whether that holds only if the asset is a martingale, as between a call and a put."""


class Bounds(NamedTuple):
    """The range of a payoff that is never negative, and that few paths may reach."""

    ceiling: float
    """What its mean cannot exceed."""
    typical: float
    """Its ordinary size on a path that reaches it."""
    holds_on_each_path: bool = False
    """Whether no single path exceeds the ceiling either."""


class Payoff(ABC):
    """A function of the observables of one path."""

    observables: ClassVar[tuple[Observable, ...]]
    """The observables that it reads."""

    @abstractmethod
    def __call__(self, observed: Observed) -> Floats:
        """Return its value on each path and level."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return all that fixes its values. Its stored arrays are keyed by this."""

    @property
    @abstractmethod
    def text(self) -> str:
        """Its description in messages and in stores."""

    @property
    def out_of_the_money(self) -> Parity:
        """The payoff itself, unless it is an option in the money; then the opposite option."""
        return Parity(self)

    @property
    def bounds(self) -> Bounds | None:
        """Its range, if it has a strike that a sample may fail to reach."""
        return None

    @property
    def sampling_obstacle(self) -> str | None:
        """Why a mean over paths would not estimate it, if that is so."""
        return None

    @property
    def shape(self) -> Shape | None:
        """Its form as a function of X, if that is a polynomial with jumps and kinks."""
        return None

    @property
    def degree(self) -> int | None:
        """Its degree, if it is a polynomial in X."""
        return None if self.shape is None else self.shape.degree

    @property
    def equivalent_polynomial(self) -> Shape | None:
        """A polynomial in X with the same mean under any martingale scheme, if one is known."""
        return None if self.degree is None else self.shape

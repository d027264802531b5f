"""What a payoff is."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.shapes import Shape


class Parity(NamedTuple):
    """A payoff's mean is offset + sign × the mean of `payoff`."""

    payoff: "Payoff"
    sign: float = 1.0
    offset: float = 0.0


class Payoff(ABC):
    @abstractmethod
    def __call__(self, x: Floats, q: Floats | None) -> Floats:
        """Its value on each path. Q is given for models of an asset."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All that fixes its values."""

    @property
    @abstractmethod
    def text(self) -> str:
        """How tables and figures describe it."""

    @property
    def out_of_the_money(self) -> Parity:
        """Itself, unless it is an option in the money, which is mostly its intrinsic value."""
        return Parity(self)

    @property
    def shape(self) -> Shape | None:
        return None

    @property
    def degree(self) -> int | None:
        """Its degree, if it is a polynomial in X."""
        return None if self.shape is None else self.shape.degree

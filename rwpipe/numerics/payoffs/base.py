"""What a payoff is."""

from abc import ABC, abstractmethod
from typing import Any

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.shapes import Shape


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
    def shape(self) -> Shape | None:
        return None

    @property
    def degree(self) -> int | None:
        """Its degree, if it is a polynomial in X."""
        return None if self.shape is None else self.shape.degree

"""A payoff that a study can name."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.faults import real_array
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.payoffs.base import Payoff


class PayoffFunction(Plugin):
    """A function of X and Q. Only `kind` and `values` must be given."""

    @abstractmethod
    def values(self, x: Floats, q: Floats) -> Floats:
        """One value for each pair, which depends on that pair alone."""

    @property
    def title(self) -> str:
        """How tables and figures describe it."""
        return self.with_settings()


@dataclass(frozen=True)
class NamedPayoff(Payoff):
    function: PayoffFunction
    digest: str
    """Of the function's source."""

    def __call__(self, x: Floats, q: Floats | None) -> Floats:
        assert q is not None
        function = self.function.values
        found = function(np.array(x).ravel(), np.array(q).ravel())
        return real_array(function, "the payoff", found, {(x.size,): "that of x"}).reshape(x.shape)

    def identity(self) -> dict[str, Any]:
        return {"function": self.function.written(), "source": self.digest}

    @property
    def text(self) -> str:
        return self.function.title

"""A payoff that a plug-in defines."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.faults import real_array
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observed, Q, X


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
class PluginPayoff(Payoff):
    """A plug-in's function, with what it returns checked."""

    observables = X, Q
    function: PayoffFunction
    digest: str
    """The digest of the function's source."""

    def __call__(self, observed: Observed) -> Floats:
        x, q, function = observed[X], observed[Q], self.function.values
        found = function(np.array(x).ravel(), np.array(q).ravel())
        return real_array(function, "the payoff", found, {(x.size,): "that of x"}).reshape(x.shape)

    def identity(self) -> dict[str, Any]:
        return {"function": self.function.written(), "source": self.digest}

    @property
    def text(self) -> str:
        return self.function.title

"""Payoffs that a plug-in defines: of X and Q, or of the asset on some dates."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import to_rows
from rwpipe.numerics.interface.dated_products import DatesKey
from rwpipe.numerics.interface.faults import real_array
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observed, Q, X
from rwpipe.numerics.payoffs.on_path import DatedPayoff
from rwpipe.numerics.payoffs.returns import Returns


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


class AssetPaths(NamedTuple):
    """The asset on a payoff's dates, for a batch of paths. The arrays are yours."""

    asset: Floats
    """It has a row for each path, and a column for each date."""
    times: Floats
    """The dates in years, after any move to the mesh."""
    discounts: Floats
    """The value today of 1 that is paid on each date."""
    spot: float


class PathPayoffFunction(Plugin):
    """A function of the asset on some dates. Only `kind` and `values` must be given.

    `dates` is a key of the study. A subclass may give it a default, as in `dates: DatesKey = 4`.
    """

    dates: DatesKey = Field(
        description="The dates on which the asset is observed: a count of equally spaced dates "
        "that end at the maturity, a list of times in years, or `every_step`."
    )

    @abstractmethod
    def values(self, paths: AssetPaths) -> Floats:
        """The discounted payoff of each path, which depends on that path alone."""

    @property
    def title(self) -> str:
        """How tables and figures describe it."""
        return self.with_settings(exclude={"dates"}, exclude_defaults=True)

    def checked_values(self, paths: AssetPaths) -> Floats:
        shapes = {(len(paths.asset),): "one value per path"}
        return real_array(self.values, "the payoff", self.values(paths), shapes)  # type: ignore[arg-type]


@dataclass(frozen=True)
class DatedPluginPayoff(DatedPayoff):
    function: PathPayoffFunction
    digest: str
    """The digest of the function's source."""

    def summary(self, returns: Returns) -> Sequence[Floats]:
        dates, spot = returns.schedule.dates, self.asset.spot
        times, logarithms = returns.schedule.times[:dates], returns.log_asset[:, 1 : dates + 1]
        paths = AssetPaths(
            spot * np.exp(to_rows(logarithms)), times.copy(), self.asset.discounts(times), spot
        )
        return [self.function.checked_values(paths)]

    def value(self, *summary: Floats) -> Floats:
        return summary[0]

    def identity(self) -> dict[str, Any]:
        code = {"function": self.function.written(), "source": self.digest}
        return code | {"asset": asdict(self.asset)}

    @property
    def text(self) -> str:
        return f"{self.function.title} on {self.dates.text}"

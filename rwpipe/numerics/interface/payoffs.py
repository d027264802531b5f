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
    """The base class of payoffs that are functions of X = ∫ψ dW and Q = ∫ψ² dt at the maturity.

    Set `kind` and write `values`. Both sampling methods support such a payoff, but the exact method
    does not. In a study it may have its own `tolerance`, unless the class has a key of that name.

    Examples:
        >>> import numpy as np
        >>> from rwpipe.plugin import Number, PayoffFunction
        >>> class VarianceCall(PayoffFunction):
        ...     kind = "variance_call"
        ...     strike: Number = 0.04
        ...     def values(self, x, q):
        ...         return np.maximum(q - self.strike, 0)
        >>> VarianceCall(strike="1/4").values(np.zeros(2), np.array([0.125, 0.75])).tolist()
        [0.0, 0.5]
    """

    @abstractmethod
    def values(self, x: Floats, q: Floats) -> Floats:
        """Evaluate the payoff. rwpipe averages the values as they are, with no discounting.

        Args:
            x: A one-dimensional array of values of X.
            q: The matching values of Q.

        Returns:
            An array in the shape of `x`. Each entry must depend on its own X and Q alone.
        """

    @property
    def title(self) -> str:
        """The payoff's description in tables and figures. The default is its kind and its keys."""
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
    """The asset on a payoff's dates, for a batch of paths. You may overwrite the arrays.

    Attributes:
        asset: The prices, with shape (paths, dates). Time 0 is not among the dates.
        times: The dates in years. A date that is not on the mesh has been moved to it.
        discounts: The value today of 1 that is paid on each date.
        spot: The price at time 0.

    Examples:
        Make one yourself to test a payoff on paths whose values you know.

        >>> import numpy as np
        >>> from rwpipe.plugin import AssetPaths
        >>> asset = np.array([[110.0, 120.0], [90.0, 75.0]])
        >>> paths = AssetPaths(asset, times=np.array([0.5, 1.0]), discounts=np.ones(2), spot=100.0)
        >>> (paths.asset[:, -1] / paths.spot).tolist()
        [1.2, 0.75]
    """

    asset: Floats
    times: Floats
    discounts: Floats
    spot: float


class PathPayoffFunction(Plugin):
    """The base class of payoffs that are functions of the asset on several dates.

    Set `kind` and write `values`. Such a payoff has coupled levels and both sampling methods. It is
    not smoothed by conditioning, and its control variates assume that it bends near the spot, so it
    needs more paths than a built-in kind.

    Attributes:
        dates: A key of type `DatesKey`. A study must give it, unless your class declares a default,
            as in `dates: DatesKey = 4`.

    Examples:
        This payoff pays the range of the asset over the dates, on the last date.

        >>> import numpy as np
        >>> from rwpipe.plugin import AssetPaths, DatesKey, PathPayoffFunction
        >>> class Range(PathPayoffFunction):
        ...     kind = "range"
        ...     dates: DatesKey = 2
        ...     def values(self, paths):
        ...         return np.ptp(paths.asset, axis=1) * paths.discounts[-1]
        >>> asset, discounts = np.array([[110.0, 90.0]]), np.array([0.95, 0.9])
        >>> Range().values(AssetPaths(asset, np.array([0.5, 1.0]), discounts, 100.0)).tolist()
        [18.0]
    """

    dates: DatesKey = Field(
        description="The dates on which the asset is observed: a count of equally spaced dates "
        "that end at the maturity, a list of times in years, or `every_step`."
    )

    @abstractmethod
    def values(self, paths: AssetPaths) -> Floats:
        """Evaluate the discounted payoff.

        Args:
            paths: The `AssetPaths` of a batch.

        Returns:
            An array with the value today of each path's payments. Each entry must depend on its own
            path alone.
        """

    @property
    def title(self) -> str:
        """The payoff's description in tables and figures, to which its dates are added.

        The default is its kind, with the keys that differ from their defaults.
        """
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

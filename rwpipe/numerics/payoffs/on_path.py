"""Payoffs that need more of a path than X and Q. The sampler evaluates them as it goes.

A store could not hold the asset on every date, so it keeps their values and nothing else of them.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any, ClassVar, NamedTuple

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.dates import Dates
from rwpipe.numerics.payoffs.observables import Observable, Observed, Q, X
from rwpipe.numerics.payoffs.returns import Asset, Returns

Summary = Sequence[Floats | float]
"""Some arrays with an entry for each path, or numbers that hold for all paths."""


class Rates(NamedTuple):
    """The range of the power of 1/n that leads a payoff's own error, whatever the scheme."""

    slowest: float
    fastest: float
    drifts: bool = False
    """Whether the error is close to one power, whose rate changes slowly from mesh to mesh."""


@dataclass(frozen=True)
class PathPayoff(Payoff):
    def __call__(self, observed: Observed) -> Floats:
        return observed[self]

    def identity(self) -> dict[str, Any]:
        terms = {own.name: getattr(self, own.name) for own in fields(self) if own.compare}
        plain = {key: asdict(own) if is_dataclass(own) else own for key, own in terms.items()}  # type: ignore[arg-type]
        return {"kind": type(self).__name__, **plain}

    @property
    def rates(self) -> Rates | None:
        """None if its only error is that of the scheme."""
        return None


ROUGH_MONITORING = Rates(0.2, 0.8, drifts=True)
"""An extreme is missed at the rate ½ in Black–Scholes. Under rough volatility we know of no
theorem. The measured rate is lower where the volatility peaks at the extreme, and higher where it
dips."""


@dataclass(frozen=True)
class DatedPayoff(PathPayoff):
    """A function of the asset on some dates, with what can be integrated given W integrated."""

    observables: ClassVar[tuple[Observable, ...]] = X, Q
    monitoring_rates: ClassVar[Rates] = ROUGH_MONITORING

    asset: Asset
    dates: Dates

    @abstractmethod
    def summary(self, returns: Returns) -> Summary:
        """Return the few numbers for each path that `value` takes."""

    @abstractmethod
    def value(self, *summary: Floats) -> Floats:
        """Return the payoff. It is given all the levels at once, which saves time."""

    @property
    def rates(self) -> Rates | None:
        return self.monitoring_rates if self.dates.is_every_step else None


@dataclass(frozen=True)
class MonitoringGap(PathPayoff):
    """A payoff of every step on the reference path: on a level's dates, less on all of its own."""

    observables = X, Q

    payoff: DatedPayoff

    @property
    def dates(self) -> Dates:
        return self.payoff.dates

    def identity(self) -> dict[str, Any]:
        return {"kind": "monitoring_gap", "of": self.payoff.identity()}

    @property
    def text(self) -> str:
        return f"the monitoring gap of the {self.payoff.text}"


def dates_behind(payoffs: Iterable[Payoff]) -> list[Dates]:
    dated = (own for own in payoffs if isinstance(own, DatedPayoff | MonitoringGap))
    return list(dict.fromkeys(own.dates for own in dated))


def side_of(option: str) -> float:
    """Return 1 for a call, and −1 for a put."""
    return -1.0 if option == "put" else 1.0

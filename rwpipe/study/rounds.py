"""The record of a run that chooses its own settings. It is all that one round tells the next.

A *case* is one H at one point of a sweep. Each case has a search of its own, which asks for some
*experiments*: studies with fixed meshes and paths. A *round* runs those of all cases together.
"""

import enum
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

VALIDATION_SHARE = 0.2
"""A pricer is judged against a limit that is known to this share of the tolerance."""


class Goal(enum.StrEnum):
    """What a run is for. The value is its command."""

    CONVERGENCE = "run"
    PRICES = "price"
    VALIDATION = "validate"

    @property
    def finds_prices(self) -> bool:
        """Whether its rounds search for the model's values, and not for a scheme's steps."""
        return self is not Goal.CONVERGENCE

    @property
    def tolerance_share(self) -> float:
        """The share of each tolerance to which those values are found."""
        return VALIDATION_SHARE if self is Goal.VALIDATION else 1.0


class Role(enum.StrEnum):
    EXACT = "exact"
    """It computes limits by a formula or a transform."""
    SCOUT = "scout"
    """It has random numbers of its own, and only tells what to sample next."""
    MAIN = "main"
    """Its values are reported."""


class Obstacle(enum.StrEnum):
    """Why a quote's question was left open."""

    MAX_SAMPLES = "max_samples"
    MAX_STEPS = "max_steps"
    UNREACHED = "unreached"
    WORTHLESS = "worthless"
    """Its exact value is too small for an implied volatility, and for any sample to show."""
    UNSTEADY = "unsteady"
    """Its noise did not fall as more paths were taken."""


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update=fields)


class Experiment(_Record):
    role: Role
    steps: tuple[int, ...]
    reference_steps: int | None = None
    samples: int | None = None
    pilot: int | None = None
    quotes: tuple[str, ...] | None = None
    """The names of those that it serves, or None for all."""
    stream: int = 0
    """It tells apart experiments that would otherwise have the same paths."""
    is_done: bool = False
    """Whether it stands as it is. It has then been run in an earlier round."""


class Shortfall(_Record):
    """What a quote would still take. What is not known is None."""

    obstacle: Obstacle
    steps: float | None = None
    samples: float | None = None
    core_seconds: float | None = None


class Uncertainty(_Record):
    """The half-width of the 95% interval that is furthest from what is wanted."""

    size: float
    wanted: float
    unit: str
    """The value of a `Measure`, or "rate"."""

    @property
    def excess(self) -> float:
        return self.size / self.wanted


class Search(_Record):
    place: int
    """The position of its point in the study's `points`."""
    hurst: float
    experiments: tuple[Experiment, ...]
    shortfalls: dict[str, Shortfall] = {}
    uncertainty: Uncertainty | None = None
    planned: tuple[Experiment, ...] = ()
    """The main samples that its scouts are expected to lead to."""

    @property
    def is_done(self) -> bool:
        return all(experiment.is_done for experiment in self.experiments)


class Round(_Record):
    number: int = 1
    searches: tuple[Search, ...]
    """One for each case. H varies fastest."""

    @property
    def is_done(self) -> bool:
        """Whether it asks for nothing more, and only says which experiments give the answer."""
        return all(search.is_done for search in self.searches)

    @property
    def uncertainty(self) -> Uncertainty | None:
        known = [own.uncertainty for own in self.searches if own.uncertainty and not own.is_done]
        return max(known, key=lambda own: own.excess, default=None)

"""What sampled values are measured against. That choice is apart from how they are sampled."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from rwpipe.numerics.exact.routes import route_of
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.models import AnyModel
from rwpipe.numerics.interface.products import Quote
from rwpipe.study.recording import monitoring_gap

if TYPE_CHECKING:
    from rwpipe.numerics.inference.level_values import LevelValues


class Reference(ABC):
    is_computed: ClassVar[bool]
    """Whether a job computes its values with no paths."""

    @abstractmethod
    def applied(
        self, sampled: "list[LevelValues]", computed: "Callable[[], list[LevelValues]]"
    ) -> "list[LevelValues]":
        """Return the sampled means of some payoffs, with this reference as their last value."""


@dataclass(frozen=True)
class MeshReference(Reference):
    """The model's reference scheme on `reference_steps`. It is sampled as the last level."""

    is_computed = False

    def applied(
        self, sampled: "list[LevelValues]", computed: "Callable[[], list[LevelValues]]"
    ) -> "list[LevelValues]":
        return sampled


@dataclass(frozen=True)
class ExactReference(Reference):
    """The continuous limit, and the own limit of a scheme that approximates the kernel."""

    is_computed = True

    def applied(
        self, sampled: "list[LevelValues]", computed: "Callable[[], list[LevelValues]]"
    ) -> "list[LevelValues]":
        return [own.with_limits(limits) for own, limits in zip(sampled, computed(), strict=True)]


def reference_for(model: AnyModel, quote: Quote) -> Reference:
    """A model whose levels share no path takes its limit, wherever its transform gives that."""
    if monitoring_gap(quote):  # The reference path tells the error of monitoring.
        return MeshReference()
    if isinstance(model, TransformModel) and all(route_of(model, p) for p in quote.value.payoffs):
        return ExactReference()
    return MeshReference()

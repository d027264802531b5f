"""What a scheme is: a way to get the driver at the points of a mesh."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

from rwpipe.numerics.gaussian.cells import Cells, exact_cells
from rwpipe.numerics.gaussian.factor import Filter
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.parameters import Plugin

NORMAL_COST = 60
"""Arithmetic operations for one normal from our stream, counting a multiply-add as two."""


class Scheme(Plugin):
    """Every scheme takes left-point sums; they differ in the driver that they sum over."""

    name: str | None = None

    max_sampled_steps: ClassVar[int] = 2**14
    has_kernel_error: ClassVar[bool] = False
    """Whether it converges to another process than the model's."""

    @abstractmethod
    def filter(self, kernel: Kernel, steps: int, maturity: float) -> Filter | None:
        """How to sample its driver. None reads it off the reference path."""

    @abstractmethod
    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        """Arithmetic operations for one path of the driver, with the scheme run on its own."""

    def limit_kernel(self, kernel: Kernel, maturity: float) -> Kernel:
        """The kernel of the process that it converges to."""
        return kernel

    def cells(self, kernel: Kernel, steps: int, maturity: float) -> Cells:
        """The law of its driver, for the exact method."""
        return exact_cells(self.limit_kernel(kernel, maturity), steps, maturity)

    def slowest_rate(self, hurst: float) -> float:
        """The slowest term that forecasts allow for in its time-step error. It is no theorem."""
        return min(3 * hurst + 0.5, 1.0)

    def faint_rate(self, hurst: float) -> float:
        """That of a term, perhaps slower still, whose coefficient is known to be tiny."""
        return self.slowest_rate(hurst)

    def unnamed(self) -> "Scheme":
        return self.model_copy(update={"name": None})

    @property
    def identity(self) -> str:
        """The kind, with every setting that is not the default."""
        settings: dict[str, Any] = self.model_dump(exclude={"name"}, exclude_defaults=True)
        listed = " ".join(f"{key}={value}" for key, value in settings.items())
        return f"{self.kind}({listed})" if listed else self.kind

    @property
    def title(self) -> str:
        """Its identity in words, for tables and figures."""
        return self.identity

    @property
    def label(self) -> str:
        return self.name or self.identity


class Level(NamedTuple):
    scheme: Scheme
    steps: int

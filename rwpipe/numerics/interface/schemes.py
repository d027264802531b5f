"""What a scheme offers, whichever its family."""

import hashlib
import math
import re
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import Field

from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.claims import drop_outdated_claims, redefines
from rwpipe.numerics.interface.hurst import POSITIVE_HURST, HurstRange
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.payoffs.formula import Formula

NORMAL_COST = 60
"""Arithmetic operations for one normal from our stream, counting a multiply-add as two."""

MAX_LABEL = 100


def as_label(identity: str) -> str:
    """A scheme's identity, with digests in place of its tables or its end if it is too long."""

    def digest(text: str) -> str:
        return hashlib.sha256(text.encode()).hexdigest()[:8]

    if len(identity) <= MAX_LABEL and identity.isprintable():
        return identity
    short = re.sub(r"\{'times': .*?\}", lambda table: f"table {digest(table[0])}", identity)
    if len(short) <= MAX_LABEL and short.isprintable():
        return short
    return f"{''.join(filter(str.isprintable, short))[:60]}… {digest(identity)})"


def identity_in_words(identity: str) -> str:
    """Write an identity as a reader would.

    >>> identity_in_words("two_cells(keep_forward_variance=True lag_cut=2)")
    'two cells, forward variance kept, lag cut = 2'
    """
    kind, _, settings = identity.removesuffix(")").partition("(")
    settings = settings.replace("keep_forward_variance=True", ", forward variance kept")
    settings = re.sub(r"(^| )(\w+)=", lambda key: f", {key[2].replace('_', ' ')} = ", settings)
    return kind.replace("_", " ") + settings


class Theorem(NamedTuple):
    """A sharp rate is the true asymptotic slope. A bound says only that the slope is no less."""

    standing: str = "no_theorem"
    rate: float = math.nan
    source: str = ""


class NodeCount(NamedTuple):
    family: str
    """What a scheme has in common with those that differ from it only in `nodes`."""
    nodes: int
    most: int


class Scheme(Plugin):
    """A way to get X and Q on a mesh."""

    name: str | None = Field(
        default=None,
        description="The scheme's label in tables and figures. If it is left out, the label is "
        "the kind, followed by the keys that differ from their defaults.",
    )

    max_sampled_steps: ClassVar[int] = 2**14
    has_kernel_error: ClassVar[bool] = False
    """Whether it converges to another process than the model's."""
    is_martingale: ClassVar[bool] = True
    """Whether X and the asset are martingales on every mesh, and not only in the limit."""
    fastest_rate: ClassVar[float] = 1.0
    """A slope well above it is taken for terms that cancel, and gives no rate."""
    reads_reference: ClassVar[bool] = False
    """Whether its levels are read off the reference path, and so have no paths of their own."""
    seconds_per_step: ClassVar[float] = 15e-9
    """Roughly, for one step of one path of its own. It sizes a cluster's jobs."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        drop_outdated_claims(cls, ["theorem", "title"], about=["kind"], base=Scheme)

    @abstractmethod
    def fits(self, model: AnyModel) -> bool:
        """Whether it can simulate this model."""

    @property
    def hurst_range(self) -> HurstRange:
        """The values of the model's `roughness` for which it makes sense."""
        return POSITIVE_HURST

    def check(self, model: Any, mesh: Mesh) -> None:
        """Raise StudyError for parameters that it cannot simulate on this mesh."""

    def is_martingale_on(self, model: Any, mesh: Mesh) -> bool:
        """`is_martingale`, where that depends on the parameters. It must hold on finer meshes."""
        return self.is_martingale

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        """Arithmetic operations for one path, with the scheme run on its own; NaN if unknown."""
        return math.nan

    def theorem(self, model: Model, payoff: Formula, hurst: float) -> Theorem:
        """The strongest proved rate. It is asked only about smooth models and payoffs."""
        return Theorem()

    def slowest_rate(self, hurst: float) -> float:
        """The slowest term that forecasts allow for in its time-step error. It is no theorem."""
        return hurst  # the strong rate, which is all that can be assumed of an unknown scheme

    def series_step(self, hurst: float) -> float | None:
        """The step by which the powers rise, if its slowest term starts a long series of them."""
        return None

    @property
    def states_rate(self) -> bool:
        """Whether its steps are forecast. At the strong rate, a forecast would be absurd."""
        return redefines(type(self), "slowest_rate", Scheme)

    def error_rates(self, hurst: float) -> list[float]:
        """The leading powers of 1/n in its time-step error, which `richardson` cancels in turn."""
        slowest = self.slowest_rate(hurst)
        return [slowest, self.fastest_rate] if slowest < self.fastest_rate else [slowest]

    def faint_rate(self, hurst: float) -> float:
        """Released plug-ins may call this. No forecast reads it, as lost variance is computed."""
        return self.slowest_rate(hurst)

    @property
    def node_count(self) -> NodeCount | None:
        """If its kernel error is governed by a key `nodes`."""
        if not (self.has_kernel_error and isinstance(nodes := getattr(self, "nodes", None), int)):
            return None
        family = self.with_settings(exclude={"name", "nodes"}, exclude_defaults=True)
        return NodeCount(as_label(family), nodes, self._most_nodes)

    @property
    def _most_nodes(self) -> int:
        return 1024

    def unnamed(self) -> Self:
        return self.model_copy(update={"name": None})

    @property
    def identity(self) -> str:
        """The kind, with every setting that is not the default."""
        return self.with_settings(exclude={"name"}, exclude_defaults=True)

    @property
    def title(self) -> str:
        """Its identity in words, for tables and figures."""
        return identity_in_words(as_label(self.identity))

    def remark(self, model: Any, hurst: float, maturity: float) -> str:
        """A sentence for the report's methods, on what a reader must know to repeat it."""
        return ""

    @property
    def label(self) -> str:
        return self.name or as_label(self.identity)


class Level(NamedTuple):
    scheme: Scheme
    steps: int

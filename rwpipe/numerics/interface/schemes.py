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
"""The arithmetic operations that one normal random number counts for in a scheme's `cost`.

It is 60, with a multiply-add counted as two.
"""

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
    """A proven weak rate, which a scheme's method `theorem` returns.

    The tables show it beside the measured rate. `Theorem()` claims nothing.

    Attributes:
        standing: "sharp_rate" if the rate is the true asymptotic slope, "proven_bound" if the slope
            is known only to be no less, or "no_theorem".
        rate: The exponent γ in an error of order n^(−γ).
        source: Whom to credit for the proof.

    Examples:
        >>> from rwpipe.plugin import Theorem
        >>> hurst = 0.25
        >>> Theorem("proven_bound", hurst + 0.5, "Gassiat").rate
        0.75
        >>> Theorem().standing
        'no_theorem'
    """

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
    """The most steps on which the scheme may be sampled. A study that needs more is refused."""
    has_kernel_error: ClassVar[bool] = False
    """Whether the scheme converges to another process than the model's.

    Its kernel error and its time-step error are then reported apart.
    """
    is_martingale: ClassVar[bool] = True
    """Whether X and the asset are martingales on every mesh.

    Set it to `False` if they are martingales only in the limit, as with a trapezoid rule for Q. A
    defect is then reported, but fails no check. Implied volatilities still come from the
    out-of-the-money option.
    """
    fastest_rate: ClassVar[float] = 1.0
    """The highest weak rate that the scheme can have.

    A measured slope well above it is attributed to terms that cancel, and no rate is reported. A
    scheme of order two must set it to 2.
    """
    reads_reference: ClassVar[bool] = False
    """Whether its levels are read off the reference path, and so have no paths of their own."""
    seconds_per_step: ClassVar[float] = 15e-9
    """The rough time for one step of one path, from which the size of cluster jobs is chosen."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        drop_outdated_claims(cls, ["theorem", "title"], about=["kind"], base=Scheme)

    @abstractmethod
    def fits(self, model: AnyModel) -> bool:
        """Whether it can simulate this model."""

    @property
    def hurst_range(self) -> HurstRange:
        """The `HurstRange` in which the model's `roughness` must lie. The default is (0, 1)."""
        return POSITIVE_HURST

    def check(self, model: Any, mesh: Mesh) -> None:
        """Refuse parameters that the scheme cannot simulate. The default accepts all.

        It is called for each mesh that will be sampled, before the run starts.

        Args:
            model: The study's model.
            mesh: The `Mesh`.

        Raises:
            StudyError: With a message that says what to change.
        """

    def is_martingale_on(self, model: Any, mesh: Mesh) -> bool:
        """Say whether X and the asset are martingales, where that depends on the parameters.

        Args:
            model: The study's model.
            mesh: The study's coarsest `Mesh`.

        Returns:
            True only if they are martingales on this mesh and on all finer ones. The default is
            `is_martingale`.
        """
        return self.is_martingale

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        """Count the arithmetic operations for one path, with the scheme run on its own.

        Args:
            kernel: The model's `Kernel`.
            steps: The number of steps.
            maturity: The maturity in years.

        Returns:
            A positive count, with `NORMAL_COST` for each normal random number. The default is NaN,
            and schemes are then compared by their steps.
        """
        return math.nan

    def theorem(self, model: Model, payoff: Formula, hurst: float) -> Theorem:
        """State the strongest weak rate that is proven for the scheme.

        It is called only under the fractional kernel with H ≤ ½, for a model whose
        `is_covered_by_theory` is true, and for a formula that is a polynomial of degree two or
        more, or is smooth and bounded. A subclass with a new `kind` does not inherit it.

        Args:
            model: The study's model.
            payoff: The formula. Its attribute `degree` is `None` unless it is a polynomial.
            hurst: The Hurst index H.

        Returns:
            A `Theorem`. The default claims nothing.
        """
        return Theorem()

    def slowest_rate(self, hurst: float) -> float:
        """Declare the smallest exponent γ for which the time-step error may hold a term n^(−γ).

        Forecasts of steps assume that no term is slower, and are withdrawn if the measured errors
        contradict that. If a scheme does not define this method, no steps are forecast for it, and
        `richardson` must be given its `rates`.

        Args:
            hurst: The model's `roughness`, which under the fractional kernel is H.

        Returns:
            A rate in (0, 2]. The default is H, the strong rate.
        """
        return hurst  # the strong rate, which is all that can be assumed of an unknown scheme

    def series_step(self, hurst: float) -> float | None:
        """Declare that the slowest term of a general scheme's error starts a long series of terms.

        The fit of the bias then takes `slowest_rate` as the leading power, and lets the
        coefficients drift slowly from mesh to mesh. It is not used for a Gaussian scheme.

        Args:
            hurst: The model's `roughness`.

        Returns:
            The positive amount by which the exponents of the series rise, such as 2H. The default
            is `None`, for no series.
        """
        return None

    @property
    def states_rate(self) -> bool:
        """Whether its steps are forecast. At the strong rate, a forecast would be absurd."""
        return redefines(type(self), "slowest_rate", Scheme)

    def error_rates(self, hurst: float) -> list[float]:
        """List the leading powers of 1/n in the time-step error, for `richardson` to cancel.

        Args:
            hurst: The model's `roughness`.

        Returns:
            The exponents in ascending order. The default is `slowest_rate`, followed by
            `fastest_rate` if that is higher.
        """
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
        """The scheme's name in words, for tables and figures.

        The default is made from the kind and the keys that differ from their defaults.
        """
        return identity_in_words(as_label(self.identity))

    def remark(self, model: Any, hurst: float, maturity: float) -> str:
        """Tell the reader of the report what is needed to reproduce the scheme.

        Args:
            model: The study's model.
            hurst: The Hurst index H.
            maturity: The maturity in years.

        Returns:
            A sentence for the report's section on methods. The default is empty.
        """
        return ""

    @property
    def label(self) -> str:
        return self.name or as_label(self.identity)


class Level(NamedTuple):
    scheme: Scheme
    steps: int

"""The paper's extended state space: a finite sum of exactly sampled Ornstein–Uhlenbeck factors."""

import functools
import itertools
import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.gaussian.decaying import Decaying
from rwpipe.numerics.gaussian.exponential_sum import with_growth
from rwpipe.numerics.gaussian.l1_rule import MAX_NODES, l1_rule
from rwpipe.numerics.parameters import choice_of
from rwpipe.numerics.quadrature import GRADED_START, Rule, gauss_rule, graded_rule
from rwpipe.numerics.schemes import lifts
from rwpipe.plugin import (
    NORMAL_COST,
    AnyModel,
    Count,
    ExponentialSum,
    GaussianScheme,
    HurstRange,
    Kernel,
    Number,
)
from rwpipe.words import counted

_LOG_RATE_LIMIT = math.log(1e22)  # factors beyond it cannot be told from white noise
_RULE_NAMES = {"gaussian": "Gaussian", "paper": "equally spaced", "l1": "L1"}


class _Choice(NamedTuple):
    quadrature: str
    nodes: int
    cutoff: float | None
    ratio: float | None


class Markovian(GaussianScheme):
    """V̂ = Σ w_l·Y_l, with Y_l reverting at rate θ_l^p for p = 2/(1 − 2H), and θ_l ≤ `cutoff`.

    The paper's quadrature takes the left ends of `nodes` equal cells of [0, cutoff]. The Gaussian
    one takes Gauss rules on geometric panels, laid out to minimise the kernel's L² error. The
    rule `l1` minimises its L¹ error, and `geometric` is Abi Jaber's. A term of the kernel that
    grows gets a node of its own. Given `rates` and `weights` are taken as they are.
    """

    kind = "markovian"
    quadrature: Annotated[str, *choice_of("gaussian", "paper", "l1", "geometric")] = Field(
        default="gaussian",
        description="The rule that chooses the rates and weights of the exponentials.",
    )
    nodes: Annotated[Count, Field(ge=1, le=1024)] = Field(
        default=16,
        description="The number of exponentials, or a list of numbers to compare. The quadrature "
        "`l1` takes at most 16, and for `geometric` the default is 20.",
    )
    cutoff: Annotated[Number, Field(gt=1)] | None = Field(
        default=None,
        description="The cut-off L, which limits the rates to L^(2/(1 − 2H)). The quadrature "
        "`paper` requires it, `gaussian` chooses it if it is left out, and the others refuse it.",
    )
    ratio: lifts.Ratio | None = Field(default=None, description=lifts.ABOUT_RATIO)
    rates: lifts.Rates | None = Field(default=None, description=lifts.ABOUT_RATES)
    weights: lifts.Weights | None = Field(default=None, description=lifts.ABOUT_WEIGHTS)

    @model_validator(mode="before")
    @classmethod
    def _count_nodes(cls, given: object) -> object:
        return lifts.with_node_count(given)

    @model_validator(mode="after")
    def _check_quadrature(self) -> "Markovian":
        lifts.check_lift(self, "gaussian")
        if self.cutoff and (self.rates or self.quadrature == "geometric"):
            raise StudyError("cutoff belongs to the quadratures gaussian and paper; remove it")
        if self.quadrature == "l1" and (self.cutoff or self.nodes > MAX_NODES):
            raise StudyError(f"the l1 quadrature takes at most {MAX_NODES} nodes, and no cutoff")
        if self.quadrature == "paper" and self.cutoff is None:
            raise StudyError("the paper's quadrature needs its cut-off L; add, say, cutoff: 20")
        return self

    def fits(self, model: AnyModel) -> bool:
        return super().fits(model) and (self.rates is not None or model.has_mixture_kernel)

    @property
    def hurst_range(self) -> HurstRange:
        return lifts.hurst_range_of(self, super().hurst_range)

    def limit_kernel(self, kernel: Kernel, maturity: float) -> Kernel:
        if self.rates:
            return lifts.given_rule(self)
        rule = _Choice(self.quadrature, self.nodes, self.cutoff, self.ratio)
        return _approximation(kernel, maturity, rule)

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        return steps * (2 * NORMAL_COST + 6 * self.nodes)

    @property
    def _most_nodes(self) -> int:
        if self.quadrature == "geometric":
            return lifts.most_geometric_nodes(self)
        return MAX_NODES if self.quadrature == "l1" else super()._most_nodes

    @property
    def title(self) -> str:
        rule = "given" if self.rates else _RULE_NAMES.get(self.quadrature, self.quadrature)
        cutoff = lifts.about_ratio(self) if self.cutoff is None else f", L = {self.cutoff:.12g}"
        kept = ", forward variance kept" if self.keep_forward_variance else ""
        return f"Markovian, {counted(self.nodes, f'{rule} node')}{cutoff}{kept}"


def reversion_rate(theta: float, hurst: float) -> float:
    """θ^p, kept within floating-point range."""
    return math.exp(np.clip(math.log(theta) / (0.5 - hurst), -_LOG_RATE_LIMIT, _LOG_RATE_LIMIT))


def kernel_distance(kernel: Kernel, other: Kernel, maturity: float) -> float:
    """Var(V_T − V̂_T), the squared L² distance between two kernels."""
    nodes, weights = graded_rule()
    exact, lags = kernel(maturity * nodes), maturity * nodes
    head = kernel.head_variance(np.array(maturity * GRADED_START))
    return float(maturity * weights @ (exact - other(lags)) ** 2 + head)


@functools.lru_cache(maxsize=64)
def _approximation(kernel: Kernel, maturity: float, choice: _Choice) -> Kernel:
    if kernel.roughness == 0.5:  # a single factor already
        return with_growth(ExponentialSum(*kernel.mixture(0.0, 1e22)), kernel)
    if not kernel.growth_rate:
        return _quadrature(kernel, maturity, choice)
    if choice.nodes == 1:
        return ExponentialSum(*kernel.growth())
    fewer = choice._replace(nodes=choice.nodes - 1)
    return with_growth(_quadrature(Decaying(kernel), maturity, fewer), kernel)


def _quadrature(kernel: Kernel, maturity: float, choice: _Choice) -> ExponentialSum:
    quadrature, nodes, cutoff, ratio = choice
    if quadrature == "geometric":
        return lifts.geometric_rule(kernel, nodes, ratio)
    if quadrature == "l1":
        return l1_rule(kernel, maturity, nodes)
    if quadrature == "paper":
        assert cutoff is not None
        inner = [reversion_rate(cutoff * (cell + 1) / nodes, kernel.hurst) for cell in range(nodes)]
        masses = [kernel.mixture(*cell)[1].sum() for cell in itertools.pairwise([0.0, *inner])]
        return ExponentialSum(np.array([0.0, *inner[:-1]]), np.array(masses))
    tops = np.exp(np.arange(1, 46, 2)) / maturity
    if cutoff is not None:
        tops = np.array([reversion_rate(cutoff, kernel.hurst)])
    orders = range(max(1, nodes // 32), min(nodes, 3 + nodes // 32) + 1)
    candidates = (
        _gaussian(kernel, nodes, order, min(first * order / maturity, top / 2), top)
        for order, top, first in itertools.product(orders, tops, (0.5, 2, 8))
    )
    return min(candidates, key=lambda other: kernel_distance(kernel, other, maturity))


def _gaussian(kernel: Kernel, nodes: int, order: int, first: float, top: float) -> ExponentialSum:
    panels = nodes // order
    edges = [0.0, *np.geomspace(top, first, panels)[::-1]]
    orders = [len(share) for share in np.array_split(range(nodes), panels)]
    rules = [
        _panel(kernel, *ends, n) for ends, n in zip(itertools.pairwise(edges), orders, strict=True)
    ]
    return ExponentialSum(*map(np.concatenate, zip(*rules, strict=True)))


def _panel(kernel: Kernel, low: float, high: float, order: int) -> Rule:
    rates, weights = kernel.mixture(low, high)
    if low == 0:
        rates, weights = gauss_rule(rates, weights, order)
        return np.maximum(rates, 0), weights
    # Y(θ) has a spread of θ^(−½) and, once scaled by it, varies evenly in log θ.
    logs, scaled = gauss_rule(np.log(rates), weights / np.sqrt(rates), order)
    return np.exp(logs), scaled * np.exp(logs / 2)

"""The keys and the rules that the Markovian schemes of both families share."""

import itertools
import math
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import BeforeValidator, Field

from rwpipe.numerics.parameters import as_list, as_word
from rwpipe.plugin import ExponentialSum, HurstRange, Kernel, Number, StudyError

MAX_GIVEN_NODES = 256

MIXTURES = "only there is the kernel a positive mixture of exponentials; give rates and weights"

_LARGEST = 1e15
_GEOMETRIC_NODES, _GEOMETRIC_RATIO = 20, 2.5

Rates = Annotated[tuple[Annotated[Number, Field(ge=0, le=_LARGEST)], ...], BeforeValidator(as_list)]
Weights = Annotated[
    tuple[Annotated[Number, Field(gt=0, le=_LARGEST)], ...], BeforeValidator(as_list)
]
Ratio = Annotated[Number, Field(gt=1)]

ABOUT_RATES = (
    f"Your own rates of the exponentials, per year, as a list of up to {MAX_GIVEN_NODES}. With "
    "`weights`, they take the place of a quadrature."
)
ABOUT_WEIGHTS = "Your own weights of the exponentials, one for each of `rates`."
ABOUT_RATIO = (
    "For the quadrature `geometric`, the ratio between the ends of each cell of rates. If it is "
    f"left out, it is {_GEOMETRIC_RATIO}."
)


class Lift(Protocol):
    @property
    def quadrature(self) -> str: ...

    @property
    def nodes(self) -> int: ...

    @property
    def ratio(self) -> float | None: ...

    @property
    def rates(self) -> tuple[float, ...] | None: ...

    @property
    def weights(self) -> tuple[float, ...] | None: ...


def with_node_count(given: Any) -> Any:
    """Fill in `nodes` where the other keys imply it."""
    if not isinstance(given, dict):
        return given
    if given.get("rates") is not None:
        if (count := len(as_list(given["rates"]))) > MAX_GIVEN_NODES:
            raise StudyError(f"it has {count} rates; give at most {MAX_GIVEN_NODES}")
        return {"nodes": count} | given
    is_geometric = as_word(str(given.get("quadrature"))) == "geometric"
    return {"nodes": _GEOMETRIC_NODES} | given if is_geometric else given


def check_lift(lift: Lift, default_quadrature: str) -> None:
    rates, weights = len(lift.rates or ()), len(lift.weights or ())
    if rates != weights:
        raise StudyError(
            f"give rates and weights together, with one of each per node; there are {rates} rates "
            f"and {weights} weights"
        )
    if rates not in (0, lift.nodes):
        raise StudyError(f"there are {rates} rates and weights, one of each per node; remove nodes")
    if rates and lift.quadrature != default_quadrature:
        raise StudyError("given rates and weights take the place of a quadrature; remove either")
    if lift.quadrature != "geometric":
        if lift.ratio is not None:
            raise StudyError("ratio belongs to quadrature: geometric; add that, or remove ratio")
    elif lift.nodes > (most := most_geometric_nodes(lift)):
        raise StudyError(
            f"the fastest rate would be beyond {_LARGEST:g}; lower ratio, or nodes to {most}"
        )


def most_geometric_nodes(lift: Lift) -> int:
    ratio = lift.ratio or _GEOMETRIC_RATIO
    return min(int(2 * math.log(_LARGEST, ratio)), MAX_GIVEN_NODES)


def hurst_range_of(lift: Lift, whole: HurstRange) -> HurstRange:
    return whole if lift.rates else HurstRange(whole.low, 0.5, MIXTURES, includes_high=True)


def given_rule(lift: Lift) -> ExponentialSum:
    return ExponentialSum(np.array(lift.rates), np.array(lift.weights))


def geometric_rule(kernel: Kernel, nodes: int, ratio: float | None) -> ExponentialSum:
    """Return the lift of Abi Jaber (*Lifting the Heston model*, arXiv 1810.04868).

    The powers of `ratio` from −nodes/2 to nodes/2 divide the kernel's rates into cells. Each cell
    gives its mass as a weight, and its mean as a rate. An empty one gives no factor.
    """
    if kernel.roughness == 0.5:  # a single factor already
        return ExponentialSum(*kernel.mixture(0.0, 1e22))
    edges = (ratio or _GEOMETRIC_RATIO) ** (np.arange(nodes + 1) - nodes / 2)
    cells = [kernel.mixture(*ends) for ends in itertools.pairwise(edges)]
    masses = np.array([weights.sum() for _, weights in cells])
    moments = np.array([rates @ weights for rates, weights in cells])
    if not (is_filled := masses > 0).any():
        raise StudyError("none of the kernel's rates lies within the geometric rule; raise nodes")
    return ExponentialSum(moments[is_filled] / masses[is_filled], masses[is_filled])


def about_ratio(lift: Lift) -> str:
    return "" if lift.ratio is None else f", ratio {lift.ratio:.12g}"

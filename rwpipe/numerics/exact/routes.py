"""Which models, schemes, payoffs and step counts the exact method serves, and by which route."""

import enum
from collections.abc import Iterable

import numpy as np

from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import HasMeshTransform, SquareRootModel, TransformModel
from rwpipe.numerics.interface.models import ANY_HURST, AnyModel, Model
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.interface.window import MAX_WEIGHTED_STEPS
from rwpipe.numerics.payoffs.averages import LognormalOption
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.payoffs.options import Density, Option
from rwpipe.numerics.payoffs.variance import Realised
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.schemes.richardson import simulated

MAX_SPECTRUM_STEPS = 2**12
MAX_OPTION_STEPS = 2**14
MAX_DENSE_STEPS = 2**9
MAX_MOMENT_STEPS = 2**16
MAX_NONLINEAR_CUBIC_STEPS = 2**14
MAX_CUBIC_PIECES = 32
MAX_TRANSFORM_STEPS = 2**16
MAX_TRANSFORM_DEGREE = 6

GENERAL_SCHEME = "it covers only Gaussian schemes and ivi"
RESCALED_SCHEME = "with keep_forward_variance it covers only polynomials in x up to degree three"
BEYOND_TRANSFORM = (
    "the Fourier price covers only options, the built-in kinds of payoff, and polynomials in x up "
    f"to degree {MAX_TRANSFORM_DEGREE}"
)
BEYOND_AVERAGES = (
    "on several dates, only geometric Asians and forward starts have exact values, in rough "
    "Heston and in rough Stein–Stein with its own kernel"
)


class Route(enum.Enum):
    """How the mean of a payoff is computed."""

    MOMENTS = enum.auto()
    """From E X² and E X³, in any model with a Gaussian driver."""
    SPECTRUM = enum.auto()
    """From the law of X as a quadratic form, in the linear model."""
    TRANSFORM = enum.auto()
    """From the joint transform of X and Q, in rough Heston and rough Stein–Stein."""
    WEIGHTED = enum.auto()
    """From the same with exponents that vary in time, for geometric averages and forward starts."""
    WINDOW = enum.auto()
    """From the law of the forward variance on the VIX's window."""


def route_of(model: AnyModel, payoff: Payoff) -> Route | None:
    """Return the route that this payoff would take. `obstacle` says whether the model has it."""
    if isinstance(payoff, PathPayoff):
        if isinstance(model, TransformModel) and not isinstance(model, SquareRootModel):
            return None
        if isinstance(payoff, Vix):
            return Route.WINDOW
        return Route.WEIGHTED if isinstance(payoff, LognormalOption) else None
    is_inverted = isinstance(payoff, Option | Density | Realised)
    if isinstance(model, TransformModel):
        is_low_polynomial = payoff.degree is not None and payoff.degree <= MAX_TRANSFORM_DEGREE
        return Route.TRANSFORM if is_inverted or is_low_polynomial else None
    if (shape := payoff.equivalent_polynomial) and (shape.degree or 0) <= 3:
        return Route.MOMENTS
    if is_inverted:
        return Route.TRANSFORM
    return Route.SPECTRUM if isinstance(payoff, Formula) else None


def serves(scheme: Scheme) -> bool:
    return isinstance(simulated(scheme), GaussianScheme | HasMeshTransform)


def scheme_obstacle(model: AnyModel, scheme: Scheme, payoff: Payoff) -> str | None:
    """Return why a payoff that is served under other schemes is not served under this one."""
    own, route = simulated(scheme), route_of(model, payoff)
    if route is Route.WINDOW and isinstance(model, TransformModel):
        return "in this model it covers only the limit of the VIX, and no mesh"
    if not serves(scheme):
        return GENERAL_SCHEME
    return limit_obstacle(model, own, payoff)


def limit_obstacle(model: AnyModel, scheme: Scheme, payoff: Payoff) -> str | None:
    """Return the same for any value under a scheme, its own limit included."""
    route = route_of(model, payoff)
    if not isinstance(scheme, GaussianScheme) or route in (Route.MOMENTS, Route.WINDOW):
        return None
    if route is Route.WEIGHTED and scheme.has_kernel_error:
        return "under an approximate kernel it covers no payoff on several dates"
    if not scheme.rescales_volatility:
        return None
    # A factor that depends on time leaves a quadratic form on a mesh, but no Toeplitz structure.
    return None if route is Route.SPECTRUM and not scheme.has_kernel_error else RESCALED_SCHEME


def obstacle(model: AnyModel, payoff: Payoff, steps: int, maturity: float) -> str | None:
    """Return why a payoff is not served under the schemes that are, or None if it is served."""
    route = route_of(model, payoff)
    if route is None and isinstance(payoff, PathPayoff):
        return BEYOND_AVERAGES
    if isinstance(model, TransformModel):
        return None if route else BEYOND_TRANSFORM
    if not isinstance(model, Model):
        return "it covers only models with a Gaussian driver"
    if route is Route.WINDOW:
        is_served = model.has_rising_variance() or model.variance_degree() is not None
        return None if is_served else "it covers the VIX only in the Bergomi and quintic models"
    if route is Route.WEIGHTED:
        is_served = model.affine_volatility(ANY_HURST) is not None and model.named_kernel is None
        return None if is_served and steps <= MAX_OPTION_STEPS else BEYOND_AVERAGES
    if route is None:
        return "it covers no payoff of a plug-in"
    if route is Route.MOMENTS:
        if payoff.degree == 3 and table_pieces(model, maturity) > MAX_CUBIC_PIECES:
            return f"it covers a cubic only on up to {MAX_CUBIC_PIECES} intervals of a table"
        return None
    is_lognormal = not model.has_random_volatility and model.affine_volatility(ANY_HURST) is None
    if is_lognormal and isinstance(payoff, Option | Density):
        return None
    if route is Route.SPECTRUM:
        has_route = model.is_linear
    else:
        has_route = model.affine_volatility(ANY_HURST) is not None and steps <= MAX_OPTION_STEPS
    if not has_route and isinstance(payoff, Realised):
        return f"it covers this only in rough Stein–Stein, on up to {MAX_OPTION_STEPS} steps"
    if not has_route:
        return (
            "outside the linear model it covers only polynomials in x up to degree three, and "
            f"options in rough Stein–Stein on up to {MAX_OPTION_STEPS} steps"
        )
    if not model.has_mixture_kernel:
        return "for a kernel with no `mixture` it covers only polynomials in x up to degree three"
    return None


def hurst_obstacle(model: AnyModel, payoff: Payoff, hurst: float) -> str | None:
    """Return why a limit that is served at other H is not served at this one."""
    if isinstance(model, SquareRootModel) and isinstance(payoff, Vix) and hurst > 0.5:
        return "above H = ½ the square of the VIX can turn negative, and has no Laplace transform"
    return None


def table_pieces(model: AnyModel, maturity: float) -> int:
    """The limit is integrated piece by piece, and that of a cubic over all pairs of pieces."""
    tables = [curve for curve in model.named_curves.values() if isinstance(curve, CurveTable)]
    return 1 + sum(len(table.breaks("t", np.array([0, maturity]))) for table in tables)


def max_steps(model: AnyModel, payoff: Payoff, schemes: Iterable[Scheme] = ()) -> int:
    if not isinstance(model, Model):
        return MAX_TRANSFORM_STEPS
    route = route_of(model, payoff)
    has_weights = any(isinstance(own, GaussianScheme) and own.has_weights for own in schemes)
    if route is Route.WEIGHTED and has_weights:
        return MAX_DENSE_STEPS
    if route is Route.WINDOW and has_weights:
        return MAX_WEIGHTED_STEPS
    if route in (Route.TRANSFORM, Route.WEIGHTED, Route.WINDOW):
        return MAX_OPTION_STEPS
    if route is Route.SPECTRUM:
        return MAX_SPECTRUM_STEPS
    is_quadratic_cost = payoff.degree == 3 and not model.is_linear
    return MAX_NONLINEAR_CUBIC_STEPS if is_quadratic_cost else MAX_MOMENT_STEPS

"""Which models, schemes, payoffs and step counts the exact method can serve."""

import numpy as np

from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import GeneralScheme
from rwpipe.numerics.interface.models import ANY_HURST, AnyModel, Model
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.options import Option

MAX_SPECTRUM_STEPS = 2**12
MAX_OPTION_STEPS = 2**14
MAX_MOMENT_STEPS = 2**16
MAX_NONLINEAR_CUBIC_STEPS = 2**14
MAX_CUBIC_PIECES = 32

MAX_TRANSFORM_STEPS = 2**16
MAX_TRANSFORM_DEGREE = 6

GENERAL_SCHEME = "it covers only Gaussian schemes and ivi"
BEYOND_TRANSFORM = (
    "the Fourier price covers only options, and polynomials in x up to degree "
    f"{MAX_TRANSFORM_DEGREE}"
)


def needs_only_moments(payoff: Payoff) -> bool:
    return payoff.degree is not None and payoff.degree <= 3


def needs_spectrum(payoff: Payoff) -> bool:
    return isinstance(payoff, Formula) and not needs_only_moments(payoff)


def serves(scheme: Scheme) -> bool:
    has_transform = isinstance(scheme, GeneralScheme) and scheme.has_transform
    return has_transform or isinstance(scheme, GaussianScheme)


def by_transform(payoff: Payoff) -> bool:
    """Whether a model's transform gives its mean."""
    degree = payoff.degree
    return isinstance(payoff, Option) or (degree is not None and degree <= MAX_TRANSFORM_DEGREE)


def obstacle(model: AnyModel, payoff: Payoff, steps: int) -> str | None:
    """Why it cannot serve a payoff under the schemes that it serves, if it cannot."""
    if model.has_transform:
        return None if by_transform(payoff) else BEYOND_TRANSFORM
    if not isinstance(model, Model):
        return "it covers only models with a Gaussian driver"
    if not isinstance(payoff, Formula | Option):
        return "it covers no payoff of a plug-in"
    if needs_only_moments(payoff):
        return None
    has_transform = model.affine_volatility(ANY_HURST) is not None and steps <= MAX_OPTION_STEPS
    if not (has_transform if isinstance(payoff, Option) else model.is_linear):
        return (
            "outside the linear model it covers only polynomials in x up to degree three, and "
            f"options in rough Stein–Stein on up to {MAX_OPTION_STEPS} steps"
        )
    if not model.has_mixture_kernel:
        return "for a kernel with no `mixture` it covers only polynomials in x up to degree three"
    return None


def table_pieces(model: AnyModel, maturity: float) -> int:
    """The limit is integrated piece by piece, and that of a cubic over all pairs of pieces."""
    tables = [curve for curve in model.named_curves.values() if isinstance(curve, CurveTable)]
    return 1 + sum(len(table.breaks("t", np.array([0, maturity]))) for table in tables)


def table_obstacle(model: AnyModel, payoff: Payoff, maturity: float) -> str | None:
    is_cubic = isinstance(model, Model) and payoff.degree == 3
    if is_cubic and table_pieces(model, maturity) > MAX_CUBIC_PIECES:
        return f"it covers a cubic only on up to {MAX_CUBIC_PIECES} intervals of a table"
    return None


def max_steps(model: AnyModel, payoff: Payoff) -> int:
    if not isinstance(model, Model):
        return MAX_TRANSFORM_STEPS
    if isinstance(payoff, Option):
        return MAX_OPTION_STEPS
    if needs_spectrum(payoff):
        return MAX_SPECTRUM_STEPS
    is_quadratic_cost = payoff.degree == 3 and not model.is_linear
    return MAX_NONLINEAR_CUBIC_STEPS if is_quadratic_cost else MAX_MOMENT_STEPS

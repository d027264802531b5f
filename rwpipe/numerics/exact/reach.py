"""Which payoffs and step counts the exact method can serve."""

from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.options import Option

MAX_SPECTRUM_STEPS = 2**12
MAX_OPTION_STEPS = 2**14
MAX_MOMENT_STEPS = 2**16
MAX_NONLINEAR_CUBIC_STEPS = 2**14

UNSERVED_REASON = (
    "outside the linear model it covers only polynomials in x up to degree three, and options in "
    f"rough Stein–Stein on up to {MAX_OPTION_STEPS} steps"
)


def needs_only_moments(payoff: Payoff) -> bool:
    return payoff.degree is not None and payoff.degree <= 3


def needs_spectrum(payoff: Payoff) -> bool:
    return isinstance(payoff, Formula) and not needs_only_moments(payoff)


def serves(model: Model, payoff: Payoff, steps: int) -> bool:
    if isinstance(payoff, Option):
        return model.affine_volatility(0.5) is not None and steps <= MAX_OPTION_STEPS
    return needs_only_moments(payoff) or model.is_linear


def max_steps(model: Model, payoff: Payoff) -> int:
    if isinstance(payoff, Option):
        return MAX_OPTION_STEPS
    if needs_spectrum(payoff):
        return MAX_SPECTRUM_STEPS
    is_quadratic_cost = payoff.degree == 3 and not model.is_linear
    return MAX_NONLINEAR_CUBIC_STEPS if is_quadratic_cost else MAX_MOMENT_STEPS

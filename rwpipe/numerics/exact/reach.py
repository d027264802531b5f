"""Which payoffs and step counts the exact method can serve."""

from rwpipe.numerics.models.base import Model
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula

MAX_SPECTRUM_STEPS = 2**12
MAX_MOMENT_STEPS = 2**16
MAX_NONLINEAR_CUBIC_STEPS = 2**14

UNSERVED_REASON = "outside the linear model it covers only polynomials in x up to degree three"


def needs_only_moments(payoff: Payoff) -> bool:
    return payoff.degree is not None and payoff.degree <= 3


def serves(model: Model, payoff: Payoff) -> bool:
    return needs_only_moments(payoff) or (isinstance(model, Linear) and isinstance(payoff, Formula))


def max_steps(model: Model, payoff: Payoff) -> int:
    if not needs_only_moments(payoff):
        return MAX_SPECTRUM_STEPS
    is_quadratic_cost = payoff.degree == 3 and not isinstance(model, Linear)
    return MAX_NONLINEAR_CUBIC_STEPS if is_quadratic_cost else MAX_MOMENT_STEPS

"""Which weak rate has been proved for a model, a scheme and a payoff.

docs/theory.md gives the sources, and derives the constants on which each sharp rate rests.
"""

import math
from typing import NamedTuple

from rwpipe.numerics.expressions.growth import Growth, growth_of
from rwpipe.numerics.models.base import Model
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.schemes.base import Scheme
from rwpipe.numerics.schemes.hybrid import Hybrid
from rwpipe.numerics.schemes.left_point import LeftPoint

_PAPER = "Bayer, Hall and Tempone"
_GASSIAT = "Gassiat"
_POLYNOMIALS = "Friz, Salkeld and Wagenhofer"
_SMOOTH = "Bonesini, Jacquier and Pannier"


class Theorem(NamedTuple):
    """A sharp rate is the true asymptotic slope. A bound says only that the slope is no less."""

    standing: str = "no_theorem"
    rate: float = math.nan
    source: str = ""


def benchmark_rates(hurst: float) -> dict[str, float]:
    """The rates that a measurement is set beside."""
    return {
        "2H": 2 * hurst,
        "H + 1/2": hurst + 0.5,
        "min(3H + 1/2, 1)": min(3 * hurst + 0.5, 1.0),
        "1": 1.0,
    }


def theorem_for(model: Model, scheme: Scheme, payoff: Payoff, hurst: float) -> Theorem:
    """The strongest result that is known to apply. In doubt, none is claimed."""
    if not isinstance(payoff, Formula) or not model.is_covered_by_theory():
        return Theorem()
    is_polynomial = (payoff.degree or 0) >= 2
    if not is_polynomial and growth_of(payoff.expression.root) != Growth.BOUNDED:
        return Theorem()
    if isinstance(scheme, LeftPoint):
        return _left_point(model, payoff, hurst)
    if scheme.unnamed() == Hybrid(exact_cells=1, weights="variance_matching"):
        is_cubic = payoff.degree in (2, 3) and _is_affine(model, hurst)
        if is_cubic or (isinstance(model, Linear) and not is_polynomial):
            return Theorem("proven_bound", hurst + 0.5, _GASSIAT)
    return Theorem()


def _left_point(model: Model, payoff: Formula, hurst: float) -> Theorem:
    is_linear = isinstance(model, Linear)
    if payoff.degree == 2:
        if is_linear:
            return Theorem("sharp_rate", 1.0, _PAPER)
        return Theorem("proven_bound", 1.0, _PAPER if _is_affine(model, hurst) else _SMOOTH)
    if payoff.degree is None:
        source = _GASSIAT if is_linear else _SMOOTH
    else:
        source = _GASSIAT if payoff.degree == 3 and _is_affine(model, hurst) else _POLYNOMIALS
    if math.isclose(hurst, 1 / 6, rel_tol=1e-3):
        credit = "" if source == _GASSIAT else f", found by {_GASSIAT}"
        return Theorem("proven_bound", 1.0, f"{source}; at H = 1/6 up to a factor log n{credit}")
    is_sharp = payoff.degree == 3 and _cubic_constant_is_nonzero(model, payoff, hurst)
    rate = benchmark_rates(hurst)["min(3H + 1/2, 1)"]
    return Theorem("sharp_rate" if is_sharp else "proven_bound", rate, source)


def _cubic_constant_is_nonzero(model: Model, payoff: Formula, hurst: float) -> bool:
    if not model.has_rough_cubic_term():
        return False
    if hurst < 1 / 6:
        return True
    # Now x² and x³ share the rate 1. For an affine ψ both errors are positive, so they can cancel
    # only if their coefficients differ in sign.
    assert payoff.shape is not None
    square, cube = payoff.shape.polynomial.coef[2:4]
    return _is_affine(model, hurst) and bool(square * cube >= 0)


def _is_affine(model: Model, hurst: float) -> bool:
    return isinstance(model, Linear) or model.affine_volatility(hurst) is not None

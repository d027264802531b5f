"""Which weak rate has been proved for a model, a scheme and a payoff."""

import math
from typing import NamedTuple

from rwpipe.numerics.expressions.shapes import is_smooth_and_bounded
from rwpipe.numerics.models.base import Model
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.schemes.base import Scheme
from rwpipe.numerics.schemes.hybrid import Hybrid
from rwpipe.numerics.schemes.left_point import LeftPoint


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
    degree, is_linear = payoff.degree or 0, isinstance(model, Linear)
    is_smooth = is_linear and is_smooth_and_bounded(payoff.expression.root)
    if isinstance(scheme, Hybrid):
        is_well_chosen = scheme.exact_cells == 1 and scheme.weights == "variance_matching"
        if is_well_chosen and is_linear and (is_smooth or degree in (2, 3)):
            return Theorem("proven_bound", hurst + 0.5, "Gassiat")
    if not isinstance(scheme, LeftPoint):
        return Theorem()
    rate = benchmark_rates(hurst)["min(3H + 1/2, 1)"]
    log = ", with a factor log n at H = 1/6" if math.isclose(hurst, 1 / 6, rel_tol=1e-3) else ""
    if degree == 2:
        return Theorem(
            "sharp_rate" if is_linear else "proven_bound", 1.0, "Bayer, Hall and Tempone"
        )
    if degree == 3:
        return Theorem("sharp_rate", rate, f"Gassiat; Friz, Salkeld and Wagenhofer{log}")
    if degree > 3:
        source = "Friz, Salkeld and Wagenhofer; sharp for polynomials as a class"
        return Theorem("proven_bound", rate, source + log)
    return Theorem("proven_bound", rate, f"Gassiat{log}") if is_smooth else Theorem()

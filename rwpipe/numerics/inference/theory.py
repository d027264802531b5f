"""Which weak rate has been proved for a model, a scheme and a payoff."""

from rwpipe.numerics.expressions.growth import Growth, growth_of
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.interface.schemes import Scheme, Theorem
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.quantities import Quantity


def benchmark_rates(hurst: float) -> dict[str, float]:
    """The rates that a measurement is set beside. Outside (0, ½], fewer of them have a place."""
    rates = {
        "2H": 2 * hurst,
        "H + 1/2": hurst + 0.5,
        "min(3H + 1/2, 1)": min(3 * hurst + 0.5, 1.0),
        "1": 1.0,
    }
    if 0 < hurst <= 0.5:
        return rates
    return {key: rates[key] for key in (["H + 1/2", "1"] if hurst <= 0 else ["1"])}


def theorem_for(model: AnyModel, scheme: Scheme, quantity: Quantity, hurst: float) -> Theorem:
    """The strongest result that is known to apply. In doubt, none is claimed."""
    payoff = quantity.payoffs[0]
    if not (quantity.is_mean and isinstance(payoff, Formula) and isinstance(model, Model)):
        return Theorem()
    is_smooth = (payoff.degree or 0) >= 2 or (
        payoff.degree is None and growth_of(payoff.expression.root) == Growth.BOUNDED
    )
    is_covered = model.is_covered_by_theory() and isinstance(model.kernel(hurst), Fractional)
    if not (is_smooth and is_covered and hurst <= 0.5):  # The sources stop at H = ½.
        return Theorem()
    return scheme.theorem(model, payoff, hurst)

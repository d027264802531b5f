"""The hybrid scheme of Bourgey and Gatheral, *The SSR under quadratic rough Heston*."""

from typing import Any

from rwpipe.numerics.schemes.quadratic import QuadraticScheme, StepRule
from rwpipe.plugin import Mesh


class QuadraticHybrid(QuadraticScheme):
    """A step's variance lies between the last V and its forecast, and Q is the trapezoid rule.

    The factor ∫R/∫k² over the first cell allows for the feedback within the step.
    """

    kind = "quadratic_hybrid"
    is_martingale = False

    def step_rule(self, model: Any, mesh: Mesh) -> StepRule:
        hurst, step = mesh.hurst, mesh.times[1:2]
        own = float(model.kernel_variance(hurst, step)[0])
        growth = float(model.feedback(hurst, step)[0]) / own if own else 1.0
        share = 1 / (1 + 2 * hurst)
        return StepRule(growth * share, growth * (1 - share), left_share=0.5)

    def slowest_rate(self, hurst: float) -> float:
        return min(2 * hurst, 1.0)  # E V misses ξ by a share of order Δ^(2H).

    @property
    def identity(self) -> str:
        return "hybrid" if type(self) is QuadraticHybrid else super().identity

    @property
    def title(self) -> str:
        return "hybrid of Bourgey and Gatheral"

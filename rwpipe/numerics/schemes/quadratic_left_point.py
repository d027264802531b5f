"""The left-point scheme for quadratic rough Heston."""

from typing import Any

from rwpipe.numerics.schemes.quadratic import QuadraticScheme, StepRule
from rwpipe.plugin import Mesh


class QuadraticLeftPoint(QuadraticScheme):
    """V is frozen at the start of each step. On a flat curve, E V = ξ on every mesh."""

    kind = "quadratic_left_point"

    def step_rule(self, model: Any, mesh: Mesh) -> StepRule:
        return StepRule(of_forecast=0.0, of_last=1.0, left_share=1.0)

    def slowest_rate(self, hurst: float) -> float:
        return min(hurst + 0.5, 1.0)

    def series_step(self, hurst: float) -> float | None:
        """Each round of feedback within a step adds a factor ∫k² over it, of order Δ^(2H)."""
        return 2 * hurst if type(self) is QuadraticLeftPoint and hurst < 0.25 else None

    @property
    def identity(self) -> str:
        return "left_point" if type(self) is QuadraticLeftPoint else super().identity

    @property
    def title(self) -> str:
        return "left-point"

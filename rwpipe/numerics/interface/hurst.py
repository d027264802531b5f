"""The values of H that a kernel, a model or a scheme takes."""

from typing import NamedTuple


class HurstRange(NamedTuple):
    """The values above `low` and below `high`. A refusal gives `reason`.

    >>> str(HurstRange(0, 0.5, includes_high=True)), HurstRange(0, 1).holds(1.0)
    ('(0, 0.5]', False)
    """

    low: float
    high: float
    reason: str = ""
    includes_high: bool = False

    def holds(self, hurst: float) -> bool:
        return self.low < hurst < self.high or (self.includes_high and hurst == self.high)

    def __str__(self) -> str:
        return f"({self.low:g}, {self.high:g}{']' if self.includes_high else ')'}"


POSITIVE_HURST = HurstRange(0, 1)
"""Here a kernel that goes as r^(H − ½) is square-integrable, and rises more slowly than √r."""

ANY_ROUGH_HESTON = HurstRange(-0.5, 1)
"""Here that kernel is still integrable, which is all that X and Q need in rough Heston."""

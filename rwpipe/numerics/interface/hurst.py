"""The values of H that a kernel, a model or a scheme takes."""

from typing import NamedTuple


class HurstRange(NamedTuple):
    """The values of H that a model, a kernel or a scheme accepts.

    Return one from the property `hurst_range`. A study with any other H is refused.

    Attributes:
        low: The lower end, which is never included.
        high: The upper end.
        reason: A clause that the refusal gives after the word "since".
        includes_high: Whether the upper end is included.

    Examples:
        >>> from rwpipe.plugin import HurstRange
        >>> values = HurstRange(0, 0.5, "its kernel must not rise", includes_high=True)
        >>> print(values)
        (0, 0.5]
        >>> values.holds(0.5), values.holds(0.0)
        (True, False)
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

"""From steps a year to the steps up to one maturity."""

import math
from collections.abc import Sequence

_ROUNDING = 1e-6  # of a step


def steps_at(per_year: Sequence[float], maturity: float, unit: int = 1) -> list[int]:
    """Return the steps for each of these ascending counts, rounded up to a multiple of `unit`.

    A multiple of the first count gets that multiple of its steps, so that the meshes stay nested.

    >>> steps_at([252, 504, 1008], 7 / 365), steps_at([252, 365], 182 / 365)
    ([5, 10, 20], [126, 182])
    """

    def rounded_up(count: float) -> int:
        return unit * max(math.ceil(count * maturity / unit - _ROUNDING), 1)

    first = per_year[0]
    return [
        round(count / first) * rounded_up(first) if count % first == 0 else rounded_up(count)
        for count in per_year
    ]

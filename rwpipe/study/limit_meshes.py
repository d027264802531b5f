"""The further meshes of the reference path from which the limit is extrapolated."""

import math
from collections.abc import Collection

_RATIO, _MOST_MESHES, _COARSEST = 4, 4, 4
_NEAR = 2.0  # A mesh within this factor of a wanted one serves in its place.


def limit_meshes(reference_steps: int, present: Collection[int], multiple_of: int = 1) -> list[int]:
    """Return divisors near a quarter, a sixteenth and so on, where no present mesh is near.

    >>> limit_meshes(2048, [4, 8, 16, 32, 64, 128]), limit_meshes(1000, [])
    ([512], [4, 20, 50, 250])
    """
    small = [n for n in range(1, math.isqrt(reference_steps) + 1) if reference_steps % n == 0]
    divisors = {*small, *(reference_steps // n for n in small)} - {reference_steps}
    candidates = sorted(n for n in divisors if n >= _COARSEST and n % multiple_of == 0)
    added: set[int] = set()
    for power in range(1, _MOST_MESHES + 1):
        wanted = reference_steps / _RATIO**power
        distances = {n: max(n / wanted, wanted / n) for n in (*present, *candidates)}
        if candidates and not any(distances[n] <= _NEAR for n in present):
            added.add(min(candidates, key=distances.__getitem__))
    return sorted(added - set(present))

"""The arithmetic for one path of each scheme, at one H."""

import functools
import math

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.schemes.richardson import simulated
from rwpipe.study.kinds import origins_of
from rwpipe.study.schema import Study


@functools.lru_cache(maxsize=1024)
def _shared_cost(scheme: Scheme, kernel: Kernel, steps: int, maturity: float) -> float:
    """Counting a factor's states is slow, and most points of a sweep have the same ones."""
    return scheme.cost(kernel, steps, maturity)


class Costs:
    def __init__(self, study: Study, hurst: float) -> None:
        self._study, self._hurst = study, hurst
        self._at = functools.cache(self._counted)

    def _counted(self, scheme: Scheme, steps: int) -> float:
        study = self._study
        has_own_code = origins_of([*study.model_parts, simulated(scheme)])
        cost = _shared_cost.__wrapped__ if has_own_code else _shared_cost
        return cost(scheme, study.model.kernel(self._hurst), steps, study.maturity)

    def on_meshes(self, scheme: Scheme) -> Floats:
        return np.array([self._at(scheme, steps) for steps in self._study.steps])

    def at_any(self, scheme: Scheme, steps: float) -> float:
        """Scale the cost on the nearest power of two, up to 2¹⁶. It is NaN if the steps are."""
        if not math.isfinite(steps):
            return math.nan
        counted = 2 ** min(round(math.log2(steps)), 16)
        return self._at(scheme, counted) * steps / counted

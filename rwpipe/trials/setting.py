"""Where a plug-in is tried, and how two of its answers are compared."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.gaussian.methods import checked_factor
from rwpipe.numerics.interface.faults import fault_in
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import AnyModel
from rwpipe.numerics.interface.schemes import Level
from rwpipe.numerics.interface.traced_models import ModelWithTraces
from rwpipe.numerics.sampling.separate import SeparateSampler
from rwpipe.numerics.sampling.terminal import Sampler
from rwpipe.study.schema import Study

SEED = 0
_FEWEST_STEPS = 4


class Setting(NamedTuple):
    study: Study
    model: AnyModel
    hurst: float

    @property
    def probe_steps(self) -> int:
        """The study's coarsest mesh that has a past and a future. A scheme may refuse others."""
        return next((n for n in self.study.steps if n >= _FEWEST_STEPS), self.study.steps[-1])

    def mesh(self, steps: int) -> Mesh:
        return Mesh(self.hurst, self.model.kernel(self.hurst), steps, self.study.maturity)

    def factor(self, steps: int) -> Factor:
        study, kernel = self.study, self.model.kernel(self.hurst)
        method = study.factor if study.is_sampled else "cholesky"
        return checked_factor(method, kernel, self.hurst, steps, study.maturity)[0]

    def sampler(self, level: Level) -> Sampler | SeparateSampler:
        place = self.hurst, self.study.maturity
        if isinstance(self.model, ModelWithTraces):
            return SeparateSampler(self.model, *place, [level])
        return Sampler(self.model, *place, [level], self.factor(level.steps))


def agree(first: Floats, second: Floats) -> bool:
    """Up to the rounding of an FFT or a matrix product."""
    scale = float(np.abs(first).max(initial=0))
    return bool(np.allclose(first, second, rtol=1e-8, atol=1e-11 * scale, equal_nan=True))


def demand_same(function: Callable[..., Any], first: Any, *repeats: Any) -> None:
    if not all(np.array_equal(first, repeat, equal_nan=True) for repeat in repeats):
        raise fault_in(
            function,
            "it is not deterministic: the same input gave two answers. It draws its own random "
            "numbers, or keeps state between calls; only `noise` may be random",
        )

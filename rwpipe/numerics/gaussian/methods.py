"""The factor methods that a study can name."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rwpipe.numerics.gaussian.dense import Cholesky, Eigen, cholesky, eigen
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.state_space import StateSpace, state_space


class FactorMethod(NamedTuple):
    build: Callable[[Kernel, int, float], Factor]
    from_arrays: Callable[..., Any]
    max_steps: int


FACTOR_METHODS = {
    "state_space": FactorMethod(state_space, StateSpace, 2**18),
    "cholesky": FactorMethod(cholesky, Cholesky, 2**13),
    "eigen": FactorMethod(eigen, Eigen, 2**13),
}

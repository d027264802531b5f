"""The factor methods that a study can name."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rwpipe.errors import RwpipeError
from rwpipe.numerics.gaussian.dense import Cholesky, Eigen, cholesky, eigen
from rwpipe.numerics.gaussian.factor import Factor, covariance_error
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.state_space import StateSpace, state_space

_WORST_COVARIANCE_ERROR = 1e-8


class FactorMethod(NamedTuple):
    build: Callable[[Kernel, int, float], Factor]
    from_arrays: Callable[..., Any]
    max_steps: int


FACTOR_METHODS = {
    "state_space": FactorMethod(state_space, StateSpace, 2**18),
    "cholesky": FactorMethod(cholesky, Cholesky, 2**13),
    "eigen": FactorMethod(eigen, Eigen, 2**13),
}


def checked_factor(
    method: str, kernel: Kernel, hurst: float, steps: int, maturity: float
) -> tuple[Factor, float]:
    """Return the factor on a mesh, and the measured error of its covariance."""
    factor = FACTOR_METHODS[method].build(kernel, steps, maturity)
    error = covariance_error(factor, kernel, maturity)
    if not error < _WORST_COVARIANCE_ERROR:
        raise RwpipeError(
            f"the {method} factor at H = {hurst} misses the covariance by {error:.1e}, so "
            "nothing is sampled from it; try another factor"
        )
    return factor, error

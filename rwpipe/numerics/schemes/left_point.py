"""The paper's scheme."""

from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.gaussian.state_space import state_count
from rwpipe.numerics.schemes.base import NORMAL_COST, Scheme


class LeftPoint(Scheme):
    """The driver is exact at the mesh points."""

    kind = "left_point"
    max_sampled_steps = 2**18

    def filter(self, kernel: Kernel, steps: int, maturity: float) -> None:
        return None

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        return steps * (2 * NORMAL_COST + 6 * state_count(kernel, steps, maturity))

    @property
    def title(self) -> str:
        return "left-point"

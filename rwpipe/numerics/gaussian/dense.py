"""The dense factors: O(n³) to build and O(n²) per path."""

from dataclasses import dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import Tile, to_rows, to_tile
from rwpipe.numerics.gaussian.cells import exact_cells
from rwpipe.numerics.gaussian.factor import Factor
from rwpipe.numerics.gaussian.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Cholesky(Factor):
    """The rows of V_1…V_n in the Cholesky factor of (ΔW, V). Those of ΔW are the identity."""

    matrix: Floats

    @property
    def steps(self) -> int:
        return self.matrix.shape[1] // 2

    def respond(self, tile: Tile) -> None:
        tile.set_driver(to_tile(self._product(tile)))

    def driver_row(self, index: int) -> Floats:
        return self.matrix[index - 1]

    def _product(self, tile: Tile) -> Floats:
        normals = np.hstack([to_rows(part)[:, : self.steps] for part in (tile.xi, tile.eta)])
        return normals @ self.matrix.T


class Eigen(Cholesky):
    """The paper's factor U·√D, here of the covariance of (V, ΔW/√Δ)."""

    mixes_normals = True

    def respond(self, tile: Tile) -> None:
        driver, increments = np.hsplit(self._product(tile), 2)
        tile.set_driver(to_tile(driver))
        tile.xi[:, : self.steps] = to_tile(increments)

    def brownian_row(self, index: int) -> Floats:
        return self.matrix[self.steps : self.steps + index].sum(axis=0)


def cholesky(kernel: Kernel, steps: int, maturity: float) -> Cholesky:
    """Taking ΔW first leaves a block that can be factored up to and at H = ½."""
    cells = exact_cells(kernel, steps, maturity)
    return Cholesky(np.hstack([cells.response(), cells.residual_root()]))


def eigen(kernel: Kernel, steps: int, maturity: float) -> Eigen:
    """Increments stand in for the paper's W: differencing W would lose digits at large n."""
    rows = cholesky(kernel, steps, maturity).matrix
    spread = np.linalg.norm(rows[-1])
    rows = rows / spread
    cross = rows[:, :steps]
    values, vectors = np.linalg.eigh(np.block([[rows @ rows.T, cross], [cross.T, np.eye(steps)]]))
    vectors *= np.sqrt(np.maximum(values, 0))
    vectors[:steps] *= spread
    return Eigen(vectors)

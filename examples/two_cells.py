"""A Gaussian scheme: the hybrid scheme with two exact cells and cell means."""

from rwpipe.plugin import Floats, GaussianScheme, Mesh


class TwoCells(GaussianScheme):
    kind = "two_cells"
    exact_cells = 2  # the kernel itself is kept on the two latest cells

    def cell_weights(self, mesh: Mesh) -> Floats:
        """On each earlier cell, its mean there takes its place."""
        return mesh.cell_means

"""The hybrid scheme of Bennedsen, Lunde and Pakkanen."""

from typing import Annotated

from pydantic import Field

from rwpipe.numerics.parameters import choice_of
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.plugin import Count, Floats, GaussianScheme, Mesh, Model, Theorem


class Hybrid(GaussianScheme):
    """The kernel is kept on the latest `exact_cells` cells and is constant on each earlier one.

    The constant is the kernel's mean on the cell, or its root mean square, which keeps Var V.
    """

    kind = "hybrid"
    exact_cells: Annotated[Count, Field(ge=0, le=4)] = Field(
        default=1,
        description="The number of most recent cells on which the kernel is kept exactly.",
    )
    weights: Annotated[str, *choice_of("cell_mean", "variance_matching")] = Field(
        default="cell_mean",
        description="The constant that replaces the kernel on each earlier cell: its mean there, "
        "or its root mean square, which keeps the driver's variance.",
    )

    def cell_weights(self, mesh: Mesh) -> Floats:
        return mesh.cell_means if self.weights == "cell_mean" else mesh.cell_rms

    def theorem(self, model: Model, payoff: Formula, hurst: float) -> Theorem:
        is_covered = model.is_linear
        if payoff.degree is not None:
            is_covered = payoff.degree <= 3 and model.is_affine(hurst)
        if is_covered and self.exact_cells == 1 and self.weights == "variance_matching":
            return Theorem("proven_bound", hurst + 0.5, "Gassiat")
        return Theorem()

    @property
    def title(self) -> str:
        weights = "cell means" if self.weights == "cell_mean" else "variance-matching"
        cells = {0: "no exact cell, ", 1: ""}.get(
            self.exact_cells, f"{self.exact_cells} exact cells, "
        )
        kept = ", forward variance kept" if self.keep_forward_variance else ""
        return f"hybrid, {cells}{weights}{kept}"

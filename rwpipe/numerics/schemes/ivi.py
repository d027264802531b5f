"""The iVi scheme of Abi Jaber and Attal (arXiv 2504.19885)."""

import numpy as np

from rwpipe.numerics.affine.history import History
from rwpipe.numerics.affine.ivi_transform import IviTransform, keeps_asset_mean
from rwpipe.numerics.compiled.heston_layout import IVI, OUTLOOK
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.interface.hurst import ANY_ROUGH_HESTON, HurstRange
from rwpipe.numerics.schemes.heston import UNIFORM_COST, HestonScheme
from rwpipe.numerics.schemes.loops import tables_of
from rwpipe.plugin import NORMAL_COST, Floats, Mesh, Noise, Tables


class Ivi(HestonScheme):
    """Each step's integrated variance is inverse Gaussian, and so is never negative."""

    kind = "ivi"
    rule_of_step = IVI
    step_cost = NORMAL_COST + UNIFORM_COST + 14
    seconds_per_step = 6e-9

    @property
    def hurst_range(self) -> HurstRange:
        return ANY_ROUGH_HESTON

    def transform(self, model: SquareRootModel, mesh: Mesh) -> IviTransform:
        return IviTransform(model.process(mesh.hurst), mesh.steps, mesh.maturity)

    def tables(self, model: SquareRootModel, mesh: Mesh) -> Tables:
        law = Ivi.transform(self, model, mesh)  # a subclass may have none
        process = model.process(mesh.hurst)
        (near, decay, readout, error), damping = law.history, law.damping
        responses, mean_q = law.solve_linear(np.ones(mesh.steps))
        return tables_of(
            constants=[
                process.kappa,
                process.sigma,
                process.sigma * law.first_cell / (2 * damping),
            ],
            columns=[law.inputs / damping, process.sigma * responses[::-1], np.zeros(1)],
            history=History(near / damping, decay, readout / damping, error),
            start={OUTLOOK: mean_q},
        )

    def numbers(self, noise: Noise) -> list[Floats]:
        return [noise.normals(), noise.uniforms()]

    def is_martingale_on(self, model: SquareRootModel, mesh: Mesh) -> bool:
        process = model.process(mesh.hurst)
        return self.is_martingale and keeps_asset_mean(process, model.rho or 0.0, mesh.step)

    def slowest_rate(self, hurst: float) -> float:
        return min(hurst + 0.5, 1.0)

    def error_rates(self, hurst: float) -> list[float]:
        return [1.0]  # Exact values show this rate; we know of no proof.

    @property
    def title(self) -> str:
        return "iVi"

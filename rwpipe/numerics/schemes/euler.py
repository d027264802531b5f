"""Euler's scheme for rough Heston, as in Richard, Tan and Yang (arXiv 2107.07835)."""

import numpy as np

from rwpipe.numerics.affine.history import history_of
from rwpipe.numerics.compiled.heston_layout import EULER, OUTLOOK
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.schemes.heston import HestonScheme
from rwpipe.numerics.schemes.loops import tables_of
from rwpipe.plugin import NORMAL_COST, Floats, Mesh, Noise, Tables


class Euler(HestonScheme):
    """The left-point Volterra sum, with V cut at zero inside the drift and the root."""

    kind = "euler"
    rule_of_step = EULER
    step_cost = NORMAL_COST + 7
    seconds_per_step = 5e-9

    def tables(self, model: SquareRootModel, mesh: Mesh) -> Tables:
        process, n, times = model.process(mesh.hurst), mesh.steps, mesh.times[:-1]
        weights = process.kernel(times[1:])
        spectra = (
            np.fft.rfft(part, 2 * n) for part in (np.r_[0, weights], process.target(t=times))
        )
        pull = np.r_[0.0, np.fft.irfft(np.multiply(*spectra), 2 * n)[1:n]]
        means = process.base(t=times) + process.kappa * mesh.step * pull
        responses = process.sigma * mesh.step * np.r_[0.0, np.cumsum(process.resolvent(times[1:]))]
        return tables_of(
            constants=[process.kappa, process.sigma, mesh.step],
            columns=[means, responses[::-1], np.array(mesh.step)],
            history=history_of(weights, process.kernel, mesh.step),
            start={OUTLOOK: mesh.step * process.forward_variance(n, mesh.maturity)[:-1].sum()},
        )

    def numbers(self, noise: Noise) -> list[Floats]:
        return [noise.dw]

    def slowest_rate(self, hurst: float) -> float:
        return min(2 * hurst, 1.0)  # its weights miss a share of order Δ^(2H) of Var V

    def remark(self, model: SquareRootModel, hurst: float, maturity: float) -> str:
        return "Euler's scheme cuts the variance at zero inside the drift and the root."

    @property
    def title(self) -> str:
        return "Euler"

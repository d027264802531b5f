"""General plug-in schemes, each with a Gaussian twin of the same law that gives its true values."""

import numpy as np
from scipy.signal import fftconvolve

from rwpipe.numerics.schemes.hybrid import Hybrid
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.plugin import Floats, GaussianScheme, GeneralScheme, Mesh, Model, Noise, Simulator


class OwnLeftPoint(GeneralScheme):
    kind = "own_left_point"

    def simulator(self, model: Model, mesh: Mesh) -> Simulator:
        psi = model.integrand(mesh.hurst, mesh.times[:-1])

        def simulate(noise: Noise) -> tuple[Floats, Floats]:
            volatility = psi(noise.driver[:, :-1])
            return volatility * noise.dw, volatility**2 * mesh.step

        return simulate

    def slowest_rate(self, hurst: float) -> float:
        return min(3 * hurst + 0.5, 1.0)


class Convolution(GeneralScheme):
    """The driver is a weighted sum of the Brownian increments."""

    def weights(self, mesh: Mesh) -> Floats:
        return mesh.kernel(mesh.times[:-1] + mesh.step / 2)

    def simulator(self, model: Model, mesh: Mesh) -> Simulator:
        psi = model.integrand(mesh.hurst, mesh.times[:-1])
        weights = np.r_[0, self.weights(mesh)[:-1]][None]

        def simulate(noise: Noise) -> tuple[Floats, Floats]:
            volatility = psi(fftconvolve(noise.dw, weights, axes=1)[:, : mesh.steps])
            return volatility * noise.dw, volatility**2 * mesh.step

        return simulate


class MatchedSum(Convolution):
    kind = "matched_sum"

    def weights(self, mesh: Mesh) -> Floats:
        return mesh.cell_rms

    def slowest_rate(self, hurst: float) -> float:
        return hurst + 0.5


class MidpointSum(Convolution):
    kind = "midpoint_sum"

    def slowest_rate(self, hurst: float) -> float:
        return 2 * hurst


class Overconfident(Convolution):
    """It loses variance at the rate 2H, and declares the rate of the left-point scheme."""

    kind = "overconfident"

    def slowest_rate(self, hurst: float) -> float:
        return min(3 * hurst + 0.5, 1.0)


class MidpointWeights(GaussianScheme):
    kind = "midpoint_weights"

    def cell_weights(self, mesh: Mesh) -> Floats:
        return mesh.kernel(mesh.times[:-1] + mesh.step / 2)


TWINS: dict[GeneralScheme, GaussianScheme] = {
    OwnLeftPoint(): LeftPoint(),
    MatchedSum(): Hybrid(exact_cells=0, weights="variance_matching"),
    MidpointSum(): MidpointWeights(),
    Overconfident(): MidpointWeights(),
}

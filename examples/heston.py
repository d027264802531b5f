"""A model with no Gaussian driver, and a scheme for it: rough Heston by Euler's sum, in O(n²).

V = v₀ + K ∗ (κ(θ − V) dt + σ√V dW), with K(r) = r^(H − ½)/Γ(H + ½).
"""

import math

import numpy as np

from rwpipe.plugin import Floats, GeneralModel, GeneralScheme, Mesh, Noise, Number, Simulator


class VolterraHeston(GeneralModel):
    kind = "volterra_heston"
    v0: Number = 0.02
    kappa: Number = 0.3
    theta: Number = 1 / 15
    sigma: Number = 0.3

    def reference_scheme(self) -> GeneralScheme:
        return VolterraEuler()


class VolterraEuler(GeneralScheme):
    kind = "volterra_euler"
    models = ("volterra_heston",)

    def simulator(self, model: VolterraHeston, mesh: Mesh) -> Simulator:
        kernel = mesh.times[:0:-1] ** (mesh.hurst - 0.5) / math.gamma(mesh.hurst + 0.5)

        def simulate(noise: Noise) -> tuple[Floats, Floats]:
            variance, shocks = np.zeros_like(noise.dw), np.zeros_like(noise.dw)
            for i in range(mesh.steps):
                v = variance[:, i] = (model.v0 + shocks[:, :i] @ kernel[mesh.steps - i :]).clip(0)
                drift = model.kappa * (model.theta - v) * mesh.step
                shocks[:, i] = drift + model.sigma * np.sqrt(v) * noise.dw[:, i]
            return np.sqrt(variance) * noise.dw, variance * mesh.step

        return simulate

"""A general scheme: the volatility is taken at the middle of each step.

The driver there is guessed from its value at the step's start, plus an independent normal for the
variance that it gains in half a step. Nothing rests on the step's own increment, so X stays a
martingale.
"""

import numpy as np

from rwpipe.plugin import Floats, GeneralScheme, Mesh, Model, Noise, Simulator


class Midpoint(GeneralScheme):
    kind = "midpoint"

    def simulator(self, model: Model, mesh: Mesh) -> Simulator:
        starts = mesh.times[:-1]
        middles = starts + mesh.step / 2
        psi = model.integrand(mesh.hurst, middles)
        gained = mesh.kernel.variance(middles) - mesh.kernel.variance(starts)

        def simulate(noise: Noise) -> tuple[Floats, Floats]:
            volatility = psi(noise.driver[:, :-1] + np.sqrt(gained.clip(0)) * noise.normals())
            return volatility * noise.dw, volatility**2 * mesh.step

        return simulate

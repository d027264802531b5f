"""General plug-in schemes that converge badly, and a pricer that shares no code with rwpipe."""

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import ndtr

from rwpipe.plugin import GeneralScheme

BERGOMI = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.9, "rho": -0.9}


class RandomWalk(GeneralScheme):
    """Each increment is replaced by its sign, so the hedges of the reference path fit it badly."""

    kind = "random_walk"

    def simulator(self, model, mesh):
        psi = model.integrand(mesh.hurst, mesh.times[:-1])
        weights = np.r_[0, mesh.cell_rms[:-1]][None]

        def simulate(noise):
            dw = np.sign(noise.dw) * mesh.step**0.5
            volatility = psi(fftconvolve(dw, weights, axes=1)[:, : mesh.steps])
            return volatility * dw, volatility**2 * mesh.step

        return simulate

    def slowest_rate(self, hurst):
        return hurst + 0.5


def riemann_bergomi(steps, paths, hurst=0.1, seed=1):
    """X and Q in BERGOMI under cell means with no exact cell, compensated by their own variance."""
    a, step = hurst + 0.5, 1 / steps
    means = np.sqrt(2 * hurst) / a * np.diff((step * np.arange(steps)) ** a) / step
    weights = np.r_[0, means]
    dw = np.random.default_rng(seed).standard_normal((paths, steps)) * step**0.5
    driver = fftconvolve(dw, weights[None], axes=1)[:, :steps]
    variance = 0.04 * np.exp(1.9 * driver - 1.9**2 / 2 * step * np.cumsum(weights**2))
    return (np.sqrt(variance) * dw).sum(axis=1), variance.sum(axis=1) * step


def simulated_asset(x, q, rho=-0.9, seed=2):
    normals = np.random.default_rng(seed).standard_normal(len(x))
    return np.exp(rho * x - q / 2 + np.sqrt((1 - rho**2) * q) * normals)


def black_scholes_call(strike, deviation):
    upper = -np.log(strike) / deviation + deviation / 2
    return ndtr(upper) - strike * ndtr(upper - deviation)

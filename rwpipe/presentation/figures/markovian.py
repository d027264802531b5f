"""The Markovian scheme's field of Ornstein–Uhlenbeck processes."""

import numpy as np
from matplotlib.figure import Figure

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.schemes.markovian import reversion_rate
from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.labels import hurst_in_tex


def sample_field(rates: Floats, maturity: float, steps: int, seed: int) -> Floats:
    """Y_t(θ) on a mesh, exactly in law, with one Brownian motion behind every θ."""
    step, sums = maturity / steps, np.add.outer(rates, rates)
    values, vectors = np.linalg.eigh(-np.expm1(-sums * step) / sums)
    normals = np.random.default_rng(seed).standard_normal((steps, len(rates)))
    field = np.zeros((steps + 1, len(rates)))
    for i, noise in enumerate(normals @ (vectors * np.sqrt(np.maximum(values, 0))).T):
        field[i + 1] = np.exp(-rates * step) * field[i] + noise
    return field


def factor_field(hurst: float, maturity: float, seed: int) -> Figure:
    theta = np.linspace(1e-3, (200 / maturity) ** (0.5 - hurst), 200)
    rates = np.array([reversion_rate(value, hurst) for value in theta])
    field = sample_field(rates, maturity, 500, seed)
    sheet = Sheet(2)
    surface, profile = sheet.axes
    reach = np.abs(field).max()
    extent = 0, theta[-1], 0, maturity
    image = surface.imshow(
        field, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto", extent=extent
    )
    surface.set(
        xlabel=r"$\theta$",
        ylabel="$t$",
        title=rf"one sample of $Y_t(\theta)$, {hurst_in_tex(hurst)}",
    )
    surface.grid(False)
    sheet.figure.colorbar(image)
    band = Z_95 * np.sqrt(-np.expm1(-2 * rates * maturity) / (2 * rates))
    profile.fill_between(theta, -band, band, color="#dde5ee", label="95% of paths")
    profile.plot(theta, field[-1], color="black", label=r"$Y_T(\theta)$")
    profile.set(xlabel=r"$\theta$", xlim=extent[:2], title=f"at $t$ = {maturity:g}")
    profile.legend()
    return sheet.finished()

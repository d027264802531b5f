"""The Markovian scheme's split of the error, and its field of Ornstein–Uhlenbeck processes."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.schemes.markovian import reversion_rate
from rwpipe.presentation.figures import style
from rwpipe.presentation.readable import METHOD_NAMES


def error_split(data: xr.Dataset, title: str) -> Figure:
    """For one payoff, with a row per H."""
    method, steps = style.served_methods(data)[-1], data["steps"].values
    figure, grid = style.panels(
        data.sizes["hurst"], 2, 0.3 + 0.1 * data.sizes["scheme"], sharey="row"
    )
    figure.suptitle(f"{title} ({METHOD_NAMES[method]})", fontsize=10.5)
    for row, hurst in zip(grid, data["hurst"].values, strict=True):
        for axes, name, part in zip(
            row, ("kernel_error", "step_error"), ("kernel", "time-step"), strict=True
        ):
            for index, scheme in enumerate(data["scheme"].values):
                curve = data.sel({"hurst": hurst, "scheme": scheme, "method": method})
                style.draw_errors(
                    axes, steps, curve, name, style.look(index), style.literal(scheme)
                )
            axes.set_title(f"{part} part, $H$ = {hurst}")
            style.steps_axis(axes, steps)
        for axes in row:
            style.log_errors(axes, "|part of the weak error|")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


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
    figure, ((surface, profile),) = style.panels(1, 2)
    reach = np.abs(field).max()
    extent = 0, theta[-1], 0, maturity
    image = surface.imshow(
        field, "RdBu_r", vmin=-reach, vmax=reach, origin="lower", aspect="auto", extent=extent
    )
    surface.set(
        xlabel=r"$\theta$", ylabel="$t$", title=rf"one sample of $Y_t(\theta)$, $H$ = {hurst}"
    )
    surface.grid(False)
    figure.colorbar(image)
    band = 2 * np.sqrt(-np.expm1(-2 * rates * maturity) / (2 * rates))
    profile.fill_between(theta, -band, band, color="#dde5ee", label="± 2 standard deviations")
    profile.plot(theta, field[-1], color=style.look(0)["color"], label=r"$Y_T(\theta)$")
    profile.set(xlabel=r"$\theta$", xlim=extent[:2], title=f"at $t$ = {maturity:g}")
    profile.legend()
    return figure

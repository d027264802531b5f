"""A level's hedging periods, and the variance that each one's start expects until maturity.

All of this only sizes positions, so its approximations cost precision and never add bias.
"""

import numpy as np

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.numerics.compiled.tiles import on_lanes
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.models import Integrand, Model
from rwpipe.numerics.quadrature import panel_rule

MAX_PERIODS = 256
_BUMP = 0.25  # of a period's ΔW, in standard deviations, for the vega's difference quotient
_HERMITE_NODE = 3**0.5


class Outlook:
    """E[Q_T − Q_t | the past] by a two-point rule in time, over E[ψ² | the driver's mean]."""

    def __init__(
        self,
        model: Model,
        hurst: float,
        maturity: float,
        steps: int,
        edges: Integers | None = None,
    ) -> None:
        kernel, step = model.kernel(hurst), maturity / steps
        even = np.linspace(0, steps, min(steps, MAX_PERIODS) + 1).round().astype(np.int64)
        self.edges = even if edges is None else edges
        starts, lengths = step * self.edges[:-1], step * np.diff(self.edges)

        # Nodes crowd towards the present, where the driver's mean changes fastest.
        roots, weights = panel_rule(np.array([0.0, 1.0]), 2)
        later = (maturity - step - starts).clip(0)[:, None]
        times = np.minimum(starts[:, None] + step + later * roots**2, maturity - step)
        weights = later * 2 * roots * weights
        ahead = np.maximum(times - starts[:, None], step)

        rates, masses = _four_exponentials(kernel, lengths.mean(), maturity)
        self.decay = np.exp(-lengths[:, None] * rates)
        loadings = masses * np.exp(-(ahead + lengths[:, None] / 2)[..., None] * rates)
        self.readout = np.sqrt(step) * loadings
        self.shift = _BUMP * np.sqrt(lengths)[:, None] * kernel(ahead - step / 2)

        total = kernel.variance(times.ravel()).reshape(times.shape)
        unknown = (total - _variance_of_means(loadings, self.decay, lengths)).clip(0)
        twice = [on_lanes(np.repeat(values, 2)) for values in (times, unknown)]
        self.squares = expected_square(model, hurst, *twice)

        # Scale the rule to be right on average, whatever ψ does in time between its nodes.
        middles = starts + (lengths - step) / 2
        means = expected_square(model, hurst, middles, kernel.variance(middles))(0 * middles)
        wanted = np.cumsum((means * lengths)[::-1])[::-1] - means * step
        found = (weights * expected_square(model, hurst, times, total)(0 * times)).sum(axis=1)
        weights *= np.divide(wanted, found, out=np.ones_like(found), where=found > 0)[:, None]
        self.weights = weights[..., None] * np.array([1 / 2, 1 / (2 * _BUMP)])
        self.mean_variance = float(means @ lengths)


def expected_square(model: Model, hurst: float, t: Floats, variance: Floats) -> Integrand:
    """The model's closed form, or else the three-point Gauss–Hermite rule."""
    if (closed := model.expected_square(hurst, t, variance)) is not None:
        return closed
    psi, reach = model.integrand(hurst, t), _HERMITE_NODE * np.sqrt(variance)

    def by_quadrature(mean: Floats) -> Floats:
        total = psi(mean - reach) ** 2 + 4 * psi(mean) ** 2 + psi(mean + reach) ** 2
        return np.nan_to_num(np.broadcast_to(total / 6, mean.shape), posinf=0.0)

    return by_quadrature


def _four_exponentials(kernel: Kernel, shortest: float, maturity: float) -> tuple[Floats, Floats]:
    """Rates and masses that fit the kernel by least squares between these lags."""
    lags = np.geomspace(shortest / 2, maturity, 64)
    rates = np.r_[0.0, np.geomspace(2 / maturity, max(0.5 / shortest, 8 / maturity), 3)]
    emphasis = np.sqrt(lags)
    design = np.exp(-lags[:, None] * rates) * emphasis[:, None]
    return rates, np.linalg.lstsq(design, kernel(lags) * emphasis)[0]


def _variance_of_means(loadings: Floats, decay: Floats, lengths: Floats) -> Floats:
    covariance, variances = np.zeros((4, 4)), []
    for loading, kept, length in zip(loadings, decay, lengths, strict=True):
        variances.append(((loading @ covariance) * loading).sum(axis=1))
        covariance = np.outer(kept, kept) * covariance + length
    return np.array(variances)

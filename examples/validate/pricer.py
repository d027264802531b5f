"""A plain rough Bergomi pricer on a flat curve, for `rwpipe validate --pricer pricer.py:price`.

It is the hybrid scheme of Bennedsen, Lunde and Pakkanen (2017), with one exact cell.
"""

import functools

import numpy as np
from scipy.signal import fftconvolve

from rwpipe import PricedPayoff

PATHS, SEED = 100_000, 1
BATCH = 10_000


def price(payoff: PricedPayoff, steps: int) -> tuple[float, float]:
    """Return the price of a call or a put, and its standard error."""
    model = tuple(payoff.model[key] for key in ("xi", "eta", "rho"))
    asset = payoff.forward * growth(*model, payoff.hurst, payoff.maturity, steps, SEED)
    side = 1 if payoff.option == "call" else -1
    paid = payoff.discount * np.maximum(side * (asset - payoff.strike), 0)
    return paid.mean(), paid.std(ddof=1) / np.sqrt(len(paid))


@functools.cache  # All the strikes of an expiry share their paths.
def growth(
    xi: float, eta: float, rho: float, hurst: float, maturity: float, steps: int, seed: int
) -> np.ndarray:
    """Return the asset at the maturity over its forward, on each path."""
    rng, step, power = np.random.default_rng([seed, steps]), maturity / steps, hurst + 0.5
    times = step * np.arange(steps + 1)
    weights = np.diff(times**power) / (power * step)  # the kernel's mean on each cell
    rest = np.sqrt(max(step ** (2 * hurst) / (2 * hurst) - weights[0] ** 2 * step, 0))
    batches = []
    for _ in range(PATHS // BATCH):
        first, second, third = rng.standard_normal((3, BATCH, steps))
        dw = np.sqrt(step) * first
        sums = fftconvolve(dw, weights[None], axes=1)[:, :steps] + rest * second
        driver = np.sqrt(2 * hurst) * np.pad(sums, [(0, 0), (1, 0)])
        compensator = eta**2 / 2 * times ** (2 * hurst)
        variance = (xi * np.exp(eta * driver - compensator))[:, :-1]
        dz = rho * dw + np.sqrt((1 - rho**2) * step) * third
        batches.append(np.exp((np.sqrt(variance) * dz - variance * step / 2).sum(axis=1)))
    return np.concatenate(batches)

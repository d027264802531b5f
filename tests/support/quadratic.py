"""Quadratic rough Heston by the papers' formulas, with sums over the whole past."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.special import gamma, gammainc, rgamma

MODEL = {"kind": "quadratic_rough_heston", "xi": 0.03, "nu": 0.572, "lambda": 9.68, "c": 0.0081}
HURST, MATURITY, WINDOW = 0.068, 28 / 365, 30 / 365
XI, NU, DECAY, C = (MODEL[key] for key in ("xi", "nu", "lambda", "c"))


def integral_of_kernel(hurst, power, t):
    """∫₀ᵗ k^power."""
    order, rate = power * (hurst - 0.5) + 1, power * DECAY
    return (
        (NU / gamma(hurst + 0.5)) ** power * gamma(order) * gammainc(order, rate * t) / rate**order
    )


def integral_of_resolvent(hurst, t):
    """R = ν̂²·exp(−2λs)·s^(2H − 1)·E_{2H,2H}(ν̂²·s^(2H)), integrated in s^(2H)."""
    p, size = 2 * hurst, NU**2 * gamma(2 * hurst) / gamma(hurst + 0.5) ** 2
    series = rgamma(p * np.arange(1, 200))[::-1]
    return quad(
        lambda u: math.exp(-2 * DECAY * u ** (1 / p)) * np.polyval(series, size * u), 0, t**p
    )[0] * (size / p)


def start(hurst, t):
    return np.sqrt(XI - C - XI * integral_of_kernel(hurst, 2, t))


def simulate(hurst, dw, normals, is_hybrid):
    """Return the shocks as (path, step), and Q."""
    paths, n = dw.shape
    step = MATURITY / n
    times = step * np.arange(n + 1)
    first, cells = integral_of_kernel(hurst, 1, step), np.diff(integral_of_kernel(hurst, 2, times))
    shocks, y = np.zeros((paths, n)), np.full((paths, n + 1), start(hurst, 0))
    for i in range(n):
        forecast = start(hurst, times[i + 1]) + shocks[:, :i] @ np.sqrt(cells[i:0:-1] / step)
        variance = y[:, i] ** 2 + C
        if is_hybrid:
            mixed = (forecast**2 + 2 * hurst * y[:, i] ** 2) / (1 + 2 * hurst) + C
            variance = mixed * integral_of_resolvent(hurst, step) / cells[0]
        shocks[:, i] = np.sqrt(variance) * dw[:, i]
        own = np.sqrt(variance * max(cells[0] - first**2 / step, 0)) * normals[:, i]
        y[:, i + 1] = forecast + first / step * shocks[:, i] + own
    v = y**2 + C
    return shocks, np.trapezoid(v, dx=step) if is_hybrid else step * v[:, :-1].sum(axis=1)


def vix_square(hurst, shocks):
    """That of one path, by adaptive quadrature over the window."""
    times = MATURITY * np.linspace(1, 0, len(shocks) + 1)

    def forward_variance(lag):
        cells = -np.diff(integral_of_kernel(hurst, 2, times + lag)) * len(shocks) / MATURITY
        mean = start(hurst, MATURITY + lag) + np.sqrt(cells) @ shocks
        return (mean**2 + C) * (1 + integral_of_resolvent(hurst, WINDOW - lag))

    return quad(forward_variance, 0, WINDOW, epsabs=1e-11)[0] / WINDOW

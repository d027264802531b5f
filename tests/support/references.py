"""Expected values from routes that share no code with the product."""

import math
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

DATA = Path(__file__).parents[1] / "data"
RUN_ARCHIVES = [
    file
    for file in sorted(DATA.glob("format-*.zip"))
    if not file.stem.endswith(("prices", "validation"))
]
LINEAR = pd.read_csv(DATA / "linear.csv").set_index(["hurst", "steps"])
BERGOMI_CUBIC = pd.read_csv(DATA / "bergomi_cubic.csv").set_index(["hurst", "eta", "steps"])[
    "cubic"
]
STEIN_STEIN_CALLS = pd.read_csv(DATA / "stein_stein_calls.csv")
LINEAR_PAYOFFS = {
    "square": "x**2",
    "cubic": "x**3",
    "quartic": "x**4",
    "heaviside": "heaviside(x)",
    "call": "max(x, 0)",
}

Z = 4.0
"""Standard errors allowed: a correct value misses it once in 16,000 times."""


def assert_within(values, expected, stderr):
    gaps = np.abs(np.asarray(values) - np.asarray(expected))
    assert np.all(gaps <= Z * np.asarray(stderr) + 1e-12), gaps / np.asarray(stderr)


def at(summary, **labels):
    """`sel`, in the one form that also takes `method`."""
    return summary.sel(labels).squeeze()


def fbm_covariance(hurst, s, t):
    """Cov(W^H_s, W^H_t) for s ≤ t, from the hypergeometric closed form."""
    with mpmath.workdps(30):
        h, s, t = mpmath.mpf(hurst), mpmath.mpf(s), mpmath.mpf(t)
        a = h + 0.5
        return float(2 * h / a * s**a * t ** (a - 1) * mpmath.hyp2f1(0.5 - h, 1, h + 1.5, s / t))


def joint_covariance(hurst, n):
    """Of (W^H, W) at 1/n … 1. The hypergeometric function is summed as a power series."""
    a, t = hurst + 0.5, np.arange(1, n + 1) / n
    rows, columns = np.triu_indices(n, 1)
    z = t[rows] / t[columns]
    order = np.argsort(-z)
    z, series, term, k = z[order], np.ones(len(z)), np.ones(len(z)), 0
    while len(term):
        term = term * z[: len(term)] * (0.5 - hurst + k) / (hurst + 1.5 + k)
        series[: len(term)] += term
        term, k = term[: np.count_nonzero(term > 1e-18)], k + 1
    own = np.zeros((n, n))
    rows, columns = rows[order], columns[order]
    own[rows, columns] = 2 * hurst / a * t[rows] ** a * t[columns] ** (a - 1) * series
    own += own.T + np.diag(t ** (2 * hurst))
    shared = np.minimum.outer(t, t)
    cross = np.sqrt(2 * hurst) / a * (t[:, None] ** a - (t[:, None] - shared) ** a)
    return np.block([[own, cross], [cross.T, shared]])


def mittag_leffler(a, b, z):
    with mpmath.workdps(40):
        return mpmath.fsum(
            mpmath.mpf(z) ** j * mpmath.rgamma(mpmath.mpf(a) * j + b) for j in range(130)
        )


def schoebel_zhu_call(strike, maturity, v0=0.2, eta=0.3, kappa=-1.0, rho=-0.7):
    """Lewis's formula, with E S^z = exp(A + C·v0²) from the model's Riccati equations."""
    u = np.arange(0.025, 250, 0.05)
    z = 0.5 + 1j * u

    def slope(_, state):
        c = state[: len(u)]
        return np.r_[
            (z * z - z) / 2 + 2 * (kappa + rho * eta * z) * c + 2 * eta**2 * c * c, eta**2 * c
        ]

    start = np.zeros(2 * len(u), complex)
    c, a = solve_ivp(
        slope, (0, maturity), start, rtol=1e-9, atol=1e-11, t_eval=[maturity]
    ).y.reshape(2, -1)
    integrand = (np.exp(a + c * v0**2 - 1j * u * math.log(strike))).real / (u * u + 0.25)
    return 1 - math.sqrt(strike) / math.pi * 0.05 * integrand.sum()

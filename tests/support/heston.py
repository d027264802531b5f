"""Rough Heston by the papers' formulas, with sums over the whole past. No code is the product's."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import rgamma

STANDARD = {"v0": 0.02, "kappa": 0.3, "theta": 1 / 15, "sigma": 0.3, "rho": -0.7}
PUBLISHED_NODES = {"rates": [0.05, 8.71708699], "weights": [0.76732702, 3.22943184]}


def study(model=STANDARD, **keys):
    defaults = {"hurst": 0.1, "steps": [4], "methods": ["exact"], "payoffs": {"call": {"call": 1}}}
    return defaults | keys | {"model": {"kind": "rough_heston"} | model}


def classical_call(strike, maturity, v0, kappa, theta, sigma, rho):
    """Heston's closed form, as in Gatheral's *The Volatility Surface*, in Lewis's formula."""

    def integrand(u):
        z = 0.5 + 1j * u
        b = kappa - rho * sigma * z
        d = np.sqrt(b * b - sigma**2 * (z * z - z))
        g, fall = (b - d) / (b + d), np.exp(-d * maturity)
        of_v0 = (b - d) * (1 - fall) / (1 - g * fall)
        of_theta = kappa * ((b - d) * maturity - 2 * np.log((1 - g * fall) / (1 - g)))
        exponent = (v0 * of_v0 + theta * of_theta) / sigma**2 - 1j * u * math.log(strike)
        return np.exp(exponent).real / (u * u + 0.25)

    integral = quad(integrand, 0, np.inf, epsabs=1e-12, epsrel=1e-12, limit=2000)[0]
    return 1 - math.sqrt(strike) / math.pi * integral


def _mittag_leffler(a, b, z):
    return np.polynomial.polynomial.polyval(z, rgamma(a * np.arange(60) + b))


def euler(hurst, dw, v0, kappa, theta, sigma, **_):
    """X and Q on [0, 1], here and below."""
    n, a = dw.shape[1], hurst + 0.5
    shocks, cut = np.zeros_like(dw), np.zeros_like(dw)
    for i in range(n):
        weights = (np.arange(i, 0, -1) / n) ** (a - 1) / math.gamma(a)
        cut[:, i] = v = np.maximum(v0 + shocks[:, :i] @ weights, 0)
        shocks[:, i] = kappa * (theta - v) / n + sigma * np.sqrt(v) * dw[:, i]
    return (np.sqrt(cut) * dw).sum(axis=1), cut.mean(axis=1)


def _qe(mean, variance, normal, uniform):
    psi = variance / mean**2
    with np.errstate(invalid="ignore"):
        b2 = 2 / psi - 1 + np.sqrt(2 / psi * (2 / psi - 1))
        quadratic = mean / (1 + b2) * (np.sqrt(b2) + normal) ** 2
    alive = 2 / (psi + 1)
    return np.where(psi < 1.5, quadratic, mean / alive * np.log(alive / uniform).clip(0))


def hqe(hurst, noise, v0, kappa, theta, sigma, **_):
    n, a = noise.steps, hurst + 0.5

    def kernel(t):
        return sigma * t ** (a - 1) * _mittag_leffler(a, a, -kappa * t**a)

    def over_cell(power, j):
        """In t^(2H), where the first cell has no pole."""
        p = 2 * hurst
        ends = (j / n) ** p, ((j + 1) / n) ** p
        return quad(lambda s: kernel(s ** (1 / p)) ** power * s ** (1 / p - 1) / p, *ends)[0]

    k0, k00 = over_cell(1, 0), over_cell(2, 0)
    b = np.sqrt([n * over_cell(2, j) for j in range(n)])
    xi = theta + (v0 - theta) * _mittag_leffler(a, 1, -kappa * (np.arange(n + 1) / n) ** a)
    z1, u1, z2, u2 = noise.normals(), noise.uniforms(), noise.normals(), noise.uniforms()
    chi, v = np.zeros_like(z1), np.full((len(z1), n + 1), v0)
    for i in range(n):
        f = np.maximum(xi[i + 1] + chi[:, :i] @ b[i:0:-1], 1e-10 * xi.max())
        mean = (f + 2 * hurst * v[:, i]) / (1 + 2 * hurst)
        first = _qe(f / 2, mean * k0**2 * n, z1[:, i], u1[:, i])
        v[:, i + 1] = first + _qe(f / 2, mean * (k00 - k0**2 * n), z2[:, i], u2[:, i])
        chi[:, i] = (first - f / 2) / (n * k0)
    return chi.sum(axis=1), np.trapezoid(v, dx=1 / n)


def markovian_weak(uniforms, rates, weights, v0, kappa, theta, sigma, **_):
    n, x, w = uniforms.shape[1], np.array(rates), np.array(weights)
    start = v0 / (x * (w / x).sum())
    matrix = -np.diag(x) - kappa * w[None, :]
    rest, half = np.linalg.solve(matrix, -x * start - kappa * theta), expm(matrix / (2 * n))
    zeta, big = (sigma * w.sum()) ** 2 / n, (6 + math.sqrt(3)) / 4
    path = [np.tile(start, (len(uniforms), 1))]
    for u in uniforms.T:
        y = rest + (path[-1] - rest) @ half.T
        v = y @ w
        r = np.sqrt(3 * zeta * v + (big * zeta) ** 2)
        low, middle, high = big * zeta - r, (big - 0.75) * zeta, big * zeta + r
        of_middle = (zeta * v + low * high) / ((middle - low) * (middle - high))
        of_high = (zeta * v + low * middle) / ((high - low) * (high - middle))
        jump = np.where(u < of_middle, middle, np.where(1 - u < of_high, high, low))
        path.append(rest + (y + jump[:, None] / w.sum() - rest) @ half.T)
    y = np.array(path)
    drift = -x[0] * (y[..., 0] - start[0]) + kappa * (theta - y @ w)
    moved = y[-1, :, 0] - start[0] - np.trapezoid(drift, dx=1 / n, axis=0)
    return moved / sigma, np.trapezoid(y @ w, dx=1 / n, axis=0)

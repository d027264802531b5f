"""Plain simulations, one step after another, and payoffs as a term sheet has them."""

import math

import numpy as np

from tests.support.references import joint_covariance

PATHS = 200_000


def _asset(model, volatility, dw, rng):
    """The asset at the end of each step of one year, as (path, step)."""
    step, rho = 1 / dw.shape[1], model["rho"]
    carry = model.get("rate", 0) - model.get("dividend", 0)
    spots, spot = [], np.full(len(dw), float(model.get("spot", 1)))
    for sigma, shock in zip(volatility.T, dw.T, strict=True):
        own = rho * shock + math.sqrt((1 - rho**2) * step) * rng.standard_normal(len(dw))
        spot = spot * np.exp((carry - sigma**2 / 2) * step + sigma * own)
        spots.append(spot)
    return np.transpose(spots)


def bergomi_asset(model, hurst, steps):
    rng = np.random.default_rng(11)
    factor = np.linalg.cholesky(joint_covariance(hurst, steps))
    driver, w = np.split(rng.standard_normal((PATHS, 2 * steps)) @ factor.T, 2, axis=1)
    left, times, eta = (
        np.c_[np.zeros(PATHS), driver[:, :-1]],
        np.arange(steps) / steps,
        model["eta"],
    )
    variance = model["xi"] * np.exp(eta * left - eta**2 / 2 * times ** (2 * hurst))
    return _asset(model, np.sqrt(variance), np.diff(w, prepend=0), rng)


def heston_euler_asset(model, hurst, steps):
    rng, a, step = np.random.default_rng(12), hurst + 0.5, 1 / steps
    kernel = (step * np.arange(1, steps + 1)) ** (a - 1) / math.gamma(a)
    dw = math.sqrt(step) * rng.standard_normal((PATHS, steps))
    variance, moves = np.zeros((2, PATHS, steps))
    for i in range(steps):
        v = variance[:, i] = (model["v0"] + moves[:, :i] @ kernel[:i][::-1]).clip(0)
        drift = model["kappa"] * (model["theta"] - v) * step
        moves[:, i] = drift + model["sigma"] * np.sqrt(v) * dw[:, i]
    return _asset(model, np.sqrt(variance), dw, rng)


def paid(terms, asset, model):
    """What an entry of a study pays on each path, as of today. Its dates must be mesh points."""
    spot, discount = model.get("spot", 1), math.exp(-model.get("rate", 0))
    steps, dates = asset.shape[1], terms.get("dates", 1)
    count = steps if dates == "every_step" else dates
    times = np.array(dates) if isinstance(dates, list) else np.arange(1, count + 1) / count
    seen, last = asset[:, np.rint(times * steps).astype(int) - 1], asset[:, -1]
    returns = seen / np.c_[np.full(len(seen), spot), seen[:, :-1]]
    side = -1 if terms.get("option") == "put" else 1

    def option_on(level):
        return discount * np.maximum(side * (level - terms["strike"]), 0)

    match terms["kind"]:
        case "asian" if terms.get("average") == "geometric":
            return option_on(np.exp(np.log(seen).mean(axis=1)))
        case "asian":
            return option_on(seen.mean(axis=1))
        case "forward_start":
            return option_on(last / asset[:, round(terms["start"] * steps) - 1])
        case "barrier":
            (key,) = (key for key in terms if "_and_" in key)
            is_hit = (seen >= terms[key] if key.startswith("up") else seen <= terms[key]).any(
                axis=1
            )
            return option_on(last) * (is_hit if key.endswith("in") else ~is_hit)
        case "lookback" if "strike" in terms:
            return option_on(seen.max(axis=1) if side > 0 else seen.min(axis=1))
        case "lookback":
            extreme = seen.min(axis=1) if side > 0 else seen.max(axis=1)
            return discount * np.maximum(side * (last - extreme), 0)
        case "cliquet":
            total = (returns - 1).clip(terms.get("floor", -1), terms.get("cap")).sum(axis=1)
            return option_on(total) if "option" in terms else discount * total
        case "variance" | "volatility":
            variance = (np.log(returns) ** 2).sum(axis=1) / times[-1]
            level = variance if terms["kind"] == "variance" else np.sqrt(variance)
            return option_on(level) if "option" in terms else level
        case "autocallable":
            value = discount * np.where(seen[:, -1] < 0.7 * spot, seen[:, -1] / spot, 1)
            for time, level in reversed(list(zip(times, seen.T, strict=True))):
                called = (1 + 0.08 * time) * discount**time
                value = np.where(level >= spot, called, value)
            return value


def window_driver(hurst, maturity, times, steps=400):
    """Y(u) = ∫₀ᵀ K(u − s) dW at these times after T, as (path, time), and its variances.

    The steps shrink towards T, and on each the kernel is its root mean square.
    """
    lags = maturity * np.linspace(0, 1, steps + 1) ** 4
    by_step = np.diff((times[:, None] - maturity + lags) ** (2 * hurst), axis=1)
    normals = np.random.default_rng(13).standard_normal((PATHS // 4, steps))
    return normals @ np.sqrt(by_step).T, by_step.sum(axis=1)


def mean_and_stderr(values):
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))

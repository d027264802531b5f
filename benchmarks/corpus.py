"""Random studies on coarse meshes, each with its exact values on far finer ones."""

import math
from typing import Any, NamedTuple

import numpy as np

from rwpipe import Study, load_study
from rwpipe.analysis.exact_values import ExactValues, exact_values
from rwpipe.analysis.in_memory import sample_statistics
from rwpipe.analysis.shard import SampledStatistics

HURSTS = [0.02, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5]
MATURITIES = [1 / 52, 1 / 12, 0.25, 1, 1, 2]
WINDOWS = [(2, 8), (2, 16), (2, 16), (2, 32), (4, 32), (4, 32), (2, 64), (4, 64), (8, 64)]
RIVALS = [
    {"kind": "hybrid"},
    {"kind": "hybrid", "weights": "variance_matching"},
    {"kind": "hybrid", "exact_cells": 0},
    {"kind": "hybrid", "exact_cells": 0, "weights": "variance_matching"},
    {"kind": "markovian", "nodes": 12},
    {"kind": "markovian", "nodes": 32},
]
CUSTOM = ["0.2*exp(w/2)", "0.3 + 0.2*tanh(w)", "0.2*(1 + t)*cos(w + 1)", "0.1 + 0.2*(w + 0.5)^2"]


class Trial(NamedTuple):
    coarse: Study
    fine: Study
    exact: ExactValues
    """On the meshes of `fine`, and in the limit."""
    sampled: SampledStatistics


def doublings(first: int, last: int) -> list[int]:
    return [2**k for k in range(first.bit_length() - 1, last.bit_length())]


def trial(number: int, finest: int = 4096) -> Trial:
    """The models take turns. Spectra and Hermite series are dear, and stop at 1024 steps."""
    random = np.random.default_rng(number)
    hurst, maturity = float(random.choice(HURSTS)), float(random.choice(MATURITIES))
    family, reach = FAMILIES[number % len(FAMILIES)]
    first, last = WINDOWS[random.integers(len(WINDOWS))]
    settings = {
        **family(random, hurst, maturity),
        "hurst": hurst,
        "maturity": maturity,
        "schemes": ["left_point", *(RIVALS[k] for k in random.choice(len(RIVALS), 2, False))],
        "reference_steps": last * int(random.choice([4, 8, 16])),
        "samples": int(random.choice([50_000, 100_000, 200_000])),
        "seed": number,
    }
    fine = load_study(settings, methods="exact", steps=doublings(first, min(reach, finest)))
    methods = ["monte_carlo", "control_variates", "exact"]
    coarse = load_study(settings, methods=methods, steps=doublings(first, last))
    return Trial(coarse, fine, exact_values(fine, hurst), sample_statistics(coarse, hurst))


def _moments(random: np.random.Generator, deviation: float) -> dict[str, Any]:
    shift = random.uniform(-2, 2) * deviation
    return {"square": "x^2", "cubic": "x^3", "shifted": f"(x + {shift:.4f})^3"}


def _linear(random: np.random.Generator, hurst: float, maturity: float) -> dict[str, Any]:
    deviation = maturity ** (hurst + 0.5)
    jump, kink = random.uniform(-0.4, 1, 2) * deviation
    payoffs = {
        "quartic": "x^4",
        "digital": f"heaviside(x - {jump:.4f})",
        "call": f"max(x - {kink:.4f}, 0)",
    }
    return {"model": "linear", "payoffs": _moments(random, deviation) | payoffs}


def _bergomi(random: np.random.Generator, hurst: float, maturity: float) -> dict[str, Any]:
    jump = f"0.04 + 0.03*heaviside(t - {random.uniform(0.1, 0.9) * maturity:.5f})"
    xi = str(random.choice(["0.04", "0.04", "0.03 + 0.04*t", "0.04 + 0.05*exp(-3*t)", jump]))
    model = {"kind": "rough_bergomi", "xi": xi, "eta": random.uniform(0.5, 2)}
    return {"model": model, "payoffs": _moments(random, 0.2 * math.sqrt(maturity))}


def _stein_stein(random: np.random.Generator, hurst: float, maturity: float) -> dict[str, Any]:
    model = {
        "kind": "rough_stein_stein",
        "v0": random.uniform(0.1, 0.3),
        "eta": random.uniform(0.1, 0.4),
        "kappa": float(random.choice([0, -0.5, -2])),
        "rho": random.uniform(-0.9, 0.2),
    }
    deviation = 0.25 * math.sqrt(maturity)
    strikes = np.exp(deviation * (np.array([-1.4, -0.7, 0, 0.5, 1]) + random.uniform(-0.2, 0.2, 5)))
    options = {"smile": {"call": strikes.tolist()}, "digital": {"digital": float(strikes[2])}}
    return {"model": model, "payoffs": {"cubic": "x^3", **options}}


def _custom(random: np.random.Generator, hurst: float, maturity: float) -> dict[str, Any]:
    model = {"kind": "custom", "psi": str(random.choice(CUSTOM))}
    return {"model": model, "payoffs": _moments(random, 0.2 * math.sqrt(maturity))}


FAMILIES = [
    (_linear, 1024),
    (_stein_stein, 4096),
    (_bergomi, 4096),
    (_stein_stein, 4096),
    (_custom, 1024),
]

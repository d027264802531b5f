"""A model and a scheme as version 0.1 had users put them inside the package."""

import shutil
import subprocess
import sys

from rwpipe.installation import HOME

MODEL = """
import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.models.base import AssetModel, Integrand
from rwpipe.numerics.parameters import Number, TimeCurve


class Capped(AssetModel):
    kind = "capped"
    sigma: TimeCurve
    cap: Number = 1.0

    def integrand(self, hurst: float, t: Floats) -> Integrand:
        level = self.sigma(t=t) * np.exp(-(t ** (2 * hurst)) / 2)
        return lambda w: np.minimum(level * np.exp(w), self.cap)
"""

SCHEME = """
import numpy as np

from rwpipe.numerics.gaussian.cells import Cells, exact_cells
from rwpipe.numerics.gaussian.factor import Filter
from rwpipe.numerics.sampler.convolution import convolve
from rwpipe.numerics.sampler.tiles import Tile
from rwpipe.numerics.schemes.base import NORMAL_COST, Scheme


class Riemann(Scheme):
    kind = "riemann"

    def cells(self, kernel, steps, maturity):
        return Cells(exact_cells(kernel, steps, maturity).loadings[:, :1], 0.0, maturity / steps)

    def filter(self, kernel, steps, maturity):
        return Sum(np.r_[self.cells(kernel, steps, maturity).loadings[:, 0], 0])

    def cost(self, kernel, steps, maturity):
        return steps * (NORMAL_COST + steps)


class Sum(Filter):
    def __init__(self, weights):
        self.weights = weights

    def respond(self, tile: Tile):
        convolve(self.weights, tile.xi, history := np.empty_like(tile.xi))
        tile.set_driver(history[:, : tile.steps])
"""

USAGE = """
import rwpipe

model = {"kind": "capped", "sigma": 0.2, "rho": -0.7}
schemes = ["riemann", {"kind": "hybrid", "exact_cells": 0}]
study = {"model": model, "schemes": schemes, "hurst": 0.1, "samples": 1e4, "payoffs": {"c": "x^2"}}
summary = rwpipe.run_study("quick", **study)
print(summary.attrs["checks"], (summary.value[:, 0] == summary.value[:, 1]).all().item())
"""


def test_they_need_only_their_files(tmp_path):
    for folder in ("rwpipe", "config"):
        shutil.copytree(HOME / folder, tmp_path / folder)
    (tmp_path / "rwpipe/numerics/models/capped.py").write_text(MODEL)
    (tmp_path / "rwpipe/numerics/schemes/riemann.py").write_text(SCHEME)
    printed = subprocess.check_output([sys.executable, "-c", USAGE], cwd=tmp_path, text=True)
    assert printed.count("passed") == 2 and printed.endswith("True\n")

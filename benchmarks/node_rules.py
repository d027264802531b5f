"""The kernel errors of our rules for rough Heston's nodes, against that of Bayer and Breneis.

Give the folder of your own copy of Breneis's code; docs/reference/benchmarks.md names its version.
An error is the largest gap in implied volatility over seven strikes, from two standard deviations
below the forward to one above it. The weights of `moments` were chosen on the first three models,
at H = 0.05, 0.1 and 0.3, for one month and one year.
"""

import functools
import importlib
import itertools
import sys
import warnings
from unittest.mock import MagicMock

import numpy as np
import pandas as pd

from benchmarks.heston_peers import UNUSED_IMPORTS
from rwpipe.numerics.affine.collocation import LimitTransform
from rwpipe.numerics.exact.fourier import asset_means
from rwpipe.numerics.models.rough_heston import RoughHeston
from rwpipe.numerics.payoffs.black_scholes import implied_volatility
from rwpipe.numerics.payoffs.options import Option
from rwpipe.numerics.schemes.markovian_weak import MarkovianWeak
from rwpipe.plugin import ExponentialSum, Floats

MODELS = (
    RoughHeston(v0=0.02, kappa=0.3, theta=1 / 15, sigma=0.3, rho=-0.7),
    RoughHeston(xi=0.04, sigma=0.45, rho=-0.65),
    RoughHeston(v0=0.04, kappa=2, theta=0.06, sigma=0.6, rho=-0.6),
    RoughHeston(v0=0.0392, kappa=0.1, theta=0.3156, sigma=0.0331, rho=-0.681),
    RoughHeston(v0=0.04, kappa=1.28, theta=0.04, sigma=1.11, rho=-0.3),
)
HURSTS, MATURITIES, COUNTS = (
    (0.01, 0.05, 0.1, 0.2, 0.3, 0.4),
    (1 / 52, 1 / 12, 0.25, 1, 3),
    (1, 2, 3),
)


def smile(model: RoughHeston, hurst: float, maturity: float, rule: ExponentialSum | None) -> Floats:
    strikes = np.exp(np.linspace(-2, 1, 7) * ((model.v0 or 0.04) * maturity) ** 0.5)
    options = [Option("put" if own < 1 else "call", own, model.rho, 1.0) for own in strikes]
    prices = asset_means(LimitTransform(model.process(hurst), maturity, rule), options)
    return np.array(
        [
            implied_volatility(option.kind, price.value, 1.0, option.strike, maturity)[0]
            for option, price in zip(options, prices, strict=True)
        ]
    )


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.path.append(sys.argv[1])
    sys.modules |= dict.fromkeys(UNUSED_IMPORTS, MagicMock())
    warnings.simplefilter("ignore")
    published = functools.cache(importlib.import_module("RoughKernel").quadrature_rule)
    rows = []
    for model, hurst, maturity in itertools.product(MODELS, HURSTS, MATURITIES):
        true = smile(model, hurst, maturity, None)
        for nodes in COUNTS:
            rules = {"theirs": ExponentialSum(*published(hurst, nodes, float(maturity), "BL2"))}
            for name in ("l1", "moments"):
                scheme = MarkovianWeak(nodes=nodes, quadrature=name)
                rules[name] = scheme.rule(model.kernel(hurst), maturity)
            errors = {
                name: 100 * np.abs(smile(model, hurst, maturity, rule) - true).max()
                for name, rule in rules.items()
            }
            case = {"model": MODELS.index(model), "hurst": hurst, "maturity": maturity}
            rows.append(case | {"nodes": nodes} | errors)
    table = pd.DataFrame(rows)
    table["ratio"] = table["moments"] / table["theirs"]
    by_nodes = table.groupby("nodes")
    print("The median error, in volatility points:")
    print(by_nodes[["theirs", "l1", "moments"]].median().to_string())
    print("That of moments over theirs:")
    print(by_nodes["ratio"].agg(["median", "max", lambda own: (own > 1).sum(), "size"]).to_string())
    print("Where it is worse with two nodes or more:")
    print(table[(table["ratio"] > 1) & (table["nodes"] > 1)].to_string())


if __name__ == "__main__":
    main()

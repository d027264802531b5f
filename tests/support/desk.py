"""A desk's side of a sign-off: Black's formula, and the example pricer with bugs planted in it."""

import math
from statistics import NormalDist

from rwpipe.installation import HOME

NORMAL = NormalDist()
BERGOMI = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.9, "rho": -0.9, "spot": 100}
FLAT = BERGOMI | {"eta": 0}

BUGS = {
    "the wrong sign of rho": ("dz = rho", "dz = -rho"),
    "no factor √(2H)": ("np.sqrt(2 * hurst) * np.pad", "np.pad"),
    "no compensator": (" - compensator", ""),
    "the volatility at the step's end": ("[:, :-1]", "[:, 1:]"),
}


def black(option, forward, strike, volatility, maturity, discount=1.0):
    side, deviation = (1 if option == "call" else -1), volatility * math.sqrt(maturity)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    legs = forward * NORMAL.cdf(side * d1) - strike * NORMAL.cdf(side * (d1 - deviation))
    return discount * side * legs


def forward_delta(option, forward, strike, volatility, maturity):
    deviation = volatility * math.sqrt(maturity)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return NORMAL.cdf(d1 if option == "call" else -d1)


def example_pricer(bug=None, **constants):
    """The names in examples/validate/pricer.py, with one of `BUGS` and with other constants."""
    source, names = (HOME / "examples/validate/pricer.py").read_text(), {}
    if bug:
        assert source.count(BUGS[bug][0]) == 1
        source = source.replace(*BUGS[bug])
    exec(source, names)
    names.update(constants)
    return names

"""The largest relative error of the implied volatility, in percent, as in Breneis's table."""

import numpy as np

from rwpipe import run_study
from rwpipe.numerics.inference.rates import Z_95

STEPS = [1, 4, 16, 64, 256]
STRIKES = np.exp(np.linspace(-0.1, 0.05, 16)).round(6).tolist()


def main() -> None:
    keys = {"steps": STEPS, "payoffs": {"call": {"call": STRIKES}}, "samples": 2**20}
    summary = run_study("rough_heston", **keys).squeeze("hurst")
    print("steps", *STEPS, sep=" | ")
    for scheme in summary["scheme"].values:
        own = summary.sel(
            {"scheme": scheme, "method": "exact" if scheme == "ivi" else "control_variates"}
        )
        percent = 100 / own["reference_implied_vol"]
        errors = abs(own["implied_vol_error"]) * percent
        margins = (Z_95 * own["implied_vol_error_stderr"] * percent).isel(errors.argmax(["payoff"]))
        cells = zip(errors.max("payoff").values, margins.values, strict=True)
        print(scheme, *(f"{error:.3f} ± {margin:.3f}" for error, margin in cells), sep=" | ")


if __name__ == "__main__":
    main()

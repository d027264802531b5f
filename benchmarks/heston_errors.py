"""The largest relative error of the implied volatility, in percent, as in Breneis's table.

He inverts the call at every strike. rwpipe's own volatilities come from the option that is out of
the money, which gives other figures under a scheme whose asset is no martingale.
"""

import numpy as np
import xarray as xr

from rwpipe import run_study
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.payoffs.black_scholes import implied_volatility

STEPS = [1, 4, 16, 64, 256]
STRIKES = np.exp(np.linspace(-0.1, 0.05, 16)).round(6).tolist()
CALLS = {"call": {"call": STRIKES}}


def largest_call_errors(calls: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the largest error over the strikes on each mesh, and its standard error."""
    terms = "call", calls["value"], 1.0, calls["strike"], 1.0
    volatility, vega = xr.apply_ufunc(
        implied_volatility, *terms, vectorize=True, output_core_dims=[[], []]
    )
    percent = 100 / calls["reference_implied_vol"]
    errors = abs(volatility - calls["reference_implied_vol"]) * percent
    stderrs = calls["value_stderr"] / vega * percent
    return errors.max("payoff"), stderrs.isel(errors.argmax(["payoff"]))


def main() -> None:
    summary = run_study("rough_heston", steps=STEPS, payoffs=CALLS, samples=2**20).squeeze("hurst")
    print("steps", *STEPS, sep=" | ")
    for scheme in summary["scheme"].values:
        method = "exact" if scheme == "ivi" else "control_variates"
        calls = summary.sel({"scheme": scheme, "method": method})
        cells = zip(*(own.values for own in largest_call_errors(calls)), strict=True)
        print(scheme, *(f"{error:.3f} ± {Z_95 * stderr:.3f}" for error, stderr in cells), sep=" | ")
        own = abs(calls["implied_vol_error"]) * 100 / calls["reference_implied_vol"]
        print("  out of the money", *(f"{e:.3f}" for e in own.max("payoff").values), sep=" | ")


if __name__ == "__main__":
    main()

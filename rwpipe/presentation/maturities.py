"""The steps that meet `vol_tolerance` at each maturity, over all its calls and puts."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rwpipe.numerics.payoffs.options import is_vanilla
from rwpipe.presentation.selection import by_best_method, served, study_of, swept_dims

_NEEDED = "steps_for_vol_tolerance"


def options_of(summary: xr.Dataset) -> xr.Dataset | None:
    """Its calls and puts, each by its best method, if it has any and sweeps the maturity."""
    payoffs, best = study_of(summary).named_payoffs, by_best_method(served(summary))
    is_kept = [is_vanilla(payoffs[name]) for name in best["payoff"].values]
    return best.isel(payoff=is_kept) if "maturity" in best.dims and any(is_kept) else None


def maturities_table(summary: xr.Dataset) -> pd.DataFrame:
    is_asked = study_of(summary).vol_tolerance and "maturity" in summary.dims
    if not is_asked or summary["value"].isnull().all() or (options := options_of(summary)) is None:
        return pd.DataFrame()
    dims = [*swept_dims(summary), "hurst", "scheme"]
    needs = options[_NEEDED].transpose(*dims, "payoff").values.reshape(-1, options.sizes["payoff"])
    frame = pd.MultiIndex.from_product([options[dim].values for dim in dims]).to_frame(False, dims)
    frame = frame.join(pd.DataFrame([_need(own, options["payoff"].values) for own in needs]))
    per_year = np.ceil((frame[_NEEDED] / frame["maturity"]).round(6))
    frame.insert(len(dims) + 1, "steps_per_year", per_year)
    return frame


def _need(steps: Any, payoffs: Any) -> dict[str, Any]:
    known = int((~np.isnan(steps)).sum())
    hardest = np.nanargmax(steps) if known else None
    return {
        _NEEDED: math.nan if hardest is None else steps[hardest],
        "hardest_payoff": "" if hardest is None else payoffs[hardest],
        "payoffs_with_forecast": known,
        "payoffs": len(steps),
    }

"""The points of a sweep in its summary: one of them alone, a readable few, and all in words."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.variables import dimension_of
from rwpipe.presentation.selection import study_of, swept_dims
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import at_point, brief

_MOST_LISTED = 6
_MOST_CASES, _MOST_ROWS = 24, 1500
"""In the report's tables, for which a case is one H at one point."""


def point_summary(summary: xr.Dataset, places: Mapping[str, int]) -> xr.Dataset:
    """As if that point were a study of its own. `places` holds an index for each swept key."""
    study, own = study_of(summary), summary.isel(places)
    point = {key: own[dimension_of(key)].item() for key in study.sweep or {}}
    written = at_point(json.loads(summary.attrs["study"]), point, None)
    return own.drop_vars(swept_dims(summary)).assign_attrs(study=json.dumps(written))


def spread_over(values: Sequence[Any], most: int) -> list[Any]:
    """At most this many, evenly picked, with both ends."""
    picks = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return [values[pick] for pick in picks]


def readable_part(summary: xr.Dataset) -> tuple[xr.Dataset, str]:
    """Few enough points and values of H for a page, and a sentence if that is not all."""
    swept = swept_dims(summary)
    counts = {dim: summary.sizes[dim] for dim in (*swept, "hurst")}
    whole = math.prod(counts.values())
    most = min(_MOST_CASES, max(_MOST_ROWS * whole // summary["value"].size, 2))
    while math.prod(counts.values()) > (most if swept else _MOST_CASES):
        counts[max(counts, key=counts.__getitem__)] -= 1
    if (shown := math.prod(counts.values())) == whole:
        return summary, ""
    picks = {dim: spread_over(range(summary.sizes[dim]), count) for dim, count in counts.items()}
    keys = " and ".join("H" if d == "hurst" else d for d in counts if summary.sizes[d] > 1)
    sentence = f"These tables show {shown} of the {whole:,} values of {keys}, evenly picked."
    return summary.isel(picks), sentence


def listed(values: Sequence[float]) -> str:
    """
    >>> listed([1 / 12, 1.0]), listed(range(1, 101))
    ('1/12, 1', '1 to 100 (100 values)')
    """
    if len(values) > _MOST_LISTED:
        return f"{brief(values[0])} to {brief(values[-1])} ({len(values):,} values)"
    return ", ".join(map(brief, values))


def setting(study: Study, key: str, spec: str = "") -> str:
    """A top-level key's value, or its values if it is swept."""
    if values := (study.sweep or {}).get(key):
        return listed(values)
    return format(getattr(study, key), spec)

"""A summary, or any selection of one, in the one form that tables and figures expect."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.checks import Check
from rwpipe.analysis.dataset import strikes_of
from rwpipe.analysis.variables import VARIABLES, dimension_of, labels_of, sweep_labels
from rwpipe.errors import StudyError
from rwpipe.presentation.labels import VERDICT_NAMES
from rwpipe.study.fields import METHODS
from rwpipe.study.schema import Study
from rwpipe.study.stand_ins import shown_study

_ESSENTIAL = ("value", "error", "step_error", "rate", "verdict")


def study_of(summary: xr.Dataset) -> Study:
    return _shown_study(summary.attrs["study"], summary.attrs.get("plugins", "{}"))


@functools.lru_cache(maxsize=8)
def _shown_study(written: str, plugins: str) -> Study:
    return shown_study(json.loads(written), json.loads(plugins))


def swept_dims(summary: xr.Dataset) -> list[str]:
    return list(sweep_labels(study_of(summary)))


def plugins_of(summary: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(summary.attrs.get("plugins", "{}")))


def completed(summary: xr.Dataset) -> xr.Dataset:
    """With all its dimensions, and blanks for the variables that an older version lacks."""
    is_summary = isinstance(summary, xr.Dataset) and "study" in summary.attrs
    if not is_summary or any(name not in summary for name in _ESSENTIAL):
        raise StudyError(
            "this is no summary; give what run_study or open_results returns, or a selection "
            "such as summary.sel(hurst=0.1) that keeps all its variables"
        )
    study = study_of(summary)
    swept = sweep_labels(study)
    labels = {dim: _selected(summary, dim, own) for dim, own in (swept | labels_of(study)).items()}
    variables = {}
    for name, (dims, _, blank) in VARIABLES.items():
        sizes = {dim: len(labels[dim]) for dim in (*swept, *dims)}
        kind = object if blank == "" else None
        found = summary.variables.get(name, xr.Variable((), np.array(blank, kind)))
        variables[name] = found.set_dims(sizes)
    strikes = xr.Variable("payoff", [strikes_of(study)[name] for name in labels["payoff"]])
    if swept and "strike" in summary.variables:  # it may move with the forward
        moving = [dim for dim in swept if dim in summary["strike"].dims]
        strikes = summary["strike"].variable.set_dims([*moving, "payoff"])
    whole = xr.Dataset(variables, {**labels, "strike": strikes}, summary.attrs)
    if study.sweep:  # what is said of the sweep must hold for the points that were selected
        sweep = {key: sorted(whole[dimension_of(key)].values.tolist()) for key in study.sweep}
        whole.attrs["study"] = json.dumps(json.loads(summary.attrs["study"]) | {"sweep": sweep})
    if "reference_steps" not in summary:  # before version 0.6, only the exact method had a limit
        steps = xr.where(whole["method"] == "exact", np.inf, study.reference_steps or np.nan)
        whole["reference_steps"] = whole["reference_steps"].fillna(steps)
    return (whole if "note" in summary else _marked_as_outdated(whole)).sortby([*swept, "steps"])


def _marked_as_outdated(summary: xr.Dataset) -> xr.Dataset:
    """A summary from before version 0.3, whose rates were not checked for a power law."""
    names = np.vectorize(VERDICT_NAMES.get, otypes=[object])(summary["verdict"].values)
    message = "An earlier version drew these conclusions, which can mislead; run the study again."
    checks = [*json.loads(summary.attrs["checks"]), Check("age", "warning", message).to_plain()]
    notes = summary["note"].where(summary["rate"].notnull(), names)
    return summary.assign(note=notes).assign_attrs(checks=json.dumps(checks))


def _selected(summary: xr.Dataset, dim: str, known: list[Any]) -> Any:
    if dim in summary.coords:
        if summary[dim].size == 0:
            raise StudyError(f"the selection holds no {dim}; select at least one")
        return np.atleast_1d(summary[dim].values)
    if len(known) > 1:
        raise StudyError(f"the selection does not say which {dim} it holds; leave out drop=True")
    return known


def served(summary: xr.Dataset) -> xr.Dataset:
    """Without the schemes, payoffs and methods that have no values."""
    has_values = summary["value"].notnull().any(["hurst", "steps", *swept_dims(summary)])
    if not has_values.any():
        raise StudyError("the selection holds no values: its method serves none of its payoffs")
    kept = {dim: has_values.any(set(has_values.dims) - {dim}).values for dim in has_values.dims}
    return summary.isel(kept)


def by_best_method(summary: xr.Dataset) -> xr.Dataset:
    """Each payoff by the exact method if that serves every scheme, or else by the best sampling."""
    merit = [METHODS.index(m) for m in summary["method"].values]
    values = summary["value"]
    counts = values.count([dim for dim in values.dims if dim not in ("payoff", "method")])
    best = (counts * len(METHODS) + xr.DataArray(merit, dims="method")).argmax("method")
    return summary.isel({"method": best})

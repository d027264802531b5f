"""Any summary, or any selection of one, in the one form that tables and figures expect.

An earlier release stored fewer labels and flags. They are derived here, and nowhere else.
"""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.checks import Check
from rwpipe.analysis.earlier_limits import with_limits
from rwpipe.analysis.findings import KERNEL_DOMINATES, PRE_ASYMPTOTIC, VERDICT_NAMES
from rwpipe.analysis.labels import payoff_labels, scheme_label
from rwpipe.analysis.nodes import with_node_decay
from rwpipe.analysis.overview import Labels, Overview, SchemeLabel, at_first_point, overview_of
from rwpipe.analysis.prices import PRICE_VARIABLES
from rwpipe.analysis.validation import VALIDATION_VARIABLES
from rwpipe.analysis.variables import OPTIONAL_VARIABLES, VARIABLES, dimension_of
from rwpipe.errors import StudyError
from rwpipe.numerics.designs import Coupling
from rwpipe.numerics.interface.products import Market, Measure, Quote, forward_and_discount
from rwpipe.numerics.interface.schemes import as_label
from rwpipe.numerics.quantities import Linear
from rwpipe.study.curves import has_jumps, implications_of
from rwpipe.study.kinds import Kinds
from rwpipe.study.payoffs import named_quotes, read_entry
from rwpipe.study.rounds import Goal

_ESSENTIAL = ("value", "error", "step_error", "rate", "verdict")


def completed(summary: xr.Dataset) -> xr.Dataset:
    """Return it with all its dimensions, its labels, and every variable of this release."""
    is_summary = isinstance(summary, xr.Dataset) and "study" in summary.attrs
    if not is_summary or any(name not in summary for name in _ESSENTIAL):
        raise StudyError(
            "this is no summary; give what run_study or open_results returns, or a selection "
            "such as summary.sel(hurst=0.1) that keeps all its variables"
        )
    if "labels" not in summary.attrs:
        summary = summary.assign_attrs(labels=_earlier_labels(summary).model_dump_json())
    overview = overview_of(summary)
    whole = _with_all_dimensions(summary, overview)
    if "reference_steps" not in summary:  # Before version 0.6, only the exact method had a limit.
        steps = xr.where(whole["method"] == "exact", np.inf, overview.reference_steps or np.nan)
        whole["reference_steps"] = whole["reference_steps"].fillna(steps)
    if "note" not in summary:
        whole = _marked_as_outdated(whole)
    if "pre_asymptotic" not in summary:
        whole = _with_flags(whole)
    if "limit" not in summary:
        whole = with_limits(whole.sortby("steps"), overview)
    if "decay" not in summary:
        whole = with_node_decay(whole)
    return whole.sortby([*map(dimension_of, overview.sweep), "steps"])


def completed_prices(prices: xr.Dataset) -> xr.Dataset:
    """Return prices or a validation with the dimensions that a selection of one label dropped."""
    dims = [*map(dimension_of, overview_of(prices).sweep), "hurst", "payoff"]
    goal = Goal(prices.attrs["command"])
    variables = VALIDATION_VARIABLES if goal is Goal.VALIDATION else PRICE_VARIABLES
    lacks_steps = goal is Goal.VALIDATION and "steps" not in prices.dims
    if lacks_steps or any(name not in prices.variables for name in (*variables, *dims)):
        raise StudyError(f"give what {goal} returns, or a selection that keeps all its variables")
    whole = prices.expand_dims([dim for dim in dims if dim not in prices.dims])
    return whole.assign_coords(strike=whole["strike"].broadcast_like(whole["met"]))


def _with_all_dimensions(summary: xr.Dataset, overview: Overview) -> xr.Dataset:
    """A selection of one label drops its dimension. A variable that it lacks is left blank."""
    swept = [dimension_of(key) for key in overview.sweep]
    known: dict[str, Any] = dict(zip(swept, overview.sweep.values(), strict=True))
    known |= {
        "hurst": overview.hurst,
        "scheme": [scheme.stored for scheme in overview.schemes],
        "payoff": overview.payoffs,
        "method": overview.methods,
        "steps": overview.steps,
    }
    labels = {dim: _selected(summary, dim, list(own)) for dim, own in known.items()}
    variables = {}
    optional = {name: own for name, own in OPTIONAL_VARIABLES.items() if name in summary}
    for name, variable in (VARIABLES | optional).items():
        found = summary.variables.get(name, xr.Variable((), variable.blank_array([])))
        variables[name] = found.set_dims(
            {dim: len(labels[dim]) for dim in (*swept, *variable.dims)}
        )
    levels = [overview.payoffs[name].strike or math.nan for name in labels["payoff"]]
    strikes = xr.Variable("payoff", levels)
    is_by_delta = any(label.delta for label in overview.payoffs.values())
    if (swept or is_by_delta) and "strike" in summary.variables:  # It may move with the model.
        moving = [dim for dim in (*swept, "hurst") if dim in summary["strike"].dims]
        strikes = summary["strike"].variable.set_dims([*moving, "payoff"])
    whole = xr.Dataset(variables, {**labels, "strike": strikes}, summary.attrs)
    if swept:  # What is said of the sweep must hold for the points that were selected.
        sweep = {key: sorted(whole[dimension_of(key)].values.tolist()) for key in overview.sweep}
        whole.attrs["study"] = json.dumps(json.loads(summary.attrs["study"]) | {"sweep": sweep})
    return whole


def _selected(summary: xr.Dataset, dim: str, known: list[Any]) -> Any:
    if dim in summary.coords:
        if summary[dim].size == 0:
            raise StudyError(f"the selection holds no {dim}; select at least one")
        return np.atleast_1d(summary[dim].values)
    if len(known) > 1:
        raise StudyError(f"the selection does not say which {dim} it holds; leave out drop=True")
    return known


def _marked_as_outdated(summary: xr.Dataset) -> xr.Dataset:
    """Before version 0.3, rates were not checked for a power law."""
    names = np.vectorize(VERDICT_NAMES.get, otypes=[object])(summary["verdict"].values)
    message = "An earlier version drew these conclusions, which can mislead; run the study again."
    checks = [*json.loads(summary.attrs["checks"]), Check.warning("age", message).to_plain()]
    notes = summary["note"].where(summary["rate"].notnull(), names)
    return summary.assign(note=notes).assign_attrs(checks=json.dumps(checks))


def _with_flags(summary: xr.Dataset) -> xr.Dataset:
    """Before version 0.9, only the notes told these."""
    notes, rate = summary["note"], summary["rate"]
    last_clauses = np.vectorize(lambda note: note.rpartition("; ")[2], otypes=[object])(
        notes.values
    )
    return summary.assign(
        kernel_dominates=notes.str.contains(KERNEL_DOMINATES),
        pre_asymptotic=notes.str.contains(PRE_ASYMPTOTIC),
        why_no_rate=summary["why_no_rate"].where(rate.notnull(), last_clauses),
    )


def _earlier_labels(summary: xr.Dataset) -> Labels:
    """Before version 0.9, a summary had labels only for its plug-ins."""
    study = at_first_point(json.loads(summary.attrs["study"]))
    plugins, model = json.loads(summary.attrs.get("plugins", "{}")), study["model"]
    has_limits = plugins.get("has_transform", model["kind"] == "rough_heston")
    yield_keys = plugins.get("yield_keys", []) if plugins else ["rate", "dividend"]
    yields = {key: model[key] for key in yield_keys if key in model}

    def market() -> Market:
        terms = model["spot"], yields.get("rate", 0.0), yields.get("dividend", 0.0)
        forward, discount = forward_and_discount(*terms, study["maturity"])
        return Market(study["maturity"], model["rho"], model["spot"], forward, discount)

    titles, quotes = plugins.get("payoffs", {}), {}
    for name, written in study["payoffs"].items():
        if name in titles:
            quotes[name] = {name: Quote({Measure.VALUE: Linear(())}, titles[name])}
        else:
            quotes[name] = named_quotes(name, read_entry(written, Kinds()), market)
    records = plugins.get("schemes", [None] * len(study["schemes"]))
    has_asset = "spot" in model and "rho" in model
    return Labels(
        schemes=tuple(map(_earlier_scheme_label, study["schemes"], records)),
        payoffs=payoff_labels(quotes),
        coupling=Coupling.SEPARATE if has_limits else Coupling.PAIRED,
        has_limits=has_limits,
        has_hedges=plugins.get("has_hedges", True),
        asset_mean=("forward" if yields else "spot") if has_asset else None,
        has_jumps=has_jumps(model),
        curve_sentences=tuple(
            implications_of(model, study["sweep"].get("maturity", [study["maturity"]]))
        ),
    )


def _earlier_scheme_label(written: dict[str, Any], record: dict[str, Any] | None) -> SchemeLabel:
    if record is None:
        return scheme_label(Kinds().read("scheme", written))
    return SchemeLabel(
        stored=written.get("name") or as_label(record["identity"]),
        shown=written.get("name") or record["title"],
        title=record["title"],
        kind=written["kind"],
        identity=record["identity"],
        has_kernel_error=record["has_kernel_error"],
        states_rate=record["states_rate"],
        node_count=record.get("node_count"),
    )

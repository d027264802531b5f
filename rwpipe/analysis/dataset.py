"""The summary's arrays, labelled as an xarray dataset."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.analysis.assembly import Part, assembled
from rwpipe.analysis.checks import Check
from rwpipe.analysis.labels import labels_for, plugins_record
from rwpipe.analysis.node_rules import node_rules
from rwpipe.analysis.nodes import with_node_decay
from rwpipe.analysis.variables import (
    OPTIONAL_VARIABLES,
    VARIABLES,
    Variable,
    labels_of,
    sweep_labels,
)
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import in_words
from rwpipe.study.units import units_of
from rwpipe.version import PLAIN_FORMAT, ROUNDS_FORMAT, SWEPT_FORMAT


def coordinates_of(study: Study, labels: dict[str, list[Any]]) -> dict[str, Any]:
    """Return the swept keys, these labels, and each payoff's description and strike."""
    coordinates: dict[str, Any] = {
        dim: np.array(own, dtype=_kind_of(dim, own))
        for dim, own in (sweep_labels(study) | labels).items()
    }
    texts = [quote.text for quotes in study.all_quotes.values() for quote in quotes.values()]
    coordinates["description"] = "payoff", np.array(texts, dtype=object)
    return coordinates | {"strike": _strikes(study)}


def labelled(
    study: Study, variables: Mapping[str, Variable], labels: dict[str, list[Any]], parts: list[Part]
) -> xr.Dataset:
    """Return these variables over the whole study, with no attributes yet."""
    swept, arrays = sweep_labels(study), assembled(study, variables, labels, parts)
    data = {
        name: ((*swept, *variable.dims), arrays[name], {"long_name": variable.meaning})
        for name, variable in variables.items()
    }
    return xr.Dataset(data, coordinates_of(study, labels))


def as_dataset(study: Study, parts: list[Part], checks: list[Check]) -> xr.Dataset:
    by_maturity: dict[float, set[int]] = {}
    for part in parts:
        by_maturity.setdefault(study.at(part.place).maturity, set()).update(part.labels["steps"])
    meshes = sorted(set[int]().union(*by_maturity.values()))
    used = {name for part in parts for name in part.arrays}
    variables = VARIABLES | {name: own for name, own in OPTIONAL_VARIABLES.items() if name in used}
    common = min(part.labels["steps"][-1] for part in parts)
    fixed_format = SWEPT_FORMAT if study.sweep else PLAIN_FORMAT
    attributes = {
        "format_version": ROUNDS_FORMAT if study.automatic else fixed_format,
        "study": json.dumps(study.written()),
        "labels": labels_for(study, tuple(meshes), common, by_maturity).model_dump_json(),
        "checks": json.dumps([check.to_plain() for check in checks]),
    }
    if remarks := _remarks(study):
        attributes["remarks"] = json.dumps(remarks)
    if rules := list(node_rules(study)):
        attributes["node_rules"] = json.dumps(rules)
    if plugins := plugins_record(study):
        attributes["plugins"] = json.dumps(plugins)
    summary = labelled(study, variables, labels_of(study) | {"steps": meshes}, parts)
    return with_node_decay(summary.assign_attrs(attributes))


def with_doubts(summary: xr.Dataset, doubts: Sequence[str]) -> xr.Dataset:
    """Add a warning for each doubt about how the study's files were read."""
    own = [Check.warning("file", doubt).to_plain() for doubt in doubts]
    return summary.assign_attrs(checks=json.dumps([*own, *json.loads(summary.attrs["checks"])]))


def _kind_of(dim: str, labels: list[Any]) -> Any:
    return object if isinstance(labels[0], str) else np.uint64 if dim == "seed" else None


def _strikes(study: Study) -> xr.Variable:
    """A strike by log-moneyness moves with the forward, and one by delta with the model too."""
    dims = {dim: len(own) for dim, own in sweep_labels(study).items()}
    if study.has_strikes_for_each_hurst:
        dims["hurst"] = len(study.hurst)
    everywhere = {name: own for quotes in study.all_quotes.values() for name, own in quotes.items()}
    by_unit = ((everywhere | own.quotes).values() for _, own in units_of(study))
    rows = np.array([[own.strike.level if own.strike else math.nan for own in q] for q in by_unit])
    if np.array_equal(rows, np.broadcast_to(rows[0], rows.shape), equal_nan=True):
        return xr.Variable("payoff", rows[0])
    return xr.Variable([*dims, "payoff"], rows.reshape(*dims.values(), -1))


def _remarks(study: Study) -> list[str]:
    """Return the schemes' remarks at the extreme values of H, and at the ends of a sweep."""
    said: dict[str, str] = {}
    for place in (0, len(study.points) - 1):
        own, where = study.at(place), in_words(study.points[place])
        for scheme in own.schemes:
            for hurst in (own.hurst[0], own.hurst[-1]):
                said.setdefault(scheme.remark(own.model, hurst, own.maturity), where)
    return [f"With {where}: {text}" if where else text for text, where in said.items() if text]

"""The summary's arrays, labelled as an xarray dataset."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rwpipe.analysis.checks import Check
from rwpipe.analysis.variables import VARIABLES, labels_of, sweep_labels
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study
from rwpipe.study.stand_ins import record_of
from rwpipe.study.sweeps import in_words
from rwpipe.version import PLAIN_FORMAT, SWEPT_FORMAT


class Concluded(NamedTuple):
    arrays: dict[str, NDArray[Any]]
    """By the names of the variables."""
    checks: list[Check]


def as_dataset(study: Study, found: Concluded) -> xr.Dataset:
    swept = sweep_labels(study)
    coordinates: dict[str, Any] = {
        dim: np.array(labels, dtype=_kind_of(dim, labels))
        for dim, labels in (swept | labels_of(study)).items()
    }
    texts = [payoff.text for payoff in study.named_payoffs.values()]
    coordinates["description"] = "payoff", np.array(texts, dtype=object)
    coordinates["strike"] = _strikes(study)
    variables = {
        name: ((*swept, *variable.dims), found.arrays[name], {"long_name": variable.meaning})
        for name, variable in VARIABLES.items()
    }
    attributes = {
        "format_version": SWEPT_FORMAT if swept else PLAIN_FORMAT,
        "study": json.dumps(study.written()),
        "checks": json.dumps([check.to_plain() for check in found.checks]),
    }
    if remarks := _remarks(study):
        attributes["remarks"] = json.dumps(remarks)
    if plugins := record_of(study):
        attributes["plugins"] = json.dumps(plugins)
    return xr.Dataset(variables, coordinates, attributes)


def with_doubts(summary: xr.Dataset, doubts: Sequence[str]) -> xr.Dataset:
    """With a warning for each doubt about how the study's files were read."""
    own = [Check("file", "warning", doubt).to_plain() for doubt in doubts]
    return summary.assign_attrs(checks=json.dumps([*own, *json.loads(summary.attrs["checks"])]))


def _kind_of(dim: str, labels: list[Any]) -> Any:
    return object if isinstance(labels[0], str) else np.uint64 if dim == "seed" else None


def strikes_of(study: Study) -> dict[str, float]:
    payoffs = study.named_payoffs.items()
    return {name: p.strike if isinstance(p, Option) else math.nan for name, p in payoffs}


def _strikes(study: Study) -> xr.Variable:
    """One that is given by its log-moneyness moves with the forward."""
    swept = sweep_labels(study)
    rows = np.array([[*strikes_of(study.at(place)).values()] for place in range(len(study.points))])
    if np.array_equal(rows, np.broadcast_to(rows[0], rows.shape), equal_nan=True):
        return xr.Variable("payoff", rows[0])
    return xr.Variable([*swept, "payoff"], rows.reshape(*map(len, swept.values()), -1))


def _remarks(study: Study) -> list[str]:
    """At the extreme values of H, and at the first and last point of a sweep."""
    said: dict[str, str] = {}
    for place in (0, len(study.points) - 1):
        own, where = study.at(place), in_words(study.points[place])
        for scheme in own.schemes:
            for hurst in (own.hurst[0], own.hurst[-1]):
                said.setdefault(scheme.remark(own.model, hurst, own.maturity), where)
    return [f"With {where}: {text}" if where else text for text, where in said.items() if text]

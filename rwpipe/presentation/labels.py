"""What schemes, payoffs, methods and settings are called where people read them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rwpipe.analysis.overview import Overview, PayoffLabel
from rwpipe.analysis.variables import dimension_of
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.typeset import Typeset, escape
from rwpipe.study.sweeps import brief
from rwpipe.words import joined

METHOD_NAMES = {
    "monte_carlo": "Monte Carlo",
    "control_variates": "control variates",
    "exact": "exact",
}

_MOST_LISTED = 6
_PROPER_NAMES = {"bergomi": "Bergomi", "stein_stein": "Stein–Stein", "heston": "Heston"}


def scheme_labels(overview: Overview) -> dict[str, str]:
    return {scheme.stored: scheme.shown for scheme in overview.schemes}


def split_schemes(overview: Overview) -> set[str]:
    """Return the stored names of the schemes whose error has a kernel part."""
    return {scheme.stored for scheme in overview.schemes if scheme.has_kernel_error}


def with_mathematics(label: PayoffLabel, escaped_words: str) -> str:
    return joined(escaped_words, f"${label.mathematics}$" if label.mathematics else "", by=": ")


def payoff_cell(label: PayoffLabel) -> Typeset:
    return Typeset(label.plain, with_mathematics(label, escape(label.words)))


def listed(values: Sequence[float]) -> str:
    """List the values of a swept key, or give their range.

    >>> listed([1 / 12, 1.0]), listed(range(1, 101))
    ('1/12, 1', '1 to 100 (100 values)')
    """
    if len(values) > _MOST_LISTED:
        return f"{brief(values[0])} to {brief(values[-1])} ({len(values):,} values)"
    return ", ".join(map(brief, values))


def setting(overview: Overview, key: str) -> str:
    """Return a top-level key's value, or its values if it is swept."""
    if values := overview.sweep.get(key):
        return listed(values)
    value = getattr(overview, key)
    return f"{value:,}" if key == "samples" else brief(value)


def key_name(dim: str) -> str:
    """Return a swept key as a reader would say it.

    >>> key_name("model.kernel.epsilon"), key_name("sweep.reference_steps"), key_name("hurst")
    ('epsilon', 'reference steps', 'H')
    """
    return "H" if dim == "hurst" else dim.rpartition(".")[2].replace("_", " ")


def hurst_in_tex(hurst: Any) -> str:
    return f"$H$ = {brief(float(hurst))}"


def case_name(row: pd.Series, curves: pd.DataFrame, overview: Overview) -> str:
    """Name one curve by all that tells it from the others of its scheme."""
    dims = [*map(dimension_of, overview.sweep), "hurst"]
    keys = [
        f"{key_name(d)} = {brief(np.array(row[d]).item())}" for d in dims if curves[d].nunique() > 1
    ]
    payoff = overview.payoffs[row["payoff"]].plain if curves["payoff"].nunique() > 1 else ""
    return joined(payoff, ", ".join(keys), by=" at ")


def count_of_cases(part: int, whole: int) -> str:
    if part < whole:
        return f"{part} of {whole} cases"
    return {1: "this case", 2: "both cases"}.get(whole, f"all {whole} cases")


def smiles(overview: Overview, names: Iterable[str]) -> dict[str, list[str]]:
    """Group those with an implied volatility by what it is of. The asset's come first, under ""."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if Measure.IMPLIED_VOL in (label := overview.payoffs[name]).measures:
            groups.setdefault(label.smile, []).append(name)
    return dict(sorted(groups.items(), key=lambda group: bool(group[0])))


def describe_model(overview: Overview) -> str:
    settings = dict(overview.model)
    kernel = dict(settings.pop("kernel", None) or {})
    for key, values in overview.sweep.items():
        if key.startswith("model."):
            owner = kernel if key.startswith("model.kernel.") else settings
            owner[key.rpartition(".")[2]] = listed(values)
    model = _described(settings, "model")
    return f"{model} with {_described(kernel, 'kernel')}" if kernel else model


def model_name(overview: Overview) -> str:
    return _described({"kind": overview.model["kind"]}, "model")


def _described(written: dict[str, Any], noun: str) -> str:
    kind = written["kind"]
    for word, name in _PROPER_NAMES.items():
        kind = kind.replace(word, name)
    keys = [f"{key} = {_shown(key, value)}" for key, value in written.items() if key != "kind"]
    separator = "; " if any(", " in key for key in keys) else ", "
    subject = f"the {kind.replace('_', ' ')} {noun}"
    return f"{subject} ({separator.join(keys)})" if keys else subject


def _shown(key: str, value: Any) -> str:
    if isinstance(value, dict) and {"times", "values"} <= set(value):
        values, form = value["values"], value.get("interpolation", "step")
        table = "a table" if key in ("rate", "dividend") else f"a {form} table"
        return f"{table} of {len(values)} values from {min(values):.4g} to {max(values):.4g}"
    return brief(value) if isinstance(value, float) else str(value)

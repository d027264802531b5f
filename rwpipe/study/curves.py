"""A study's tables, and what they say in the market's terms, so that a misreading shows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rwpipe.numerics.expressions.table import CurveTable, Source
from rwpipe.numerics.expressions.zero_curve import ZeroCurve, zero_rate
from rwpipe.numerics.interface.models import WithAsset
from rwpipe.spreadsheets.headings import TIME_UNITS
from rwpipe.study.listed_options import ListedOptions
from rwpipe.study.schema import Study


def tables_of(study: Study) -> dict[str, CurveTable]:
    """Return a study's curve tables by their keys, such as model.xi and schemes.mine.level."""
    parts = dict(zip(("model", "model.kernel"), study.model_parts, strict=False))
    parts |= {f"schemes.{scheme.label}": scheme for scheme in study.schemes}
    parts |= {f"payoffs.{name}": part for name, part in study.payoff_kinds.items()}
    return {
        f"{place}.{type(part).model_fields[name].alias or name}": value
        for place, part in parts.items()
        for name, value in part
        if isinstance(value, CurveTable)
    }


def doubts_about_files(study: Study) -> list[str]:
    """Signs that a file was misread. A study that is read back from a result has none."""
    return [f"{key}: {doubt}" for key, own in _sources(study).items() for doubt in own.doubts]


def names_files(study: Study) -> bool:
    return any(source.file for source in _sources(study).values())


def zero_curves_of(study: Study) -> dict[str, ZeroCurve]:
    return study.model.zero_curves if isinstance(study.model, WithAsset) else {}


def _sources(study: Study) -> dict[str, Source | ListedOptions]:
    sources: dict[str, Source | ListedOptions] = {
        key: table.source for key, table in tables_of(study).items()
    }
    sources |= {f"model.{key}": own.source for key, own in zero_curves_of(study).items()}
    return sources | {f"payoffs.{name}": own for name, own in study.listed_options.items()}


def without_yields(study: Study) -> dict[str, Any]:
    """Return its model as it is written, less any tables of interest and dividends."""
    return {k: own for k, own in study.model.written().items() if k not in zero_curves_of(study)}


def implications(study: Study) -> list[str]:
    """Return a sentence on each table of the model."""
    maturities = (study.sweep or {}).get("maturity", [study.maturity])
    yields = [_about_yields(*pair, maturities) for pair in zero_curves_of(study).items()]
    return [*implications_of(without_yields(study), maturities), *yields]


def _about_yields(key: str, curve: ZeroCurve, maturities: Sequence[float]) -> str:
    ends = dict.fromkeys([min(maturities), max(maturities)])
    rates = [f"{zero_rate(curve, end):.3%} at {in_words(end)}" for end in ends]
    return (
        f"The table of model.{key} runs to {in_words(curve.times[-1])}. Continuously compounded, "
        f"it is {' and '.join(rates)}."
    )


def implications_of(model: Mapping[str, Any], maturities: Sequence[float]) -> list[str]:
    """Return the same for a model as it is written, which needs none of its code."""
    return [_implication(key, table, maturities) for key, table in _written_tables(model).items()]


def has_jumps(model: Mapping[str, Any]) -> bool:
    """Return whether a written model has a table that jumps."""
    tables = _written_tables(model).values()
    return any(table.interpolation == "step" and len(set(table.values)) > 1 for table in tables)


def _written_tables(model: Mapping[str, Any]) -> dict[str, CurveTable]:
    return {
        key: CurveTable(tuple(own["times"]), tuple(own["values"]), own.get("interpolation", "step"))
        for key, own in model.items()
        if isinstance(own, dict) and {"times", "values"} <= set(own)
    }


def _implication(key: str, table: CurveTable, maturities: Sequence[float]) -> str:
    spans = sorted({1 / 12, min(maturities), max(maturities)} - {1.0})
    reach = f"The table of model.{key} runs to {in_words(table.times[-1])}"
    if key != "xi" or min(table.values) < 0:
        means = [f"{table.mean_up_to(span):.4g} over {in_words(span)}" for span in (1.0, *spans)]
        return f"{reach}. Its mean is {', '.join(means)}."
    one_year = math.sqrt(table.mean_up_to(1.0))
    others = [f"{math.sqrt(table.mean_up_to(span)):.2%} at {in_words(span)}" for span in spans]
    return (
        f"{reach}. As a forward variance it implies a one-year volatility of {one_year:.4f}: "
        f"variance swaps are struck at {one_year:.2%} at 1 year, {', '.join(others)}."
    )


def in_words(years: float) -> str:
    """
    >>> [in_words(years) for years in (1, 0.25, 14 / 365, 0.3, 12)]
    ['1 year', '3 months', '2 weeks', '0.3 years', '12 years']
    """
    for unit, most in {"year": 60, "month": 60, "week": 60, "day": 3650}.items():
        length = float(TIME_UNITS[f"{unit}s"])
        count = round(years / length)
        if 0 < count < most and math.isclose(years, count * length):
            return f"1 {unit}" if count == 1 else f"{count} {unit}s"
    return f"{years:.4g} years"

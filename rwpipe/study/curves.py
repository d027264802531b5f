"""A study's tables, and what they say in the market's terms, so that a misreading shows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.spreadsheets.headings import TIME_UNITS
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
    tables = tables_of(study).items()
    return [f"{key}: {doubt}" for key, table in tables for doubt in table.source.doubts]


def implications(study: Study) -> list[str]:
    """Return a sentence on each table of the model."""
    maturities = (study.sweep or {}).get("maturity", [study.maturity])
    return implications_of(study.model.written(), maturities)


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
    for unit in ("year", "month", "week", "day"):
        length = float(TIME_UNITS[f"{unit}s"])
        count = round(years / length)
        if 0 < count < 60 and math.isclose(years, count * length):
            return f"1 {unit}" if count == 1 else f"{count} {unit}s"
    return f"{years:.4g} years"

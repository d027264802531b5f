"""The cells and captions that the headline table shares with the full ones."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from rwpipe.analysis import rounding
from rwpipe.analysis.rounding import BLANK
from rwpipe.numerics.inference.rates import Z_95
from rwpipe.numerics.payoffs.options import Option
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief

Cell = Callable[[Any], str]
Columns = dict[str, Cell]


class Table(NamedTuple):
    title: str
    caption: str
    header: list[str]
    groups: dict[str, list[list[str]]]
    """The rows, under headings that say what they share."""


def estimate_of(name: str) -> Cell:
    return lambda row: rounding.estimate(getattr(row, name), getattr(row, f"{name}_stderr"))


def rate_of(name: str, decimals: int = 3) -> Cell:
    def cell(row: Any) -> str:
        rate = getattr(row, name)
        return rounding.slope(rate, getattr(row, f"{name}_high") - rate, decimals)

    return cell


def slope_of(name: str) -> Cell:
    return lambda row: rounding.slope(getattr(row, name), Z_95 * getattr(row, f"{name}_stderr"), 2)


def corrected_rate(row: Any) -> str:
    """Against the limit there is no reference mesh to correct for."""
    return BLANK if math.isinf(row.reference_steps) else rate_of("corrected_rate", 2)(row)


def kernel_error(row: Any) -> str:
    is_split = row.part == "time_step"
    return rounding.brief(row.kernel_error, row.kernel_error_stderr) if is_split else BLANK


def tolerances(study: Study) -> dict[str, str]:
    """By the study's key, each tolerance that it sets, with its units."""
    has_options = any(isinstance(payoff, Option) for payoff in study.named_payoffs.values())
    units = {"tolerance": "price" if has_options else "value", "vol_tolerance": "volatility"}
    sizes = {key: f"{size:g}" for key in units if (size := getattr(study, key))}
    for key, values in (study.sweep or {}).items():
        if key in sizes and len(values) > 1:
            sizes[key] += f" to {values[-1]:g}"
    return {key: f"{size} in {units[key]}" for key, size in sizes.items()}


def key_columns(dims: list[str]) -> Columns:
    """Of the swept keys, for rows that start with them. Their names may be no identifiers."""
    return {dim: functools.partial(_value_at, at) for at, dim in enumerate(dims)}


def _value_at(position: int, row: Any) -> str:
    return brief(row[position])


def filled_columns(rows: list[Any], columns: Columns) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the columns that have anything to show."""
    cells = {heading: [cell(row) for row in rows] for heading, cell in columns.items()}
    filled = {h: column for h, column in cells.items() if h == "rate" or set(column) - {BLANK, ""}}
    return list(filled), [list(row) for row in zip(*filled.values(), strict=True)]


def legend(header: list[str], cells: list[list[str]], methods: set[str]) -> list[str]:
    """Sentences on only those marks and columns that a table has."""
    text = "".join(map("".join, cells))
    source = ", which here holds no sampling error" * (methods == {"exact"})
    sentences = {
        f"± gives the 95% interval{source}.": "±" in text,
        "† marks an error that cannot be told from zero.": "†" in text,
        "The reference mesh's bias steepens all slopes but the corrected rate.": "corrected"
        in header,
    }
    return [sentence for sentence, applies in sentences.items() if applies]

"""What every table for reading is made of: its cells, its columns and its legend."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from rwpipe.analysis import rounding
from rwpipe.analysis.overview import overview_of
from rwpipe.analysis.rounding import BLANK
from rwpipe.numerics.inference.rates import RESOLVED, Z_95
from rwpipe.presentation import needs
from rwpipe.presentation.labels import key_name
from rwpipe.presentation.selection import spread_over, swept_dims
from rwpipe.study.sweeps import brief

MOST_SHORT_ROWS = 16
"""The length of a table on the first screen."""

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


def interval_of(name: str, scale: float = 1.0) -> Cell:
    def cell(row: Any) -> str:
        value = getattr(row, name)
        return rounding.plus_minus(scale * value, scale * (getattr(row, f"{name}_high") - value))

    return cell


def bias_of(name: str, scale: float = 1.0, rounded: Callable[..., str] = rounding.estimate) -> Cell:
    def cell(row: Any) -> str:
        bias, stderr = scale * getattr(row, name), scale * getattr(row, f"{name}_stderr")
        text = rounded(bias, stderr)
        return f"{text} †" if "±" in text and abs(bias) <= RESOLVED * stderr else text

    return cell


def kernel_error(row: Any) -> str:
    is_split = row.part == "time_step"
    return rounding.brief(row.kernel_bias, row.kernel_bias_stderr) if is_split else BLANK


def key_columns(dims: list[str]) -> Columns:
    """Return the swept keys, for rows that start with them. Their names may be no identifiers."""
    return {key_name(dim): functools.partial(_value_at, at) for at, dim in enumerate(dims)}


def _value_at(position: int, row: Any) -> str:
    return brief(row[position])


def filled_columns(rows: list[Any], columns: Columns) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the columns that have anything to show."""
    cells = {heading: [cell(row) for row in rows] for heading, cell in columns.items()}
    filled = {h: column for h, column in cells.items() if h == "rate" or set(column) - {BLANK, ""}}
    return list(filled), [list(row) for row in zip(*filled.values(), strict=True)]


def legend(cells: list[list[str]], methods: set[str]) -> list[str]:
    """Return sentences on only those marks and columns that a table has."""
    text, sentences = "".join(map("".join, cells)), []
    if "±" in text:
        source = ", which here holds no sampling error" if methods == {"exact"} else ""
        sentences.append(f"± gives the 95% interval{source}.")
    if "†" in text:
        sentences.append("† marks a bias within three standard errors of zero.")
    return sentences + needs.legend(cells)


def short_table(
    title: str,
    caption: str,
    summary: xr.Dataset,
    frame: pd.DataFrame,
    columns: Columns,
    schemes: Mapping[str, str],
) -> Table:
    """Return a few rows of a table for the first screen, each led by what tells it apart."""
    payoffs, leading = overview_of(summary).payoffs, key_columns(swept_dims(summary))
    if frame["hurst"].nunique() > 1:
        leading["H"] = lambda row: brief(row.hurst)
    if frame["scheme"].nunique() > 1:
        leading["scheme"] = lambda row: schemes[row.scheme]
    if "payoff" in frame:
        leading["payoff"] = lambda row: payoffs[row.payoff].plain
    rows = spread_over(list(frame.itertuples(index=False)), MOST_SHORT_ROWS)
    header, cells = filled_columns(rows, leading | columns)
    if len(rows) < len(frame):
        caption += f" These are {len(rows)} of its {len(frame):,} rows."
    return Table(title, " ".join([caption, *needs.legend(cells)]), header, {"": cells})

"""The figures of prices: the smile, and each interval against its tolerance."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.figures import style
from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.point_catalogue import Entry, smile_name
from rwpipe.presentation.figures.series import MOST_LISTED
from rwpipe.presentation.labels import key_name, smiles
from rwpipe.presentation.prices import prices_table
from rwpipe.presentation.selection import spread_over, swept_dims
from rwpipe.presentation.tolerances import POINTS
from rwpipe.study.sweeps import in_words
from rwpipe.words import joined

_MOST_NAMED = 16

Cases = list[tuple[str, pd.DataFrame]]


def price_catalogue(prices: xr.Dataset) -> dict[str, Entry]:
    frame, entries = prices_table(prices), {}
    frame["excess"] = np.fmax(*(_excess(frame, measure) for measure in Measure))
    dims = [dim for dim in (*swept_dims(prices), "hurst") if frame[dim].nunique() > 1]
    every = [(_name(dims, rows), rows) for _, rows in frame.groupby(dims or "hurst", sort=False)]
    cases = spread_over(every, MOST_LISTED)
    note = f"Shown for {len(cases)} of the {len(every):,} cases." if len(cases) < len(every) else ""
    for of, names in smiles(overview_of(prices), prices["payoff"].values).items():
        own = [(name, rows[rows["payoff"].isin(names)]) for name, rows in cases]
        if any(rows.dropna(subset="implied_vol")["strike"].nunique() > 1 for _, rows in own):
            subject = joined("The model's implied volatility", of, by=" of ")
            caption = f"{subject}. Bars are 95% intervals, and may be too small to see."
            entries[smile_name(of)] = Entry(caption, partial(_smile, own, note))
    if frame["paths"].notna().any() and any((rows["excess"] > 0).any() for _, rows in cases):
        caption = "The half-width of each interval over its tolerance. Up to the line, it is met."
        entries["intervals"] = Entry(caption, partial(_intervals, overview_of(prices), cases, note))
    return entries


def _excess(frame: pd.DataFrame, measure: Measure) -> pd.Series:
    value, low, high = (frame[f"{measure}{end}"] for end in ("", "_low", "_high"))
    return np.maximum(high - value, value - low) / frame[f"payoff_{measure.tolerance_key}"]


def _name(dims: list[str], rows: pd.DataFrame) -> str:
    return style.literal(in_words({key_name(dim): rows[dim].iloc[0].item() for dim in dims}))


def _smile(cases: Cases, note: str) -> Figure:
    sheet = Sheet(1)
    (axes,) = sheet.axes
    for index, (name, rows) in enumerate(cases):
        rows = rows.dropna(subset="implied_vol").sort_values("strike")
        value, low, high = (POINTS * rows[f"implied_vol{end}"] for end in ("", "_low", "_high"))
        bars = value - low, high - value
        axes.errorbar(rows["strike"], value, bars, label=name or None, **style.look(index))
    axes.set(xlabel="strike", ylabel="implied volatility, in percent")
    sheet.shared_legend()
    return sheet.finished([note])


def _intervals(overview: Overview, cases: Cases, note: str) -> Figure:
    sheet = Sheet(1)
    (axes,), names = sheet.axes, list(dict.fromkeys(n for _, rows in cases for n in rows["payoff"]))
    for index, (name, rows) in enumerate(cases):
        excess = rows["excess"].where(rows["excess"] > 0)
        axes.plot(
            excess,
            list(map(names.index, rows["payoff"])),
            linestyle="",
            label=name or None,
            **style.look(index),
        )
    axes.axvline(1, color=style.GREY)
    picks = spread_over(range(len(names)), _MOST_NAMED)
    axes.set_yticks(picks, [style.literal(overview.payoffs[names[at]].plain, 24) for at in picks])
    axes.set(xlabel="half-width over tolerance", ylim=(len(names) - 0.5, -0.5))
    if (largest := max(rows["excess"].fillna(0).max() for _, rows in cases)) > 5:
        axes.set_xscale("log")
    else:
        axes.set_xlim(0, 1.1 * max(largest, 1))
    sheet.shared_legend()
    has_gaps = any(rows["excess"].isna().any() for _, rows in cases)
    gaps = "A quote with no tolerance, or no value in it, has no mark." if has_gaps else ""
    return sheet.finished([note, gaps])

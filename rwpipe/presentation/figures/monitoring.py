"""The bias of a payoff of every step, as the parts from its monitoring and from the scheme."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.series import Legend, half_width, method_of, thinned
from rwpipe.presentation.figures.style import GREY
from rwpipe.words import joined

_MOST_ROWS = 4


def two_parts(legend: Legend, data: xr.Dataset) -> Figure:
    """Draw a row for each payoff. The legend of its left panel has the rates."""
    data, fewer = thinned(data, "payoff", _MOST_ROWS)
    sheet = Sheet(
        2 * data.sizes["payoff"], 2, joined(legend.scheme_in_title(data), method_of(data))
    )
    steps = data["steps"].values
    for (left, right), name in zip(sheet.rows, data["payoff"].values, strict=True):
        panel = legend.by_hurst(data.sel(payoff=name))
        for curve, label, look in panel.series:
            sizes, rate = np.abs(curve["monitoring_bias"].values), curve["monitoring_rate"].item()
            line = {"linestyle": ":" if np.isnan(rate) else "-"}
            label += ": no rate" if np.isnan(rate) else f": rate {rate:.2f}"
            left.errorbar(
                steps, sizes, half_width(curve, "monitoring_bias"), label=label, **look | line
            )
            right.errorbar(steps, curve["scheme_bias"], half_width(curve, "scheme_bias"), **look)
        right.axhline(0, color=GREY, linewidth=0.8)
        for axes, label in ((left, "|bias from monitoring|"), (right, "bias from the scheme")):
            axes.set_xscale("log")
            axes.set_xticks(steps, map(str, steps), minor=False)
            axes.set_xticks([], minor=True)
            axes.set(xlabel="steps $n$", ylabel=label, title=legend.payoffs[name])
        left.set_yscale("log")
        sheet.legend_below(left)
    return sheet.finished([fewer])

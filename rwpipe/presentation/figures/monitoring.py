"""The bias of a payoff of every step, as the parts from its monitoring and from the scheme."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.series import Legend, half_width, method_of, thinned
from rwpipe.presentation.figures.style import GREY
from rwpipe.words import joined

_MOST_ROWS = 3


def two_parts(legend: Legend, data: xr.Dataset) -> Figure:
    """Draw a row for each payoff. Its left panel has the rate beside each curve."""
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
            left.errorbar(
                steps, sizes, half_width(curve, "monitoring_bias"), label=label, **look | line
            )
            if np.isfinite(rate + sizes).any():
                last = np.flatnonzero(np.isfinite(sizes))[-1]
                left.annotate(
                    f" {rate:.2f}", (steps[last], sizes[last]), color=look["color"], va="center"
                )
            right.errorbar(steps, curve["scheme_bias"], half_width(curve, "scheme_bias"), **look)
        right.axhline(0, color=GREY, linewidth=0.8)
        for axes, label in ((left, "|bias from monitoring|"), (right, "bias from the scheme")):
            axes.set_xscale("log")
            axes.set_xticks(steps, map(str, steps), minor=False)
            axes.set_xticks([], minor=True)
            axes.set(xlabel="steps $n$", ylabel=label, title=legend.payoffs[name])
        left.set(yscale="log", xlim=(steps[0] / 1.3, 2 * steps[-1]))
    sheet.shared_legend()
    return sheet.finished([fewer, "A number beside a curve is its rate."])

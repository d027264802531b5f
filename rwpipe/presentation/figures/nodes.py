"""The kernel error against the number of nodes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.numerics.inference.node_decay import decay_law
from rwpipe.numerics.inference.rates import RESOLVED
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.figures import marks, style
from rwpipe.presentation.figures.layout import Sheet, steps_axis
from rwpipe.presentation.figures.series import Legend, method_of, thinned
from rwpipe.presentation.labels import hurst_in_tex
from rwpipe.presentation.nodes import decay_in_words, families, family_names
from rwpipe.presentation.selection import by_best_method
from rwpipe.words import joined

_MOST_PANELS, _MOST_HURSTS = 6, 3


def kernel_errors(legend: Legend, data: xr.Dataset) -> Figure:
    """A panel for each H and payoff, with a curve for each family of schemes."""
    data, fewer_hursts = thinned(by_best_method(data), "hurst", _MOST_HURSTS)
    data, fewer_payoffs = thinned(data, "payoff", _MOST_PANELS // data.sizes["hurst"])
    cases = [(hurst, name) for hurst in data["hurst"].values for name in data["payoff"].values]
    sheet, members = Sheet(len(cases)), families(data)
    names = family_names(data)
    counts = np.unique(np.concatenate([own["nodes"].values for own in members.values()]))
    for axes, (hurst, name) in zip(sheet.axes, cases, strict=True):
        for index, (family, own) in enumerate(members.items()):
            _draw(axes, own.sel(hurst=hurst, payoff=name), names[family], style.look(index))
        if tolerance := legend.overview.tolerance_of(name, Measure.VALUE):
            look = {"color": style.GREY, "linestyle": "--", "linewidth": 0.8}
            axes.axhline(tolerance / 2, label="half of the tolerance", **look)
        title = joined(legend.payoffs[name], hurst_in_tex(hurst), method_of(data.sel(payoff=name)))
        steps_axis(axes, counts)
        axes.set(title=title, xlabel="nodes $N$", ylabel="|kernel error|")
        if any(np.any(line.get_ydata()) for line in axes.lines):
            axes.set_yscale("log")
        sheet.legend_below(axes)
    return sheet.finished([fewer_hursts, fewer_payoffs])


def _draw(axes: Any, curve: xr.Dataset, family: str, look: dict[str, Any]) -> None:
    nodes = curve["nodes"].values.astype(float)
    error, stderr = curve["kernel_error"].values, curve["kernel_error_stderr"].values
    family_fit = curve.isel(scheme=0)
    law, rate = family_fit["decay_law"].item(), float(family_fit["decay"])
    is_steady = bool(family_fit["decay_is_steady"])
    words = decay_in_words(law, rate, float(family_fit["decay_misfit"]), is_steady)
    if law:
        between = np.geomspace(float(family_fit["decay_from"]), float(family_fit["decay_to"]), 50)
        line = decay_law(law, rate, float(family_fit["decay_intercept"]), between)
        axes.plot(between, line, color=look["color"], linestyle="-" if is_steady else "--")
    label = f"{style.literal(family)}:\n{words.latex}"
    look = look | {"linestyle": ":", "linewidth": 0.6}
    marks.draw_sizes(axes, nodes, (error, stderr, np.abs(error) > RESOLVED * stderr), look, label)

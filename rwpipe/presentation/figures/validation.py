"""The figure of a validation: how the bias of its worst quotes changes with the steps."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from rwpipe.analysis.overview import Overview, overview_of
from rwpipe.presentation import sign_off
from rwpipe.presentation.expiries import case_dims
from rwpipe.presentation.figures import style
from rwpipe.presentation.figures.layout import Sheet, steps_axis
from rwpipe.presentation.figures.point_catalogue import Entry
from rwpipe.presentation.validation import judged_meshes, on_finest_meshes

_MOST_QUOTES = 6


def validation_catalogue(validation: xr.Dataset) -> dict[str, Entry]:
    overview, frame = overview_of(validation), judged_meshes(validation)
    frame = frame[np.isfinite(frame["share"] + frame["margin"])]
    keys = [*case_dims(overview), "payoff"]
    worst = sign_off.worst_first(on_finest_meshes(frame, overview)).head(_MOST_QUOTES)
    curves = [frame.merge(worst.iloc[[at]][keys]) for at in range(len(worst))]
    if not any(len(curve) > 1 for curve in curves):
        return {}
    caption = (
        "The bias of the worst quotes on each mesh, with 95% intervals. In the band it is within "
        "the tolerance."
    )
    return {"bias_against_steps": Entry(caption, partial(_biases, overview, curves))}


def _biases(overview: Overview, curves: list[pd.DataFrame]) -> Figure:
    sheet = Sheet(1)
    (axes,) = sheet.axes
    axes.axhspan(-1, 1, color="#e3f1e8", linewidth=0)
    for index, curve in enumerate(curves):
        bias, low, high = (
            curve[f"bias{end}"] / curve["tolerance"] for end in ("", "_low", "_high")
        )
        name = style.literal(sign_off.quote_name(overview, sign_off.rows_of(curve)[0]))
        bars = np.abs([bias - low, high - bias])
        axes.errorbar(curve["steps"], bias, bars, label=name, **style.look(index))
    steps_axis(axes, np.unique(np.concatenate([curve["steps"] for curve in curves])))
    axes.set_ylabel("bias over tolerance")
    sheet.shared_legend()
    return sheet.finished()

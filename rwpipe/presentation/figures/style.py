"""The look of every figure, and the marks that they share."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter
from numpy.typing import NDArray

from rwpipe.numerics.arrays import Integers
from rwpipe.numerics.inference.rates import RESOLVED, Z_95

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#7A5C00")
_MARKERS = "osD^PXph*"
GREY = "#707070"

_SETTINGS: dict[Any, Any] = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.6,
    "axes.axisbelow": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.2,
    "savefig.dpi": 220,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.usetex": False,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class StyledFigure(Figure):
    """Keeps its look when it is saved later, and shows in a notebook with no pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png", dpi=110)
        return data.getvalue()


def literal(text: Any, width: int = 48) -> str:
    """A study's own words, safe from being read as mathematics or hidden from a legend."""
    short = str(text) if len(str(text)) <= 2 * width else f"{str(text)[: 2 * width - 1]}…"
    wrapped = textwrap.fill(short, width).replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def look(index: int) -> dict[str, str]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def panels(rows: int, columns: int, extra_height: float = 0, **sharing: Any) -> tuple[Figure, Any]:
    """One journal column wide for one panel, and half a page for each of more."""
    size = 4.2 if columns == 1 else 3.6 * columns, 2.8 * rows + 0.3 + extra_height
    figure = StyledFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def legend_below(axes: Any, columns: int = 1) -> None:
    if axes.get_legend_handles_labels()[0]:
        below = axes.transAxes + matplotlib.transforms.ScaledTranslation(
            0, -0.42, axes.figure.dpi_scale_trans
        )
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns
        )


def steps_axis(axes: Any, steps: Integers) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_locator(FixedLocator(list(steps), nbins=7))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("steps $n$")


def draw_errors(
    axes: Any, x: Any, curve: xr.Dataset, name: str, style: Mapping[str, Any], label: str | None
) -> None:
    """|error| with 95% intervals. An error lost in noise shows only as an upper limit."""
    error, stderr = (np.broadcast_to(curve[v].values, len(x)) for v in (name, f"{name}_stderr"))
    size, x = np.abs(error), np.asarray(x)
    clear = curve["resolved"].values if name == "error" else size > RESOLVED * stderr
    is_zero = (
        name != "kernel_error" and "verdict" in curve and curve["verdict"].item() == "zero_error"
    )
    if is_zero and (name == "step_error" or not clear.any()):
        axes.plot([], [], **{**style, "linestyle": "none"}, label=label)
        return
    axes.plot(x[clear], size[clear], **style, label=label)
    colour = style["color"]
    axes.vlines(
        x[clear], (size - Z_95 * stderr)[clear], (size + Z_95 * stderr)[clear], colour, lw=0.9
    )
    limit = np.where(clear, 0, size + Z_95 * stderr)
    axes.plot(x[limit > 0], limit[limit > 0], "v", color=colour, markerfacecolor="white")
    _mark_signs(axes, x[clear], error[clear], colour)


def _mark_signs(axes: Any, x: Any, error: Any, colour: str) -> None:
    """Unmarked, the dip where an error crosses zero would pass for accuracy."""
    if not ((error > 0).any() and (error < 0).any()):
        return
    for at, value in zip(x, error, strict=True):
        axes.annotate(
            "+" if value > 0 else "−",
            (at, abs(value)),
            xytext=(4, -8),
            textcoords="offset points",
            color=colour,
            fontweight="bold",
        )


def log_errors(axes: Any, label: str) -> None:
    """Call it last: a logarithmic axis needs something positive on it."""
    shared = axes.get_shared_y_axes().get_siblings(axes)
    if any((np.asarray(line.get_ydata()) > 0).any() for each in shared for line in each.lines):
        axes.set_yscale("log")
    else:
        axes.text(0.5, 0.5, "no error to show", ha="center", color=GREY, transform=axes.transAxes)
        axes.set_yticks([])
    if axes.get_subplotspec().is_first_col():
        axes.set_ylabel(label)


def draw_slopes(axes: Any, steps: Integers, slopes: Mapping[str, float], start: float) -> None:
    """Grey guides that fan out from one point."""
    ends = np.array([steps[0], steps[-1]], dtype=float)
    dashes = ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)), (0, (9, 3)), (0, (1, 4)))
    for (label, slope), dash in zip(slopes.items(), dashes, strict=False):
        guide = start * (ends / ends[0]) ** -slope
        axes.plot(ends, guide, color=GREY, linestyle=dash, linewidth=0.8, label=label, zorder=1)


def spread_over(values: Sequence[Any] | NDArray[Any], most: int) -> list[Any]:
    """At most this many, evenly picked, with both ends."""
    picks = np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)
    return [values[pick] for pick in picks]


def served_methods(data: xr.Dataset) -> list[str]:
    has_values = data["value"].notnull().any([d for d in data["value"].dims if d != "method"])
    return [str(method) for method in data["method"].values[has_values.values]]

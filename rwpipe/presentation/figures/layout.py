"""Panels, legends and footnotes, on a sheet that grows to hold them."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from rwpipe.numerics.arrays import Floats, Integers
from rwpipe.presentation.figures.style import GREY, StyledFigure
from rwpipe.study.sweeps import brief

_PAGE, _COLUMN, _PANEL_HEIGHT = 7.2, 4.2, 2.7  # inches
_BELOW_AXIS = 0.42
_AXIS_CHARACTERS = 27  # digits that fit between the first and the last tick of a narrow panel
_NOTE_SIZE, _TITLE_SIZE, _LEAST_LEGEND_SIZE = 8, 10.5, 6  # points
_OVERHANG = 0.2  # inches by which a legend may be wider than its room


class Sheet:
    """One journal column wide for one panel in a row, and a page wide for more."""

    def __init__(self, count: int, columns: int | None = None, title: str = "") -> None:
        columns = columns or (count if count < 4 else 3 if count in (6, 9) else 2)
        rows = -(-count // columns)
        width = _COLUMN if columns == 1 else max(_PAGE, 2.9 * columns)
        self.figure = StyledFigure(figsize=(width, _PANEL_HEIGHT * rows), layout="constrained")
        grid = self.figure.add_gridspec(rows, columns)
        self.axes: list[Any] = [self.figure.add_subplot(grid[at]) for at in range(count)]
        self.rows = [self.axes[first : first + columns] for first in range(0, count, columns)]
        self._panel_width = width / columns
        self._room = [0.0] * rows
        if title:
            self.figure.suptitle(title, fontsize=_TITLE_SIZE)
            self._room.append(0.3)

    def legend_below(self, axes: Any) -> None:
        self._legend(axes, [axes], axes.transAxes, self._panel_width - 0.7)

    def shared_legend(self, panels: Sequence[Any] | None = None) -> None:
        """Below these panels, by default all of them, with each entry once."""
        panels = panels or self.axes
        across = blended_transform_factory(self.figure.transFigure, panels[-1].transAxes)
        self._legend(panels[-1], panels, across, self.figure.get_figwidth() - 0.2)

    def _legend(self, axes: Any, panels: Sequence[Any], transform: Any, room: float) -> None:
        pairs = [zip(*each.get_legend_handles_labels(), strict=True) for each in panels]
        entries = {label: handle for found in pairs for handle, label in found}
        entries = dict(sorted(entries.items(), key=lambda entry: _is_guide(entry[1])))
        if not entries:
            return
        below = transform + ScaledTranslation(0, -_BELOW_AXIS, self.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        legend = axes.legend(entries.values(), entries, **place)
        width, height = legend.get_window_extent().size / self.figure.dpi
        if (most := int(room // (width + 0.1))) > 1:
            lines = -(-len(entries) // most)
            legend = axes.legend(
                entries.values(), entries, ncols=-(-len(entries) // lines), **place
            )
            height *= (lines + 0.5) / (len(entries) + 0.5)
        elif width > room + _OVERHANG:
            size = legend.get_texts()[0].get_fontsize() * (room + _OVERHANG) / width
            size = max(size, _LEAST_LEGEND_SIZE)
            legend = axes.legend(entries.values(), entries, fontsize=size, **place)
            height = legend.get_window_extent().height / self.figure.dpi
        # The layout would squeeze a panel to fit a wide legend, so a blank keeps its room instead.
        legend.set_in_layout(False)
        depth = -72 * (_BELOW_AXIS + height + 0.05)
        axes.annotate(" ", (0.5, 0), (0, depth), "axes fraction", "offset points")
        row = axes.get_subplotspec().rowspan.start
        self._room[row] = max(self._room[row], height)

    def finished(self, notes: Iterable[str] = ()) -> Figure:
        """The notes say what is not drawn."""
        width, height = self.figure.get_size_inches()
        # A no-break space keeps a formula on one line.
        lines = textwrap.wrap(
            " ".join(dict.fromkeys(filter(None, notes))),
            int(20 * width),
            break_long_words=False,
            break_on_hyphens=False,
        )
        if lines:
            text = "\n".join(lines).replace("\N{NO-BREAK SPACE}", " ")
            self.figure.supxlabel(text, fontsize=_NOTE_SIZE, color=GREY)
        self.figure.set_figheight(height + sum(self._room) + 1.3 * _NOTE_SIZE / 72 * len(lines))
        return self.figure


def add_title(figure: Figure, line: str) -> None:
    """Put a further line above a finished figure's title."""
    title = "\n".join(filter(None, [line, figure.get_suptitle()]))
    figure.suptitle(title, fontsize=_TITLE_SIZE)
    figure.set_figheight(figure.get_figheight() + 1.4 * _TITLE_SIZE / 72 * (line.count("\n") + 1))


def _is_guide(handle: Any) -> bool:
    return isinstance(handle, Line2D) and same_color(handle.get_color(), GREY)


def _apart(values: Floats | Integers, labels: Sequence[str]) -> FixedLocator:
    """Return ticks on a logarithmic axis, at as many of the values as have room for a label."""
    logs = np.log(np.asarray(values, dtype=float))
    places, kept = _AXIS_CHARACTERS * (logs - logs.min()) / (np.ptp(logs) or 1), list[int]()
    for at in np.argsort(-places):
        if (
            not kept
            or places[kept[-1]] - places[at] > (len(labels[kept[-1]]) + len(labels[at])) / 2 + 0.7
        ):
            kept.append(at)
    return FixedLocator([values[at] for at in reversed(kept)])


def steps_axis(axes: Any, steps: Integers) -> None:
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_locator(_apart(steps, [f"{n:.0f}" for n in steps]))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("steps $n$")


def in_years(maturity: float) -> str:
    return text if "/" in (text := brief(float(maturity))) else f"{maturity:.3g}"


def maturity_axis(axes: Any, maturities: Floats) -> None:
    axes.set(xscale="log", xlabel="maturity, in years")
    axes.set_xlim(maturities.min() / 1.2, maturities.max() * 1.2)
    axes.xaxis.set_major_locator(_apart(maturities, list(map(in_years, maturities))))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: in_years(value)))
    axes.xaxis.set_minor_locator(NullLocator())


def cost_axis(axes: Any, least: float, most: float) -> None:
    axes.set(xscale="log", xlim=(least / 1.4, most * 1.4), xlabel="arithmetic operations per path")
    axes.xaxis.set_minor_formatter(NullFormatter())
    if most < 20 * least:  # too few powers of ten would be in view
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def share_heights(panels: Sequence[Any]) -> None:
    """Give those on a logarithmic scale one range, so that the eye can compare them."""
    logarithmic = [axes for axes in panels if axes.get_yscale() == "log"]
    ends = [end for axes in logarithmic for end in axes.get_ylim()]
    for axes in logarithmic:
        axes.set_ylim(min(ends) / 1.1, max(ends) * 1.1)

"""The look of every figure."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.colors import ListedColormap, hsv_to_rgb, to_hex
from matplotlib.figure import Figure

# The first six are Okabe and Ito's, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#7A5C00")
_MARKERS = "osD^PXph*"
_GOLDEN = 0.381966  # turning the hue by this share never repeats one

GREY = "#707070"
ORDERED = ListedColormap(matplotlib.colormaps["viridis"](range(230)))
"""For values that have an order. Its palest end would not show on paper."""

THEORY_CURVES = {
    "2H": ("$2H$", (0, (9, 3))),
    "H + 1/2": ("$H + 1/2$", "--"),
    "min(3H + 1/2, 1)": (r"$\min(3H + 1/2,\,1)$", "-."),
    "1": ("1", ":"),
}
"""The label and the dashes of each benchmark rate."""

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
    """Our look on Matplotlib's defaults, whatever a matplotlibrc says."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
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


def look(index: int) -> dict[str, Any]:
    """No two indices share a colour."""
    hue, brightness = index * _GOLDEN % 1, (0.8, 0.5)[index % 2]
    colour = (
        _COLOURS[index]
        if index < len(_COLOURS)
        else to_hex(tuple(hsv_to_rgb((hue, 0.85, brightness))))
    )
    return {"color": colour, "marker": _MARKERS[index % len(_MARKERS)]}

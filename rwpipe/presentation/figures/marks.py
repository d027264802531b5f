"""Errors as marks on a logarithmic axis."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.rates import RESOLVED, Z_95
from rwpipe.numerics.inference.verdicts import Verdict
from rwpipe.presentation.figures.series import Panel, Series, not_drawn
from rwpipe.presentation.figures.style import GREY
from rwpipe.words import joined


def is_clear(error: Any, stderr: Any) -> Any:
    """Return whether an error can be told from zero, and from rounding."""
    return (abs(error) > RESOLVED * stderr) & (abs(error) > 1e-15)


def _errors(curve: xr.Dataset, name: str) -> tuple[Floats, Floats, Mask]:
    """Return each level's error, its standard error, and whether it can be told from zero."""
    count = curve.sizes["steps"]
    error, stderr = (np.broadcast_to(curve[v].values, count) for v in (name, f"{name}_stderr"))
    return error, stderr, is_clear(error, stderr)


def _is_zero(curve: xr.Dataset, name: str) -> bool:
    error, stderr, _ = _errors(curve, name)
    if name in ("bias", "step_bias") and curve["bias_verdict"].item() == Verdict.ZERO_ERROR:
        return name == "step_bias" or not is_clear(
            curve["kernel_bias"], curve["kernel_bias_stderr"]
        )
    return not (np.abs(error) + stderr > 0).any()


def draw_panel(
    axes: Any,
    panel: Panel,
    name: str,
    quantity: str,
    label: Callable[[Series], str],
    x: str = "steps",
) -> str:
    """Draw the variable `name` of each series, and return a footnote on any that are left out.

    A logarithmic axis has no place for zero, so errors that are all zero get a linear one.
    """
    panel, absent = panel.having(name)
    no_value = not_drawn("no value", absent)
    left_out = [series.name for series in panel.series if _is_zero(series.data, name)]
    is_linear = len(left_out) == len(panel.series)
    for series in panel.series:
        at, text = series.data[x].values, panel.label(label(series))
        if is_linear:
            error, stderr, _ = _errors(series.data, name)
            axes.errorbar(at, error, Z_95 * stderr, **series.look, label=text)
        elif not _is_zero(series.data, name):
            draw_errors(axes, at, series.data, name, series.look, text)
    panel.add_scale(axes)
    if is_linear:
        axes.set_ylabel(quantity)
        return no_value
    axes.set(yscale="log", ylabel=f"|{quantity}|")
    return joined(no_value, not_drawn(f"zero {quantity}", left_out), by=" ")


def draw_errors(
    axes: Any, x: Any, curve: xr.Dataset, name: str, look: Mapping[str, Any], label: str | None
) -> None:
    draw_sizes(axes, x, _errors(curve, name), look, label)


def draw_sizes(
    axes: Any,
    x: Any,
    errors: tuple[Floats, Floats, Mask],
    look: Mapping[str, Any],
    label: str | None,
) -> None:
    """|error| with 95% intervals. An error lost in noise shows only as an upper limit."""
    error, stderr, clear = errors
    size, x, colour, half = np.abs(error), np.asarray(x), look["color"], Z_95 * stderr
    if clear.any():
        axes.plot(x[clear], size[clear], **look, label=label)
        axes.vlines(x[clear], (size - half)[clear], (size + half)[clear], [colour], lw=0.9)
    if (is_limit := ~clear & (size + half > 0)).any():
        only = None if clear.any() else label
        draw_limits(axes, x[is_limit], (size + half)[is_limit], colour, only)
    mark_signs(axes, x[clear], error[clear], colour)


def draw_limits(axes: Any, x: Any, limits: Floats, colour: str, label: str | None = None) -> None:
    axes.plot(x, limits, "v", color=colour, markerfacecolor="white", label=label)


def mark_signs(axes: Any, x: Any, error: Any, colour: str) -> None:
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


def draw_guides(axes: Any, steps: Any, slopes: Mapping[str, float], start: float) -> None:
    """Grey lines that fan out from one point."""
    ends = np.array([steps[0], steps[-1]], dtype=float)
    for (label, slope), dash in zip(slopes.items(), ("--", "-.", ":"), strict=False):
        guide = start * (ends / ends[0]) ** -slope
        axes.plot(ends, guide, color=GREY, linestyle=dash, linewidth=0.8, label=label, zorder=1)


def bars(data: xr.Dataset) -> str:
    """Return a caption's sentence on the error bars, if there are any."""
    return " Bars are 95% intervals." if (data["method"] != "exact").any() else ""


def explained(data: xr.Dataset, name: str, along: str = "steps") -> str:
    """Return a caption's sentences on the marks that a figure of these errors has."""
    error, stderr = data[name], data[f"{name}_stderr"]
    clear = is_clear(error, stderr)
    has_both_signs = (clear & (error > 0)).any(along) & (clear & (error < 0)).any(along)
    is_limit = ~clear & (stderr > 0) & (data["bias_verdict"] != Verdict.ZERO_ERROR.value)
    sentences = {
        " An open triangle bounds a bias that cannot be told from zero.": is_limit.any(),
        " Where a bias changes sign, its points carry their signs.": has_both_signs.any(),
    }
    return bars(data) + "".join(sentence for sentence, applies in sentences.items() if applies)

"""Refusals of what a plug-in returns, which point at its code."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from rwpipe.errors import PluginError
from rwpipe.numerics.arrays import Floats

Shapes = dict[tuple[int, ...], str]
"""Those that are allowed, each with its meaning."""


def fault_in(function: Callable[..., Any], problem: str) -> PluginError:
    """Return an error that names the file and line where the function is defined."""
    function = inspect.unwrap(getattr(function, "func", function))
    if (code := getattr(function, "__code__", None)) is None:
        return PluginError(f"{function!r}: {problem}")
    return PluginError(
        f"{code.co_filename}, line {code.co_firstlineno}, in {code.co_name}: {problem}"
    )


def real_array(function: Callable[..., Any], what: str, values: Any, shapes: Shapes) -> Floats:
    """What a function returned, if it is real and has one of these shapes."""
    array = np.asarray(values) if isinstance(values, np.ndarray | list | tuple | float) else None
    wanted = ", or ".join(f"{shape}, {meaning}" for shape, meaning in shapes.items())
    if array is None or array.dtype.kind not in "biuf":
        found = f"an array of {array.dtype}" if array is not None else f"{values!r:.60}"
        raise fault_in(
            function, f"it gives {found} for {what}; return real numbers of shape {wanted}"
        )
    if array.shape not in shapes:
        raise fault_in(function, f"wrong shape {array.shape} for {what}; it must be {wanted}")
    return array.astype(float, copy=False)

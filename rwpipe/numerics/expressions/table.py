"""A curve in t that is given by its values at some times."""

import functools
import hashlib
import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from rwpipe.numerics.arrays import Floats

INTERPOLATIONS = ("step", "linear")

_ROUNDING = 6e-15  # relative; of a mesh point, or of a time that was saved with 15 digits
_SHOWN_ROUNDING = 1e-9  # in years; a spreadsheet shows and saves 1/6 as 0.166666667


class Source(NamedTuple):
    """How a table was written, for messages. It is no part of a result."""

    file: str = ""
    places: tuple[str, ...] = ()
    """Where each pair stands."""
    headings: tuple[str, ...] = ()
    """The headings over the table's values, from the lowest."""
    titles: tuple[str, ...] = ()
    is_named: bool = False
    """Whether the study named the column of the values."""
    quote: str | None = None
    time_heading: str = ""
    has_unit: bool = False
    """Whether the study, a heading or a percent sign states the unit of the values."""
    doubts: tuple[str, ...] = ()
    """Signs that it was misread, which are too weak to refuse it."""


@dataclass(frozen=True)
class CurveTable:
    """A step holds up to its time or, if the first time is 0, from it. It is right-continuous.

    >>> CurveTable((0.5, 1.0), (0.04, 0.09))(t=np.array([0.0, 0.5, 2.0]))
    array([0.04, 0.09, 0.09])
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    interpolation: str = "step"
    source: Source = field(default_factory=Source, compare=False, repr=False)

    is_constant = False

    def __call__(self, t: Any, **others: Any) -> Floats:
        t = np.broadcast_arrays(np.asarray(t, dtype=float), *others.values())[0]
        if self.interpolation == "linear":
            return np.asarray(np.interp(t, self.times, self.values))
        passed = np.searchsorted(self._jumps * (1 - _ROUNDING), t, side="right")
        return np.asarray(np.array(self.values)[passed])

    @property
    def _inner_edges(self) -> tuple[float, ...]:
        return self.times[1:] if self.times[0] == 0 else self.times[:-1]

    @functools.cached_property
    def _jumps(self) -> Floats:
        """A time that was rounded up from a simple fraction must not miss that mesh point."""
        edges = np.array(self._inner_edges)
        simple = np.array([float(Fraction(edge).limit_denominator(1000)) for edge in edges])
        is_rounded_up = (simple > 0) & (simple < edges) & (edges - simple < _SHOWN_ROUNDING)
        return np.maximum.accumulate(np.where(is_rounded_up, simple, edges))

    def at_hurst(self, hurst: float) -> Self:
        return self

    def breaks(self, variable: str, grid: Floats, **fixed: float) -> list[float]:
        """Return where it jumps or bends, between the ends of the grid."""
        is_step = self.interpolation == "step"
        found = self._jumps[np.diff(self.values) != 0] if is_step else np.array(self.times)
        return found[(grid[0] < found) & (found < grid[-1])].tolist()

    def mean_up_to(self, end: float) -> float:
        """The curve's mean from 0 to `end`. The midpoint rule is exact between two of its times."""
        edges = np.array([0.0, *(time for time in self.times if 0 < time < end), end])
        return float(np.diff(edges) @ self((edges[:-1] + edges[1:]) / 2)) / end

    def written(self) -> dict[str, Any]:
        pairs = {"times": list(self.times), "values": list(self.values)}
        return pairs | {"interpolation": "linear"} if self.interpolation == "linear" else pairs

    @functools.cached_property
    def identity(self) -> str:
        """A text that names the pairs and the interpolation. Stores are keyed by it."""
        pairs = np.array([self.times, self.values], "<f8").tobytes()
        return f"table({self.interpolation},{hashlib.sha256(pairs).hexdigest()})"

    def intervals(self) -> list[str]:
        """
        >>> CurveTable((0.25, 1.0), (0.04, 0.09)).intervals()
        ['[0, 0.25): 0.04', '[0.25, inf): 0.09']
        """
        texts, inner = [f"{value:.12g}" for value in self.values], self._inner_edges
        if self.interpolation == "linear":
            slopes = [f"linear from {a} to {b}" for a, b in itertools.pairwise(texts)]
            if self.times[0] == 0:
                texts, inner = [*slopes, texts[-1]], self.times[1:]
            else:
                texts, inner = [texts[0], *slopes, texts[-1]], self.times
        spans = itertools.pairwise([0.0, *inner, np.inf])
        return [f"[{a:.6g}, {b:.6g}): {text}" for (a, b), text in zip(spans, texts, strict=True)]

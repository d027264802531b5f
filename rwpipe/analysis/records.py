"""What is concluded about one quantity. `variables.py` says where the summary holds each field."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.verdicts import Flaw, Verdict

T = TypeVar("T", float, Floats)


class Measured(NamedTuple, Generic[T]):
    value: T
    stderr: T


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Errors:
    value: Measured[Floats]
    reference: Measured[float]
    reference_steps: float
    error: Measured[Floats]
    resolved: Mask
    step_error: Measured[Floats]
    kernel_error: Measured[float]


@dataclass(frozen=True)
class Fit:
    fitted: Mask
    rate: Interval
    rate_stderr: float
    rate_coefficient: float
    corrected_rate: Interval
    finest_slope: Measured[float]


@dataclass
class Forecast:
    extrapolated: Interval | None = None
    extrapolation_rate: float = math.nan
    steps_for_tolerance: float = math.nan
    samples_for_tolerance: float = math.nan
    cost_for_tolerance: float = math.nan


@dataclass
class Assessment:
    verdict: Verdict
    errors: Errors
    flaw: Flaw | None = None
    local_slope: Measured[Floats] | None = None
    fit: Fit | None = None
    theory_rate: float = math.nan
    theory_source: str = ""
    samples_needed: float = math.nan
    forecast: Forecast | None = None
    variance_gain: Floats | None = None


@dataclass(frozen=True)
class Finding:
    """A verdict in words, with a flag for each thing that the words say."""

    verdict: Verdict
    note: str
    finding: str
    why_no_rate: str = ""
    kernel_dominates: bool = False
    pre_asymptotic: bool = False


def fields_of(record: Any) -> Iterator[tuple[str, Any]]:
    """Yield the fields of a record and of the records inside it, apart from those that are None."""
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            yield from fields_of(value)
        elif value is not None:
            yield field.name, value


def variables_of(name: str, value: Any) -> dict[str, Any]:
    """Return the parts of one field, by the names of the summary's variables.

    >>> variables_of("rate", Interval(1.0, 0.9, 1.1))
    {'rate': 1.0, 'rate_low': 0.9, 'rate_high': 1.1}
    """
    if isinstance(value, Measured):
        return {name: value.value, f"{name}_stderr": value.stderr}
    if isinstance(value, Interval):
        return {name: value.value, f"{name}_low": value.low, f"{name}_high": value.high}
    return {name: str(value) if isinstance(value, str) else value}  # An enumeration becomes text.

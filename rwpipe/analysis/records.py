"""What is concluded about one curve. Each field is the summary's variable of the same name."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from rwpipe.numerics.arrays import Floats, Mask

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
    corrected_rate: Interval
    finest_slope: Measured[float]


@dataclass
class Forecast:
    extrapolated: Interval | None = None
    extrapolation_rate: float = math.nan
    steps_for_tolerance: float = math.nan
    samples_for_tolerance: float = math.nan


@dataclass
class Volatilities:
    implied_vol: Measured[Floats]
    reference_implied_vol: Measured[float]
    implied_vol_error: Measured[Floats]
    implied_vol_kernel_error: Measured[float] | None = None
    implied_vol_verdict: str = "too_few_levels"
    implied_vol_rate: Interval | None = None
    extrapolated_implied_vol: Interval | None = None
    steps_for_vol_tolerance: float = math.nan
    samples_for_vol_tolerance: float = math.nan


@dataclass
class Assessment:
    verdict: str
    errors: Errors
    flaw: str = ""
    local_slope: Measured[Floats] | None = None
    fit: Fit | None = None
    theory_rate: float = math.nan
    theory_source: str = ""
    samples_needed: float = math.nan
    forecast: Forecast | None = None
    variance_gain: Floats | None = None
    volatilities: Volatilities | None = None


@dataclass(frozen=True)
class Finding:
    verdict: str
    note: str
    finding: str


def variables_of(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A record's fields, or one value's parts, by the names of the summary's variables.

    >>> dict(variables_of("rate", Interval(1.0, 0.9, 1.1)))
    {'rate': 1.0, 'rate_low': 0.9, 'rate_high': 1.1}
    """
    if is_dataclass(value):
        for field in fields(value):
            yield from variables_of(field.name, getattr(value, field.name))
    elif isinstance(value, Measured | Interval):
        for part, number in value._asdict().items():
            yield name if part == "value" else f"{name}_{part}", number
    elif value is not None:
        yield name, value

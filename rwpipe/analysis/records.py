"""What is concluded about one quantity. `variables.py` says where the summary holds each field."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.verdicts import Flaw, Logarithm, Outlook, Verdict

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


@dataclass
class Assessment:
    """The errors against the reference."""

    verdict: Verdict
    errors: Errors
    flaw: Flaw | None = None
    fit: Fit | None = None
    theory_rate: float = math.nan
    theory_source: str = ""
    samples_needed: float = math.nan
    variance_gain: Floats | None = None


@dataclass
class Bias:
    """The values against the limit."""

    limit: Interval
    limit_is_exact: bool
    extrapolated: Interval
    bias: Measured[Floats]
    step_bias: Measured[Floats]
    kernel_bias: Measured[float]
    extrapolation_rate: float = math.nan


@dataclass(frozen=True)
class Monitoring:
    """The two parts of the bias of a payoff that looks at every step."""

    monitoring_bias: Measured[Floats]
    scheme_bias: Measured[Floats]
    monitoring_rate: Interval | None


@dataclass(frozen=True)
class LogarithmTest:
    logarithm: Logarithm
    logarithm_coefficient: Measured[float]


@dataclass
class BiasRate:
    bias_verdict: Verdict
    bias_flaw: Flaw | None = None
    local_slope: Measured[Floats] | None = None
    bias_fitted: Mask | None = None
    bias_rate: Interval | None = None
    bias_coefficient: float = math.nan
    finest_slope: Measured[float] | None = None
    logarithm_test: LogarithmTest | None = None


@dataclass
class Forecast:
    forecast_for_tolerance: Outlook
    steps_for_tolerance: float
    loose_steps_for_tolerance: float
    likely_steps_for_tolerance: Interval
    samples_for_tolerance: float = math.nan
    level_samples_for_tolerance: Floats | None = None
    plain_samples_for_tolerance: float = math.nan
    cost_for_tolerance: float = math.nan
    verdict_for_tolerance: list[str] | None = None


@dataclass(frozen=True)
class Finding:
    """A verdict in words, with a flag for each thing that the words say."""

    note: str
    finding: str
    why_no_rate: str = ""
    kernel_dominates: bool = False
    pre_asymptotic: bool = False


@dataclass(frozen=True)
class Unserved:
    verdict: Verdict = Verdict.NOT_AVAILABLE
    bias_verdict: Verdict = Verdict.NOT_AVAILABLE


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

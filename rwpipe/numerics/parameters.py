"""Field types for models, schemes and studies, which accept values as people write them."""

import datetime
import difflib
import os
import re
from collections.abc import Collection, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)
from pydantic.fields import FieldInfo

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.reader import read_formula
from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.expressions.table_reader import KEYS, as_variance, as_volatility, read_table
from rwpipe.spreadsheets import cells

Curve = Expression | CurveTable

NUMBER_SCHEMA = {"type": ["number", "string"]}
CURVE_SCHEMA = {"type": ["number", "string", "object"], "propertyNames": {"enum": list(KEYS)}}


def as_text(value: Any, wanted: str) -> str:
    if value is None or isinstance(value, bool | list | tuple | dict):
        raise StudyError(f"write {wanted} here")
    return str(value)


def read_number(value: Any) -> float:
    """A finite number, from a number or from arithmetic such as `2^12` or `1/6`."""
    return float(read_formula(as_text(value, "one number"), []).value)


def read_date(value: Any) -> datetime.date | None:
    """Return the date that a value is, if it is one with all four digits of its year."""
    if isinstance(value, datetime.date | np.datetime64):
        value = str(value)[:10]
    if not isinstance(value, str) or not re.search(r"(19|2\d)\d\d", value):
        return None
    days = sorted({day for form, day in cells.dates(value.strip()).items() if "%Y" in form})
    if len(days) > 1:
        raise StudyError(f"{value} may be {days[0]} or {days[1]}; write dates as year-month-day")
    if not days and re.fullmatch(r"(19|2\d)\d\d-\d\d?-\d\d?", value.strip()):
        raise StudyError(f"{value} is no day of the calendar; write dates as year-month-day")
    return days[0] if days else None


def read_years(value: Any) -> float:
    """A time in years, from a number or from a tenor.

    >>> read_years("3M"), read_years("73d"), read_years("1/2")
    (0.25, 0.2, 0.5)
    """
    text = as_text(value, "one number, or a tenor such as 3M")
    tenor = cells.tenor(text.strip())
    return read_number(text) if tenor is None else float(tenor)


def read_count(value: Any) -> int:
    """A whole number. Digits are read exactly, so a 64-bit seed is not rounded."""
    text = as_text(value, "one whole number").strip()
    if re.fullmatch(r"[+-]?[0-9]{1,30}(_[0-9]{1,30}){0,9}", text):
        return int(text)
    if re.fullmatch(r"[1-9]\d{0,2}([.,' ]\d{3})+", text):
        raise StudyError("write it with no thousands separator, as in 3000000, 3_000_000 or 3e6")
    number = read_number(text)
    if not number.is_integer():
        raise StudyError("write a whole number")
    if abs(number) > 2**53:
        raise StudyError("it is too large; write a smaller one, or all its digits")
    return int(number)


def suggestion(word: str, choices: Collection[str]) -> str:
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(choices)}"


def as_word(text: str) -> str:
    return re.sub(r"[-\s]+", "_", text.strip().lower())


def read_choice(value: Any, choices: Collection[str]) -> str:
    """One of the choices, in any letter case and with - or a space for _."""
    word = as_word(as_text(value, f"one of {', '.join(choices)}"))
    if word not in choices:
        raise StudyError(f"{str(value)[:60]!r} is not known; {suggestion(word, choices)}")
    return word


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def as_list(value: Any) -> list[Any]:
    """One value counts as a list of one."""
    values = list(value) if is_list(value) else [value]
    if not values:
        raise StudyError("give at least one value")
    return values


def choice_of(*choices: str) -> tuple[Any, Any]:
    reader = BeforeValidator(lambda value: read_choice(value, choices))
    return reader, WithJsonSchema({"enum": list(choices)})


def _read_formula(value: Any, variables: Sequence[str]) -> Expression:
    if isinstance(value, Expression):
        return value
    wanted = f"a number or a formula in {', '.join(variables)}"
    return Expression.read(as_text(value, wanted), variables)


def _read_curve(value: Any) -> Curve:
    if isinstance(value, dict):
        return read_table(value)
    if isinstance(value, str | os.PathLike) and re.search(r"\.(csv|xlsx|tsv|txt)$", str(value)):
        raise StudyError(f"to read a file, write {{file: {value}}}")
    if isinstance(value, list | tuple):
        raise StudyError("write a table as {times: [0.25, 1], values: [0.04, 0.09]}")
    return value if isinstance(value, CurveTable) else _read_formula(value, ["t", "H"])


def _written(curve: Curve, info: Any) -> Any:
    is_canonical = info.context == "canonical"
    if isinstance(curve, CurveTable):
        return curve.identity if is_canonical else curve.written()
    if curve.is_constant:
        return curve.root.value
    return str(curve.root) if is_canonical else curve.text


def _as_variance(curve: Curve) -> Curve:
    return as_variance(curve) if isinstance(curve, CurveTable) else curve


def _as_volatility(curve: Curve) -> Curve:
    return as_volatility(curve) if isinstance(curve, CurveTable) else curve


def formula_in(*variables: str) -> tuple[Any, Any, Any]:
    reader = PlainValidator(lambda value: _read_formula(value, variables))
    return reader, PlainSerializer(_written), WithJsonSchema(NUMBER_SCHEMA)


Number = Annotated[float, BeforeValidator(read_number), WithJsonSchema(NUMBER_SCHEMA)]
"""A key that holds a finite number. A study may write arithmetic, such as `1/6` or `2^12`."""
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]
"""A key that holds a tuple of one or more `Number` values. A single number is a list of one."""
Years = Annotated[float, BeforeValidator(read_years), WithJsonSchema(NUMBER_SCHEMA)]
"""A key that holds a time in years. A study may write a `Number`, or a tenor such as `3M`."""
Count = Annotated[int, BeforeValidator(read_count), WithJsonSchema(NUMBER_SCHEMA)]
"""A key that holds a whole number. A study may write arithmetic, such as `2^12` or `1e6`."""
TimeCurve = Annotated[
    Curve, PlainValidator(_read_curve), PlainSerializer(_written), WithJsonSchema(CURVE_SCHEMA)
]
"""A key that holds a function of time.

A study may write a number, a formula in `t` and `H`, or a table. For a key named `xi`, evaluate it
at an array of times as `self.xi(t=t, H=hurst)`.
"""
VarianceCurve = Annotated[TimeCurve, AfterValidator(_as_variance)]
"""A `TimeCurve` that holds a forward variance.

It refuses a table with a negative value, or one whose headings show that it holds another quantity.
To refuse a formula that turns negative, call `check_variance_curve`.
"""
VolatilityCurve = Annotated[TimeCurve, AfterValidator(_as_volatility)]
"""A `TimeCurve` that holds a volatility.

It refuses a table that has the key `quote`. If the column's heading suggests variances, it refuses
the table too, or causes a warning if the study named that column.
"""


def check_variance_curve(xi: Curve, hurst: float, maturity: float) -> None:
    """Refuse a forward variance curve that is negative before the maturity.

    Call it from a model's method `check`.

    Args:
        xi: The value of a key of type `VarianceCurve` or `TimeCurve`.
        hurst: The H at which to evaluate a formula.
        maturity: The maturity T, in years.

    Raises:
        StudyError: If the curve is negative at any of 1025 equally spaced times from 0 to T.

    Examples:
        This curve crosses zero at t = 2.

        >>> from rwpipe.plugin import Model, StudyError, VarianceCurve, check_variance_curve
        >>> class Deterministic(Model):
        ...     kind = "deterministic"
        ...     xi: VarianceCurve
        ...     def integrand(self, hurst, t):
        ...         return lambda w: self.xi(t=t, H=hurst) ** 0.5 + 0 * w
        ...     def check(self, hurst, maturity):
        ...         check_variance_curve(self.xi, hurst, maturity)
        >>> model = Deterministic(xi="0.04 - 0.02*t")
        >>> model.check(hurst=0.1, maturity=1)
        >>> try:
        ...     model.check(hurst=0.1, maturity=3)
        ... except StudyError as error:
        ...     print(error)
        xi is negative before the maturity; it is a variance, so keep it ≥ 0
    """
    if (xi(t=np.linspace(0, maturity, 1025), H=hurst) < 0).any():
        raise StudyError("xi is negative before the maturity; it is a variance, so keep it ≥ 0")


def keys_of(group: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return a group's fields, by the names that a study gives them."""
    return {field.alias or name: field for name, field in group.model_fields.items()}


class Parameters(BaseModel):
    """An immutable group of settings that refuses unknown keys."""

    # No defer_build: in older pydantic, a Dask worker's threads race to build the validator.
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in (known := keys_of(cls)):
                hint = suggestion(str(key), known) if known else "remove it"
                raise StudyError(f"unknown key {str(key)[:60]!r}; {hint}")
        return given


class Plugin(Parameters):
    """A model, scheme, kernel or payoff, chosen in a study by its `kind`.

    An annotated attribute is a key of the study, and any other is a constant.
    """

    model_config = ConfigDict(
        allow_inf_nan=False,
        validate_default=True,  # or a job, which reads every key, could see 1.0 where we saw 1
        serialize_by_alias=True,
        ignored_types=(int, float, str, tuple, list, dict, np.ndarray),
    )
    kind: ClassVar[str]

    def __hash__(self) -> int:
        return hash(self.kind)  # a key's value may be a list

    def written(self) -> dict[str, Any]:
        """Plain values that read back as an equal one."""
        keys = keys_of(type(self))
        return {"kind": self.kind} | {
            key: value
            for key, value in self.model_dump(mode="json").items()
            if value is not None or keys[key].default is not None
        }

    def with_settings(self, **choices: Any) -> str:
        """Return the kind, and then in brackets the keys that `model_dump` picks."""
        listed = " ".join(f"{key}={value}" for key, value in self.model_dump(**choices).items())
        return f"{self.kind}({listed})" if listed else self.kind

"""The types of a study's keys, and their limits."""

import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
)

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.parameters import (
    NUMBER_SCHEMA,
    Count,
    Number,
    Plugin,
    as_list,
    as_text,
    choice_of,
    discover,
    read_choice,
    read_number,
    read_plugin,
)
from rwpipe.numerics.payoffs.black_scholes import OPTION_KINDS

MAX_STEPS = 2**18
MAX_SAMPLES = 10**11
MAX_PAYOFFS = 200
MAX_SHARDS = 10**7

METHODS = ("monte_carlo", "control_variates", "exact")
"""From the noisiest to the most precise."""

MODELS = discover("rwpipe.numerics.models", Model)
SCHEMES = discover("rwpipe.numerics.schemes", Scheme)

PayoffEntry = Expression | dict[str, list[float]]
"""A formula in x, or {kind of option: strikes}."""


def _folder_name(value: Any) -> str:
    name = as_text(value, "a name").strip()
    if not re.fullmatch(r"\w[\w .+-]*", name) or name.endswith(".") or len(name.encode()) > 100:
        raise StudyError(
            "it names a folder inside the results folder, so use up to 100 letters, digits, "
            "spaces and _ . + -, starting with a letter or digit"
        )
    return name


def checked_label(label: str) -> str:
    if not 0 < len(label.strip()) <= 100 or not label.isprintable():
        raise StudyError("a name must be one line of 1 to 100 printable characters")
    return label


def _hurst(value: float) -> float:
    if not 0 < value <= 0.5:
        raise StudyError("H must lie in (0, 0.5]; choose a value above 0 and at most 0.5")
    return value


def _vol_tolerance(value: float) -> float:
    if not 1e-12 <= value < 1:
        raise StudyError(
            "it is a volatility from 1e-12 to below 1; for 0.1 volatility points, write 0.001"
        )
    return value


def _payoff(value: Any) -> PayoffEntry:
    if isinstance(value, Expression):
        return value
    if not isinstance(value, dict):
        return Expression.read(as_text(value, "a formula in x, or an option like {call: 1}"), ["x"])
    if len(value) != 1:
        raise StudyError(f"an option has one key, one of {', '.join(OPTION_KINDS)}")
    ((kind, given),) = value.items()
    strikes = sorted({read_number(strike) for strike in as_list(given)})
    if strikes[0] <= 0:
        raise StudyError("a strike must be positive")
    return {read_choice(kind, OPTION_KINDS): strikes}


def _scheme(value: Any) -> Scheme:
    scheme = read_plugin(value, SCHEMES)
    checked_label(scheme.label)
    return scheme


def _plugin_schema(kinds: dict[str, Any]) -> WithJsonSchema:
    forms: list[dict[str, Any]] = [{"enum": list(kinds)}]
    for kind, plugin in kinds.items():
        properties = {"kind": {"const": kind}, **dict.fromkeys(plugin.model_fields, NUMBER_SCHEMA)}
        required = ["kind", *(k for k, field in plugin.model_fields.items() if field.is_required())]
        forms.append(
            {"type": "object", "properties": properties, "required": required}
            | {"additionalProperties": False}
        )
    return WithJsonSchema({"anyOf": forms})


def list_of(limit: int) -> tuple[Any, ...]:
    def read(value: Any) -> list[Any]:
        if len(values := as_list(value)) > limit:
            raise StudyError(f"it has {len(values)} entries; keep at most {limit}")
        return values

    return (BeforeValidator(read),)


_WRITTEN = PlainSerializer(Plugin.written)
ASCENDING = AfterValidator(lambda values: tuple(sorted(set(values))))

Name = Annotated[str, BeforeValidator(_folder_name)]
Hurst = Annotated[Number, AfterValidator(_hurst)]
VolTolerance = Annotated[Number, AfterValidator(_vol_tolerance)]
Steps = Annotated[Count, Field(ge=1, le=MAX_STEPS)]
Method = Annotated[str, *choice_of(*METHODS)]
FactorName = Annotated[str, *choice_of(*FACTOR_METHODS)]
Keep = Annotated[str, *choice_of("samples", "statistics")]
Label = Annotated[str, AfterValidator(checked_label)]
AnyModel = Annotated[
    Model, PlainValidator(lambda v: read_plugin(v, MODELS)), _WRITTEN, _plugin_schema(MODELS)
]
AnyScheme = Annotated[Scheme, PlainValidator(_scheme), _WRITTEN, _plugin_schema(SCHEMES)]
AnyPayoff = Annotated[
    Any,
    PlainValidator(_payoff),
    PlainSerializer(lambda entry: entry.text if isinstance(entry, Expression) else entry),
    WithJsonSchema({"type": ["string", "number", "object"]}),
]

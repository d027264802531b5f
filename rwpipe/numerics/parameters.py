"""Field types for models, schemes and studies, which accept values as people write them."""

import difflib
import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Collection
from typing import Annotated, Any, ClassVar, TypeVar, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from rwpipe.errors import StudyError
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.reader import read_formula

NUMBER_SCHEMA = {"type": ["number", "string"]}


def as_text(value: Any, wanted: str) -> str:
    if value is None or isinstance(value, bool | list | tuple | dict):
        raise StudyError(f"write {wanted} here")
    return str(value)


def read_number(value: Any) -> float:
    """A finite number, from a number or from arithmetic such as `2^12` or `1/6`."""
    return float(read_formula(as_text(value, "one number"), []).value)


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


def read_choice(value: Any, choices: Collection[str]) -> str:
    """One of the choices, in any letter case and with - or a space for _."""
    word = re.sub(r"[-\s]+", "_", as_text(value, f"one of {', '.join(choices)}").strip().lower())
    if word not in choices:
        raise StudyError(f"{str(value)[:60]!r} is not known; {suggestion(word, choices)}")
    return word


def as_list(value: Any) -> list[Any]:
    """One value counts as a list of one."""
    many = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    values = list(value) if many else [value]
    if not values:
        raise StudyError("give at least one value")
    return values


def choice_of(*choices: str) -> tuple[Any, Any]:
    reader = BeforeValidator(lambda value: read_choice(value, choices))
    return reader, WithJsonSchema({"enum": list(choices)})


def formula_in(*variables: str) -> tuple[Any, Any, Any]:
    def read(value: Any) -> Expression:
        if isinstance(value, Expression):
            return value
        wanted = f"a number or a formula in {', '.join(variables)}"
        return Expression.read(as_text(value, wanted), variables)

    def write(expression: Expression, info: Any) -> Any:
        if expression.is_constant:
            return expression.root.value
        return str(expression.root) if info.context == "canonical" else expression.text

    return PlainValidator(read), PlainSerializer(write), WithJsonSchema(NUMBER_SCHEMA)


Number = Annotated[float, BeforeValidator(read_number), WithJsonSchema(NUMBER_SCHEMA)]
Count = Annotated[int, BeforeValidator(read_count), WithJsonSchema(NUMBER_SCHEMA)]
TimeCurve = Annotated[Expression, *formula_in("t")]


class Parameters(BaseModel):
    """An immutable group of settings that refuses unknown keys."""

    # No defer_build: in older pydantic, a Dask worker's threads race to build the validator.
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                hint = suggestion(str(key), cls.model_fields) if cls.model_fields else "remove it"
                raise StudyError(f"unknown key {str(key)[:60]!r}; {hint}")
        return given


class Plugin(Parameters):
    """A model or a scheme, chosen in a study by its `kind`."""

    kind: ClassVar[str]

    def written(self) -> dict[str, Any]:
        return {"kind": self.kind, **self.model_dump(exclude_none=True)}

    @classmethod
    def _withdraw(cls, claims: Collection[str], after: Collection[str], base: type) -> None:
        """A class that redefines one of `after` inherits none of its parent's `claims`."""
        own = set(vars(cls))
        for claim in set(claims) - own if own.intersection(after) else ():
            setattr(cls, claim, inspect.getattr_static(base, claim))


P = TypeVar("P", bound=Plugin)


def discover(package: str, base: Callable[..., P]) -> dict[str, type[P]]:
    """The plugins that the modules of a package define, so that a new one needs only its file."""
    found = {}
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        for item in vars(importlib.import_module(f"{package}.{module.name}")).values():
            if isinstance(item, type) and base in item.__mro__ and "kind" in vars(item):
                found[vars(item)["kind"]] = item
    return found


def read_plugin(value: Any, kinds: dict[str, type[P]]) -> P:
    """From `name` or `{kind: name, …}`."""
    if isinstance(value, tuple(kinds.values())):
        return cast(P, value)
    settings = dict(value) if isinstance(value, dict) else {"kind": value}
    if "kind" not in settings:
        raise StudyError(f"add a kind, one of {', '.join(kinds)}")
    return kinds[read_choice(settings.pop("kind"), kinds)].model_validate(settings)

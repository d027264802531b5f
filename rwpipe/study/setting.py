"""The key `setting`: the scheme, the steps and the paths of a pricer that is to pass or fail."""

from typing import Annotated, Any

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from rwpipe.errors import StudyError
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.parameters import Count, Parameters, Years
from rwpipe.study import fields
from rwpipe.study.editor_forms import descriptions_of
from rwpipe.study.sweeps import brief
from rwpipe.study.yearly_steps import steps_at

_EXAMPLE = "{scheme: hybrid, steps_per_year: 252, paths: 1e5}"
_SAME_TIME = 1e-9  # in years


def _one_or_by_maturity(kind: Any) -> Any:
    one, many = TypeAdapter(kind), TypeAdapter(dict[Years, kind])

    def read(given: Any) -> Any:
        return (many if isinstance(given, dict) else one).validate_python(given)

    return PlainValidator(read)


_Paths = Annotated[Count, Field(ge=2, le=10**15)]


class PricerMesh(Parameters):
    """The steps of a setting. A mapping gives them for each maturity."""

    steps: Annotated[int | dict[float, int], _one_or_by_maturity(fields.Steps)] | None = Field(
        default=None,
        description="The pricer's number of steps up to the maturity, or a mapping from each "
        "maturity to its steps. Give either this or `steps_per_year`.",
    )
    steps_per_year: fields.StepsPerYear | None = Field(
        default=None,
        description="The pricer's number of steps a year. It is multiplied by each maturity and "
        "rounded up.",
    )

    @model_validator(mode="after")
    def _check_steps(self) -> "PricerMesh":
        if (self.steps is None) == (self.steps_per_year is None):
            raise StudyError(f"give either steps or steps_per_year, as in {_EXAMPLE}")
        return self

    def steps_at(self, maturity: float, unit: int = 1) -> int:
        if self.steps is not None:
            return _at(self.steps, maturity, "steps")
        assert self.steps_per_year is not None
        return steps_at([self.steps_per_year], maturity, unit)[0]


class PricerSetting(PricerMesh):
    scheme: Scheme = Field(
        description="The pricer's scheme: a kind, a mapping of `kind` and its keys, or the `name` "
        "of an entry of `schemes`."
    )
    paths: Annotated[int | dict[float, int], _one_or_by_maturity(_Paths)] = Field(
        description="The pricer's number of paths, from 2 to 10¹⁵, or a mapping from each "
        "maturity to its paths."
    )

    def paths_at(self, maturity: float) -> int:
        return _at(self.paths, maturity, "paths")

    def written(self) -> dict[str, Any]:
        keys = {key: getattr(self, key) for key in ("steps", "steps_per_year", "paths")}
        return {"scheme": self.scheme.written()} | {
            key: {repr(time): own[time] for time in own} if isinstance(own, dict) else own
            for key, own in keys.items()
            if own is not None
        }


def _at(given: int | dict[float, int], maturity: float, key: str) -> int:
    if not isinstance(given, dict):
        return given
    for time, count in given.items():
        if abs(time - maturity) < _SAME_TIME:
            return count
    raise StudyError(f"setting.{key} has no entry for the maturity {brief(maturity)}; add one")


def _read_setting(given: Any, info: ValidationInfo) -> PricerSetting:
    if isinstance(given, PricerSetting):
        return given
    if not isinstance(given, dict):
        raise StudyError(f"write it as {_EXAMPLE}")
    if "scheme" not in given:
        raise StudyError(f"name its scheme, as in {_EXAMPLE}")
    listed = (info.data or {}).get("schemes", ())
    named = [own for own in listed if own.name is not None and own.name == given["scheme"]]
    scheme = named[0] if named else fields.read_scheme(given["scheme"], info)
    return PricerSetting.model_validate(given | {"scheme": scheme})


SettingEntry = Annotated[
    PricerSetting,
    PlainValidator(_read_setting),
    PlainSerializer(PricerSetting.written),
    WithJsonSchema(
        {
            "type": "object",
            "propertyNames": {"enum": list(PricerSetting.model_fields)},
            "properties": descriptions_of(PricerSetting),
        }
    ),
]

"""The types of a study's keys, and their limits."""

import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
)

from rwpipe.errors import StudyError
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.numerics.interface.general import GeneralModel, reference_scheme_of
from rwpipe.numerics.interface.models import AnyModel
from rwpipe.numerics.interface.schemes import MAX_LABEL, Scheme, as_label
from rwpipe.numerics.parameters import (
    Count,
    Plugin,
    Years,
    as_list,
    as_text,
    as_word,
    choice_of,
    is_list,
    keys_of,
    read_count,
)
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.study.editor_forms import ONE_OR_MANY, OrOneEntry, forms_of
from rwpipe.study.kinds import MODELS, SCHEMES, Kinds
from rwpipe.study.payoffs import read_entry, written_entry
from rwpipe.study.sweeps import Sweep, as_mapping

MAX_STEPS = 2**18
MAX_SAMPLES = 10**11
MAX_PAYOFFS = 200
MAX_SHARDS = 10**7
MAX_SCHEMES = 16

METHODS = ("monte_carlo", "control_variates", "exact")
"""From the noisiest to the most precise."""


def folder_name(value: Any) -> str:
    name = as_text(value, "a name").strip()
    if not re.fullmatch(r"\w[\w .+-]*", name) or name.endswith(".") or len(name.encode()) > 100:
        raise StudyError(
            "it names a folder inside the results folder, so use up to 100 letters, digits, "
            "spaces and _ . + -, starting with a letter or digit"
        )
    return name


def checked_label(label: str) -> str:
    if not 0 < len(label.strip()) <= MAX_LABEL or not label.isprintable():
        raise StudyError(f"a name must be one line of 1 to {MAX_LABEL} printable characters")
    return label


def kinds_in(info: ValidationInfo) -> Kinds:
    return info.context if isinstance(info.context, Kinds) else Kinds()


def _read(role: str, value: Any, info: ValidationInfo) -> Any:
    return kinds_in(info).read(role, value)


def _model(value: Any, info: ValidationInfo) -> AnyModel:
    if isinstance(value, dict) and value.get("kernel") is not None:
        kernel = _KERNEL.validate_python({"kernel": value["kernel"]}, context=info.context)[
            "kernel"
        ]
        named = kinds_in(info).find(as_word(str(value.get("kind"))), "model")
        is_default = kernel.kind == "fractional" == getattr(named, "default_kernel", kernel.kind)
        value = {**value, "kernel": None if is_default else kernel}
    model: AnyModel = _read("model", value, info)
    if isinstance(model, GeneralModel):  # its own scheme needs no naming of its own
        kinds_in(info).add(type(reference_scheme_of(model)))
    return model


def read_scheme(value: Any, info: ValidationInfo) -> Scheme:
    if isinstance(value, dict) and _is_richardson(value, info) and "of" in value:
        value = value | _INNER.validate_python({"of": value["of"]}, context=info.context)
    elif _is_richardson(value, info) and isinstance(
        model := (info.data or {}).get("model"), GeneralModel
    ):
        value = as_mapping(value) | {"of": reference_scheme_of(model)}
    scheme: Scheme = _read("scheme", value, info)
    checked_label(scheme.label)
    return scheme


def _is_richardson(value: Any, info: ValidationInfo) -> bool:
    kind = value.get("kind") if isinstance(value, dict) else value
    return isinstance(kind, str) and kinds_in(info).find(as_word(kind), "scheme") is Richardson


def _one_per_node_count(given: Any, info: ValidationInfo) -> list[Any]:
    """A scheme whose `nodes` is a list stands for one with each count."""
    schemes = []
    for entry in as_list(given):
        if not _has_node_counts(entry, kinds_in(info)):
            schemes.append(entry)
            continue
        for count in sorted({read_count(count) for count in as_list(entry["nodes"])}):
            name = {"name": f"{entry['name']}, {count} nodes"} if entry.get("name") else {}
            schemes.append(entry | {"nodes": count} | name)
    if len(schemes) > MAX_SCHEMES:
        raise StudyError(f"it has {len(schemes)} entries; keep at most {MAX_SCHEMES}")
    return schemes


def _has_node_counts(entry: Any, kinds: Kinds) -> bool:
    if not isinstance(entry, dict) or not is_list(entry.get("nodes")):
        return False
    scheme = kinds.find(as_word(str(entry.get("kind"))), "scheme")
    nodes = keys_of(scheme).get("nodes") if scheme else None
    return nodes is not None and nodes.annotation is int


def _named_across_sweep(schemes: tuple[Scheme, ...], info: ValidationInfo) -> tuple[Scheme, ...]:
    """A scheme with a swept key has one label at all points, which leaves that key out."""
    swept = {
        key.removeprefix("schemes.")
        for key in info.data.get("sweep") or ()
        if key.startswith("schemes.")
    }

    def named(scheme: Scheme) -> Scheme:
        if scheme.name is not None or swept.isdisjoint(keys_of(type(scheme))):
            return scheme
        name = as_label(scheme.with_settings(exclude=swept, exclude_defaults=True))
        return scheme.model_copy(update={"name": name})

    return tuple(map(named, schemes))


def list_of(limit: int) -> tuple[Any, ...]:
    def read(value: Any) -> list[Any]:
        if len(values := as_list(value)) > limit:
            raise StudyError(f"it has {len(values)} entries; keep at most {limit}")
        return values

    return BeforeValidator(read), OrOneEntry()


# A mapping of one key, so that an error's place reads model.kernel.epsilon.
_KERNEL = TypeAdapter(dict[str, Annotated[Any, PlainValidator(lambda v, i: _read("kernel", v, i))]])
_INNER = TypeAdapter(dict[str, Annotated[Any, PlainValidator(read_scheme)]])
_WRITTEN = PlainSerializer(Plugin.written)
ASCENDING = AfterValidator(lambda values: tuple(sorted(set(values))))

Name = Annotated[str, BeforeValidator(folder_name)]
Steps = Annotated[Count, Field(ge=1, le=MAX_STEPS)]
StepsPerYear = Annotated[Count, Field(ge=1, le=10**9)]
_AS_MESHES = *list_of(64), ASCENDING, WithJsonSchema(ONE_OR_MANY)
ListedSteps = Annotated[tuple[Steps, ...], *_AS_MESHES]
ListedStepsPerYear = Annotated[tuple[StepsPerYear, ...], *_AS_MESHES]
Method = Annotated[str, *choice_of(*METHODS)]
FactorName = Annotated[str, *choice_of(*FACTOR_METHODS)]
Keep = Annotated[str, *choice_of("samples", "statistics")]
Label = Annotated[str, AfterValidator(checked_label)]
ModelEntry = Annotated[AnyModel, PlainValidator(_model), _WRITTEN, WithJsonSchema(forms_of(MODELS))]
SchemeEntry = Annotated[
    Scheme, PlainValidator(read_scheme), _WRITTEN, WithJsonSchema(forms_of(SCHEMES))
]
Schemes = Annotated[
    tuple[SchemeEntry, ...],
    BeforeValidator(_one_per_node_count),
    OrOneEntry(),
    AfterValidator(_named_across_sweep),
]
Maturity = Annotated[Years, Field(ge=1e-6, le=1000), WithJsonSchema(ONE_OR_MANY)]
SweepEntry = Annotated[Sweep, WithJsonSchema({"type": "object"})]
PayoffEntry = Annotated[
    Any,
    PlainValidator(lambda value, info: read_entry(value, kinds_in(info))),
    PlainSerializer(written_entry),
    WithJsonSchema({"type": ["string", "number", "object"]}),
]

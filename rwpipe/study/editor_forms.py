"""The JSON schema of a model or scheme, for editors."""

from typing import Any

from rwpipe.numerics.parameters import CURVE_SCHEMA, NUMBER_SCHEMA, Plugin, keys_of
from rwpipe.study.kinds import KERNELS

ONE_OR_MANY = {"type": ["number", "string", "array"]}


def _form_of(key: str) -> dict[str, Any]:
    if key in ("xi", "v0"):
        return CURVE_SCHEMA
    if key == "kernel":
        return forms_of(KERNELS)
    if key == "of":
        return {"type": ["string", "object"]}
    if key == "keep_forward_variance":
        return {"type": "boolean"}
    return ONE_OR_MANY if key in ("rates", "weights", "nodes") else NUMBER_SCHEMA


def forms_of(kinds: dict[str, type[Plugin]]) -> dict[str, Any]:
    """A mapping with any other kind may be a plug-in's."""
    forms: list[dict[str, Any]] = [{"enum": list(kinds)}]
    for kind, plugin in kinds.items():
        keys = keys_of(plugin)
        properties = {key: _form_of(key) for key in keys}
        required = ["kind", *(key for key, field in keys.items() if field.is_required())]
        forms.append(
            {"type": "object", "properties": {"kind": {"const": kind}, **properties}}
            | {"required": required, "additionalProperties": False}
        )
    other = {"kind": {"not": {"enum": list(kinds)}}}
    return {"anyOf": [*forms, {"type": "object", "properties": other, "required": ["kind"]}]}

"""What a summary records of its plug-ins, so that it can be shown without running their code."""

import copy
from typing import Any

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.interface.models import AnyModel, WithAsset
from rwpipe.numerics.interface.payoffs import PayoffFunction
from rwpipe.numerics.interface.schemes import NodeCount, Scheme
from rwpipe.numerics.parameters import Plugin
from rwpipe.study.fields import SHOWN
from rwpipe.study.kinds import is_built_in, origins_of
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import at_point


class _Model(WithAsset):
    settings: dict[str, Any]

    def written(self) -> dict[str, Any]:
        return copy.deepcopy(self.settings)


class _TransformModel(_Model):
    has_transform = True


class _Scheme(Scheme):
    record: dict[str, Any]
    kind = ""

    def fits(self, model: AnyModel) -> bool:
        return True

    @property
    def identity(self) -> str:
        return str(self.record["identity"])

    @property
    def title(self) -> str:
        return str(self.record["title"])

    @property
    def states_rate(self) -> bool:
        return bool(self.record["states_rate"])

    @property
    def node_count(self) -> NodeCount | None:
        return NodeCount(*found) if (found := self.record.get("node_count")) else None


class _SplitScheme(_Scheme):
    has_kernel_error = True


class _Payoff(PayoffFunction):
    text: str
    kind = ""

    def values(self, x: Floats, q: Floats) -> Floats:
        raise NotImplementedError("a summary holds no code")

    @property
    def title(self) -> str:
        return self.text


def sources_of(study: Study) -> list[dict[str, Any]]:
    """For the provenance. It names no path outside the result."""
    by_kind, described = origins_of(study.parts), {}
    for origin in by_kind.values():
        described[origin.digest] = {
            "name": origin.name,
            "form": origin.form,
            "kinds": [kind for kind, other in by_kind.items() if other.digest == origin.digest],
            "sha256": origin.digest,
            "imports_not_covered": origin.other_imports(),
        }
        if origin.form == "object":
            described[origin.digest]["source"] = b"".join(origin.files.values()).decode()
        else:
            described[origin.digest]["saved_as"] = origin.saved_as
    return list(described.values())


def record_of(study: Study) -> dict[str, Any]:
    """Empty if the study has no plug-in."""
    if not (sources := sources_of(study)):
        return {}
    return {
        "sources": sources,
        "has_own_model": bool(origins_of(study.model_parts)),
        "has_transform": study.model.has_transform,
        "has_hedges": study.has_hedges,
        "yield_keys": study.model.yield_keys() if isinstance(study.model, WithAsset) else [],
        "reference_scheme": study.reference_scheme.title,
        "schemes": [_scheme_record(scheme) for scheme in study.schemes],
        "payoffs": {n: p.title for n, p in study.payoffs.items() if isinstance(p, PayoffFunction)},
    }


def _scheme_record(scheme: Scheme) -> dict[str, Any] | None:
    if is_built_in(type(scheme)):
        return None
    traits = "identity", "title", "has_kernel_error", "states_rate", "node_count"
    return {trait: getattr(scheme, trait) for trait in traits}


def shown_study(written: dict[str, Any], record: dict[str, Any]) -> Study:
    """A summary's study, with a stand-in for each plug-in. It can be shown, but not run."""
    if not record:
        return Study.model_validate(written)
    if sweep := written.get("sweep"):
        first = {key: values[0] for key, values in sweep.items()}
        written = at_point(written, first, None) | {"sweep": sweep}
    parts: dict[str, Any] = {
        "schemes": [
            _stand_in(own, given.get("name")) if own else given
            for own, given in zip(record["schemes"], written["schemes"], strict=True)
        ],
        "payoffs": written["payoffs"] | {n: _Payoff(text=t) for n, t in record["payoffs"].items()},
    }
    if record["has_own_model"]:
        pricing_keys = ["rho", "spot", *record.get("yield_keys", [])]
        asset = {key: value for key, value in written["model"].items() if key in pricing_keys}
        kind = _TransformModel if record.get("has_transform") else _Model
        parts["model"] = kind.model_construct(settings=written["model"], **asset)
    return Study.model_validate(written | parts, context=SHOWN)


def _stand_in(record: dict[str, Any], name: str | None) -> Plugin:
    return (_SplitScheme if record["has_kernel_error"] else _Scheme)(record=record, name=name)

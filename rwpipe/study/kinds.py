"""The kinds that a study can name: built in, given as plug-ins, or installed."""

import contextlib
import importlib
import inspect
import os
import pkgutil
import platform
import re
from collections.abc import Iterable
from typing import Any

from rwpipe.errors import RwpipeError, StudyError
from rwpipe.numerics.interface.hurst import HurstRange
from rwpipe.numerics.interface.kernels import KernelFunction
from rwpipe.numerics.interface.models import AnyModel
from rwpipe.numerics.interface.payoffs import PathPayoffFunction, PayoffFunction
from rwpipe.numerics.interface.products import Product
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.parameters import Plugin, as_text, as_word, suggestion
from rwpipe.numerics.payoffs.black_scholes import OPTION_KINDS
from rwpipe.study import importing, origins
from rwpipe.study.blame import fault_of_class, place_of
from rwpipe.study.origins import Origin

ROLES: dict[str, tuple[type, ...]] = {
    "model": (AnyModel,),
    "scheme": (Scheme,),
    "kernel": (KernelFunction,),
    "payoff": (PayoffFunction, PathPayoffFunction, Product),
}
_PAYOFF_WORDS = (*OPTION_KINDS, "x", "e", "pi")

PluginSource = str | os.PathLike[str] | Origin | Plugin | type[Plugin]
"""A Python file, a class or an instance of one."""


def _discover(package: str) -> dict[str, type[Plugin]]:
    """The kinds that the modules of a package define, so that a new one needs only its file."""
    found = {}
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        name = f"{package}.{module.name}"
        for item in vars(importlib.import_module(name)).values():
            is_own = isinstance(item, type) and item.__module__ == name
            if is_own and Plugin in item.__mro__ and "kind" in vars(item):
                found[vars(item)["kind"]] = item
    return found


MODELS = _discover("rwpipe.numerics.models")
SCHEMES = _discover("rwpipe.numerics.schemes")
KERNELS = _discover("rwpipe.numerics.kernels")
PRODUCTS = _discover("rwpipe.numerics.products")
_BUILT_IN = {"model": MODELS, "scheme": SCHEMES, "kernel": KERNELS, "payoff": PRODUCTS}
_BUILT_IN_CLASSES = {cls for kinds in _BUILT_IN.values() for cls in kinds.values()}

_RESERVED = {
    *("linear", "rough_bergomi", "rough_stein_stein", "rough_heston", "custom"),
    *("left_point", "hybrid", "markovian", "euler", "hqe", "ivi", "markovian_weak"),
    *("fractional", "shifted", "gamma"),
}
"""The kinds that no release has let a plug-in take. Never add to them: a user may have a plug-in
of any other kind, which must keep working when that kind becomes built in."""


def is_built_in(cls: type) -> bool:
    return cls in _BUILT_IN_CLASSES


def role_of(cls: type) -> str | None:
    ancestors = set(cls.__mro__)
    return next((role for role, bases in ROLES.items() if ancestors.intersection(bases)), None)


def _built_in(word: str, role: str | None = None) -> type[Plugin] | None:
    roles = [role] if role else ROLES
    return next((_BUILT_IN[own][word] for own in roles if word in _BUILT_IN[own]), None)


def origins_of(parts: Iterable[Plugin]) -> dict[str, Origin]:
    """Return the origin of each part that is not built in, by kind."""
    classes = (type(part) for part in parts if not is_built_in(type(part)))
    return {cls.kind: importing.origin_of(cls) for cls in classes}


def digests_of(parts: Iterable[Plugin]) -> dict[str, str]:
    return {kind: origin.digest for kind, origin in origins_of(parts).items()}


def sources_of(parts: Iterable[Plugin]) -> list[dict[str, Any]]:
    """Describe their plug-ins for the provenance. It names no path outside the result."""
    by_kind, described = origins_of(parts), {}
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


class Kinds:
    """A name stands for a plug-in if there is one, and otherwise for a built-in class.

    An installed plug-in is imported only once a study names it.
    """

    def __init__(self, plugins: Iterable[PluginSource] = (), installed: bool = False) -> None:
        self._plugins: dict[str, type[Plugin]] = {}
        self._uses_installed = installed
        files = {}
        for plugin in plugins:
            if isinstance(plugin, str | os.PathLike | Origin):
                origin = plugin if isinstance(plugin, Origin) else origins.of_file(plugin)
                files[origin.digest] = origin  # a file that is named twice counts once
            else:
                self.add(plugin if isinstance(plugin, type) else type(plugin))
        for origin in files.values():
            for cls in importing.classes_in(origin):
                self.add(cls)

    @property
    def plugins(self) -> list[type[Plugin]]:
        return list(self._plugins.values())

    def of_role(self, role: str) -> dict[str, Any]:
        own = {kind: cls for kind, cls in self._plugins.items() if role_of(cls) == role}
        return _BUILT_IN[role] | own

    def add(self, cls: type[Plugin]) -> None:
        if is_built_in(cls) or cls in self._plugins.values():
            return
        if problem := _flaw(cls):
            raise fault_of_class(cls, problem)
        other = _built_in(cls.kind) if cls.kind in _RESERVED else None
        if (other := other or self._plugins.setdefault(cls.kind, cls)) is not cls:
            owner = f"a built-in {role_of(other)}" if is_built_in(other) else place_of(other)
            raise fault_of_class(cls, f"the kind {cls.kind} is taken by {owner}; choose another")

    def find_plugin(self, word: str) -> type[Plugin] | None:
        for cls in importing.installed(word) if self._uses_installed else ():
            self.add(cls)
        return self._plugins.get(word)

    def find(self, word: str, role: str) -> type[Plugin] | None:
        """Prefer a class in this role. One in another role serves to name the mistake."""
        plugin = self.find_plugin(word)
        if plugin and role_of(plugin) == role:
            return plugin
        return _built_in(word, role) or plugin or _built_in(word)

    def demand(self, kind: str, digest: str) -> None:
        """A job or a worker must have the very package that the run started with."""
        found = self.find_plugin(kind)
        if found is None or importing.origin_of(found).digest != digest:
            problem = "differs from the one that the run started with" if found else "is missing"
            raise RwpipeError(
                f"on {platform.node()} the package of the plug-in {kind} {problem}; install the "
                "same everywhere, restart any Dask workers, and run again"
            )

    def names_payoff(self, text: str) -> bool:
        """Whether a payoff's text is a kind, and not a formula."""
        return (
            text not in _PAYOFF_WORDS and role_of(self.find(text, "payoff") or object) == "payoff"
        )

    def read(self, role: str, value: Any) -> Any:
        """Read a part from `name` or `{kind: name, …}`, or from a class or its instance."""
        if role_of(cls := value if isinstance(value, type) else type(value)):
            self.add(_in_role(cls, role))
            return value() if value is cls else value
        if callable(value):
            raise StudyError(
                "a plug-in is a class with a kind; derive it from one in rwpipe.plugin"
            )
        known = self.of_role(role)
        settings = dict(value) if isinstance(value, dict) else {"kind": value}
        if "kind" not in settings:
            raise StudyError(f"add a kind, one of {', '.join(known)}")
        given = settings.pop("kind")
        found = self.find(as_word(as_text(given, f"one of {', '.join(known)}")), role)
        if found is None:
            choices = [*known, *sorted(importing.entry_points().names - set(self._plugins))]
            hint = f"{suggestion(str(given), choices)} " if choices else ""
            raise StudyError(
                f"{str(given)[:60]!r} is not known; {hint}(for a plug-in, add --plugin FILE.py)"
            )
        return _in_role(found, role).model_validate(settings)

    def schemes_for(self, model: AnyModel, hurst: float | None = None) -> list[str]:
        fitting = []
        for kind, cls in self.of_role("scheme").items():
            with contextlib.suppress(AttributeError):  # its answer may rest on a required key
                scheme = cls.model_construct()
                values = HurstRange(*scheme.hurst_range)
                if scheme.fits(model) and (hurst is None or values.holds(model.roughness(hurst))):
                    fitting.append(kind)
        return fitting


def _in_role(cls: type[Plugin], role: str) -> type[Plugin]:
    if role_of(cls) != role:
        raise StudyError(f"{getattr(cls, 'kind', cls.__name__)} is a {role_of(cls)}, not a {role}")
    return cls


def _flaw(cls: type) -> str | None:
    kind = vars(cls).get("kind")
    if role_of(cls) is None:
        return "it is no scheme, model, kernel or payoff; derive it from a class in rwpipe.plugin"
    if kind is None:
        return 'it has no kind of its own; add a line such as kind = "my_name", with no annotation'
    if not isinstance(kind, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,59}", kind):
        return f"its kind is {kind!r}; use small letters, digits and _, starting with a letter"
    if kind in _PAYOFF_WORDS:
        return f"the kind {kind} is taken by a built-in payoff; choose another"
    if inspect.isabstract(cls):
        return f"it lacks the method {' and '.join(sorted(vars(cls)['__abstractmethods__']))}"
    return next(filter(None, (_misfit(cls, name) for name in vars(cls) if name[0] != "_")), None)


def _misfit(cls: type, name: str) -> str | None:
    """A method that cannot be called as the one that it replaces."""
    own, replaced = vars(cls)[name], getattr(cls.__mro__[1], name, None)
    is_ours = inspect.isfunction(replaced) and replaced.__module__.startswith("rwpipe.")
    if inspect.isfunction(own) and replaced and is_ours:
        arguments = list(inspect.signature(replaced).parameters)
        try:
            inspect.signature(own).bind(*arguments)
        except TypeError:
            return f"its method {name} must take ({', '.join(arguments)})"
    return None

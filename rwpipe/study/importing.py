"""Run a plug-in's code and find its classes. Nothing else in rwpipe runs a user's code first."""

import builtins
import functools
import importlib.metadata
import importlib.util
import linecache
import sys
import threading
import types
import weakref
from pathlib import Path
from typing import Any

from rwpipe.errors import PluginError, StudyError
from rwpipe.numerics.parameters import Plugin
from rwpipe.study import origins
from rwpipe.study.blame import blaming_plugins, watch
from rwpipe.study.origins import Origin

ENTRY_POINTS = "rwpipe.plugins"

_ORIGINS: weakref.WeakKeyDictionary[type, Origin] = weakref.WeakKeyDictionary()
_PACKAGES: dict[str, Origin] = {}
_LOADED: dict[tuple[str, str], list[type[Plugin]]] = {}
_LOCK = threading.RLock()  # a Dask worker's threads read the study at the same time


def origin_of(cls: type) -> Origin:
    if cls not in _ORIGINS:
        _ORIGINS[cls] = _PACKAGES.get(cls.__module__.partition(".")[0]) or origins.of_class(cls)
    return _ORIGINS[cls]


def classes_in(origin: Origin) -> list[type[Plugin]]:
    """The plug-in classes that a file defines, apart from helpers that others derive from."""
    with _LOCK:
        if (key := (origin.digest, origin.path_of(origin.name))) not in _LOADED:
            modules = _Modules(origin)
            with blaming_plugins():
                module = modules.load(origin.name)
            for own in modules.loaded.values():
                _ORIGINS.update(dict.fromkeys(_defined_in(own), origin))
            defined = _defined_in(module)
            _LOADED[key] = [c for c in defined if "kind" in vars(c) or not c.__subclasses__()]
    if not _LOADED[key]:
        raise PluginError(
            f"{key[1]} defines no scheme, model, kernel or payoff; derive a class from one in "
            "rwpipe.plugin, and give it a kind"
        )
    return _LOADED[key]


def _defined_in(module: types.ModuleType) -> list[type[Plugin]]:
    classes = dict.fromkeys(item for item in vars(module).values() if isinstance(item, type))
    return [c for c in classes if Plugin in c.__mro__ and c.__module__ == module.__name__]


def _separate_compiled_code(module: str, origin: Origin) -> None:
    if "numba" in origin.other_imports():  # Importing it takes a second.
        from rwpipe.numerics.compiled.numba_adapter import cache_apart

        cache_apart(module, origin.digest)


class _Modules:
    """A plug-in's files, run from the bytes that were digested and never from the disk.

    They import one another by their plain names but live under names of their own, so that a
    long-lived Dask worker or notebook cannot mix two versions.
    """

    def __init__(self, origin: Origin) -> None:
        self._origin, self.loaded = origin, dict[str, types.ModuleType]()
        watch(origin)

    def load(self, file: str) -> types.ModuleType:
        if file not in self.loaded:
            path, source = self._origin.path_of(file), self._origin.files[file]
            name = f"rwpipe_plugin_{self._origin.digest[:16]}_{Path(file).stem}".replace(".", "_")
            module = self.loaded[file] = sys.modules[name] = types.ModuleType(name)
            vars(module).update(
                __file__=path, __builtins__=vars(builtins) | {"__import__": self._import}
            )
            if b"\0" in source:
                raise PluginError(f"{path} is not text in UTF-8; save it as such")
            _separate_compiled_code(name, self._origin)
            code = compile(source, path, "exec", dont_inherit=True)
            lines = importlib.util.decode_source(source).splitlines(keepends=True)
            linecache.cache[path] = len(source), None, lines, path
            exec(code, vars(module))
        return self.loaded[file]

    def _import(self, name: str, *arguments: Any, **options: Any) -> types.ModuleType:
        if (file := f"{name}.py") in self._origin.files and file != self._origin.name:
            return self.load(file)
        return builtins.__import__(name, *arguments, **options)


@functools.cache
def entry_points() -> importlib.metadata.EntryPoints:
    """The entry points of installed plug-ins, each named after its kind. Listing runs none."""
    return importlib.metadata.entry_points(group=ENTRY_POINTS)


def installed(kind: str) -> list[type[Plugin]]:
    """The classes that installed packages announce for this kind."""
    with _LOCK:
        return list(dict.fromkeys(map(_load, entry_points().select(name=kind))))


@functools.cache
def _load(entry: importlib.metadata.EntryPoint) -> type[Plugin]:
    # The text that was read first is the one that Python keeps running.
    top = entry.module.partition(".")[0]
    origin = _PACKAGES[top] = _PACKAGES.get(top) or origins.of_package(top)
    watch(origin)
    _separate_compiled_code(top, origin)
    with blaming_plugins():
        try:
            found = importlib.import_module(entry.module)
        except ModuleNotFoundError as error:
            if error.name != entry.module:
                raise
            found = None
    for cls in vars(found).values() if found else ():
        is_named = isinstance(cls, type) and entry.attr in (None, cls.__name__)
        if is_named and Plugin in cls.__mro__ and vars(cls).get("kind") == entry.name:
            _ORIGINS[cls] = origin
            return cls
    raise StudyError(
        f"the entry point `{entry.name} = {entry.value}` leads to no class of the kind "
        f"{entry.name}; name each entry point after its kind, and install the package again"
    )

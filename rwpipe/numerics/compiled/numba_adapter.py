"""The one module that uses Numba's private parts: its disk cache, and two compiler options.

pyproject.toml caps Numba, and tests/test_adapters.py checks what is assumed here.

The cache is kept apart by source and by processor, because Numba saves a function's index without
a lock. Two processes that add different entries to one index can leave it pointing at the other's
machine code.
"""

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import caching, config, sigutils

NO_REFERENCE_COUNTS = {"_nrt": False}
"""Options of `numba.njit` for code that allocates nothing, and so need not count references."""

NO_PYTHON_WRAPPER = {"no_cpython_wrapper": True}
"""Options of `numba.njit` for a function that only compiled code calls."""

_CODE_SETTINGS = ["CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK"]
_CODE_SETTINGS += ["LOOP_VECTORIZE", "SLP_VECTORIZE", "DISABLE_INTEL_SVML", "DEBUGINFO_DEFAULT"]

_PLUGIN_DIGESTS: dict[str, str] = {}
"""The digest of each plug-in, by the name of its module or its top-level package."""


@functools.cache
def _processor() -> list[str]:
    found = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell the features of every processor.
        found.append(binding.get_host_cpu_features().flatten())
    return found


def cache_key(source_digest: str) -> str:
    """A short name for this source, as it is compiled for this processor."""
    settings = [getattr(config, name, None) for name in _CODE_SETTINGS]
    return hashlib.sha256(repr([source_digest, _processor(), settings]).encode()).hexdigest()[:16]


class _ForgivingCache(caching.FunctionCache):
    """A disk cache that never raises. If anything is wrong with it, a kernel is compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Unpickling a damaged file can raise anything.
        with contextlib.suppress(Exception):
            found = super().load_overload(signature, context)
            if found is None or found.signature.args == sigutils.normalize_signature(signature)[0]:
                return found
        with contextlib.suppress(OSError):
            self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def cache_on_disk(dispatcher: Any) -> None:
    """Do what `cache=True` does, but let no damaged file or read-only folder raise an error."""
    with contextlib.suppress(RuntimeError):  # no folder can be written to
        dispatcher._cache = _ForgivingCache(dispatcher.py_func)


class _PluginLocator(caching._CacheLocator):
    """Where `cache=True` puts a plug-in's functions.

    Beside the file they would be mixed up with those of the user's own import, and would keep the
    constants of an imported file that has since been edited.
    """

    def __init__(self, function: Any, file: str, digest: str) -> None:
        self._py_file, self._line, self._digest = file, function.__code__.co_firstlineno, digest
        self._folder = _plugin_folder(cache_key(f"{digest} {function.__module__}"))

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_PluginLocator | None":
        digest = _PLUGIN_DIGESTS.get(str(function.__module__).partition(".")[0])
        return cls(function, file, digest) if digest else None

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)


@functools.cache
def _plugin_folder(key: str) -> str:
    with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: there is no home
        base = config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base, "rwpipe", "plugins", key).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return str(folder)
    spare = tempfile.mkdtemp(prefix="rwpipe-")
    atexit.register(shutil.rmtree, spare, ignore_errors=True)
    return spare


def cache_apart(module: str, digest: str) -> None:
    """Give the functions of a plug-in's module or package a cache that goes with its digest."""
    _PLUGIN_DIGESTS[module] = digest
    if _PluginLocator not in caching.CacheImpl._locator_classes:
        caching.CacheImpl._locator_classes.insert(0, _PluginLocator)

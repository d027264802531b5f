"""Where a plug-in's code comes from: its source as it was read, and the digest of that."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import inspect
import linecache
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from rwpipe.errors import StudyError

_MOST_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class Origin:
    """A plug-in's source. `files` are by their names in `folder`, and a main file comes first."""

    form: Literal["file", "package", "object"]
    name: str
    folder: str
    files: Mapping[str, bytes]

    @functools.cached_property
    def digest(self) -> str:
        """The SHA-256 of the source. That of a single file does not depend on its name."""
        (_, first), *others = self.files.items()
        running = hashlib.sha256(first)
        for name, data in others:
            running.update(f"\0{name}\0{len(data)}\0".encode() + data)
        return running.hexdigest()

    @property
    def saved_in(self) -> str:
        """Its folder in a result."""
        return f"plugins/{self.digest[:16]}"

    @property
    def saved_as(self) -> str:
        """Its main file, or its package, in a result."""
        return f"{self.saved_in}/{next(iter(self.files)).partition('/')[0]}"

    def path_of(self, name: str) -> str:
        return str(Path(self.folder, name))

    @functools.cached_property
    def _imports(self) -> set[str]:
        return {name for data in self.files.values() for name in _imported(data)}

    def other_imports(self) -> dict[str, str | None]:
        """What it imports that the digest does not cover, apart from Python and rwpipe."""
        own = {Path(name).parts[0].removesuffix(".py") for name in self.files}
        return {
            name: str(version) if (version := _version_of(name)) else None
            for name in sorted(self._imports - own - sys.stdlib_module_names - {"rwpipe"})
        }

    def to_plain(self) -> dict[str, Any]:
        files = {name: data.decode("latin-1") for name, data in self.files.items()}
        return {"form": self.form, "name": self.name, "folder": self.folder, "files": files}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Origin":
        files = {name: text.encode("latin-1") for name, text in plain["files"].items()}
        return cls(plain["form"], plain["name"], plain["folder"], files)


def of_file(given: str | os.PathLike[str]) -> Origin:
    """A file, with the files beside it that it imports, directly or through one another."""
    path = Path(given).expanduser().absolute()
    if not path.is_file() or path.suffix.lower() != ".py":
        problem = "is no Python file" if path.exists() else "does not exist"
        raise StudyError(f"the plug-in {given} {problem}; give a file such as my_scheme.py")
    files: dict[str, bytes] = {}
    waiting = [path]
    while waiting:
        if (file := waiting.pop(0)).name not in files and file.is_file():
            files[file.name] = file.read_bytes()
            waiting += [path.with_name(f"{name}.py") for name in _imported(files[file.name])]
    return _within_limit(Origin("file", path.name, str(path.parent), files))


def of_package(top: str) -> Origin:
    """Every Python file of a top-level package or module. None of them is run."""
    spec = importlib.util.find_spec(top)
    if spec is None:
        raise StudyError(f"the plug-in package {top} is announced but missing; install it again")
    places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
    files = {
        path.relative_to(place.parent).as_posix(): path.read_bytes()
        for place in places
        for path in (sorted(place.rglob("*.py")) if place.is_dir() else [place])
    }
    return _within_limit(Origin("package", top, str(places[0].parent), files))


def of_class(cls: type) -> Origin:
    """The text of the file or the notebook's cell that defines it, if Python still has that."""
    source = "".join(line for file in files_of(cls) for line in linecache.getlines(file))
    return Origin("object", cls.__name__, "", {f"{cls.__name__}.py": source.encode()})


def files_of(cls: type) -> list[str]:
    """The files that hold a class's own methods, or else the file of its module."""
    methods = [item for item in vars(cls).values() if inspect.isfunction(item)]
    files = [own.__code__.co_filename for own in methods if own.__module__ == cls.__module__]
    return list(dict.fromkeys(files)) or [getattr(sys.modules.get(cls.__module__), "__file__", "")]


def _version_of(module: str) -> object:
    return getattr(sys.modules.get(module), "__version__", None)


def _within_limit(origin: Origin) -> Origin:
    if not 0 < sum(map(len, origin.files.values())) <= _MOST_BYTES:
        raise StudyError(f"the plug-in {origin.name} is empty, or has over 16 MB of source")
    return origin


def _imported(source: bytes) -> Iterator[str]:
    """The top-level names that a source imports. Bad Python has none, and fails when it is run."""
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]

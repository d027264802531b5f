"""The import paths that users' models and schemes rely on, and that every release must serve.

`import rwpipe` runs this module, so it imports a path's present home only when the path is used.
New code takes its names from `rwpipe.plugin`.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

KEPT = (
    "rwpipe.plugin",
    "rwpipe.numerics.arrays",
    "rwpipe.numerics.parameters",
    "rwpipe.numerics.gaussian.cells",
    "rwpipe.numerics.gaussian.factor",
    "rwpipe.numerics.gaussian.kernel",
)
"""The released paths that are still real modules, and so must not move."""

MOVED: dict[str, str | dict[str, str]] = {
    "rwpipe.numerics.models.base": {
        "AffineVolatility": "rwpipe.plugin:AffineVolatility",
        "AssetModel": "rwpipe.plugin:AssetModel",
        "GaussianMoments": "rwpipe.plugin:GaussianMoments",
        "Integrand": "rwpipe.plugin:Integrand",
        "Model": "rwpipe.plugin:Model",
    },
    "rwpipe.numerics.schemes.base": {
        "NORMAL_COST": "rwpipe.plugin:NORMAL_COST",
        "Scheme": "rwpipe.plugin:GaussianScheme",  # every scheme was Gaussian then
    },
    "rwpipe.numerics.sampler": {
        "convolution": "rwpipe.numerics.compiled.convolution",
        "tiles": "rwpipe.numerics.compiled.tiles",
    },
    "rwpipe.numerics.sampler.convolution": "rwpipe.numerics.compiled.convolution",
    "rwpipe.numerics.sampler.tiles": "rwpipe.numerics.compiled.tiles",
}
"""For each released path with no file, the module that it now is, or the home of each name in it.

A home is written as `module` or `module:name`.
"""


class _MovedPathImporter:
    """The finder and loader of the paths in `MOVED`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        is_package = any(other.startswith(f"{name}.") for other in MOVED)
        # Deriving from importlib.abc.Loader would make `import rwpipe` much slower.
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python, which makes an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        home = MOVED[module.__name__]
        if isinstance(home, str):
            present = importlib.import_module(home)
            # The import returns this entry, so both paths give one module, which is run once.
            sys.modules[module.__name__] = present
            # Another thread may already hold the empty module.
            vars(module)["__getattr__"] = lambda name: getattr(present, name)
        else:
            vars(module).update({name: _resolve(place) for name, place in home.items()})
            vars(module)["__all__"] = list(home)


def _resolve(home: str) -> Any:
    path, _, name = home.partition(":")
    module = importlib.import_module(path)
    return getattr(module, name) if name else module


_IMPORTER = _MovedPathImporter()


def serve_moved_paths() -> None:
    """Make the paths in `MOVED` importable in this process."""
    if _IMPORTER not in sys.meta_path:
        # It goes first, since a folder that an older checkout left would be an empty package.
        sys.meta_path.insert(0, _IMPORTER)

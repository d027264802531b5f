"""The import paths of earlier releases give the names that they gave then."""

import importlib
import pickle
import subprocess
import sys
from importlib.machinery import PathFinder

import pytest

from rwpipe import plugin, released
from rwpipe.installation import PACKAGE
from rwpipe.numerics.compiled import convolution, tiles

RELEASED_NAMES = {
    "rwpipe.plugin": """
        NORMAL_COST AffineVolatility AnyModel AssetModel Count ExponentialSum Floats Fractional
        GaussianMoments GaussianScheme GeneralModel GeneralScheme Integers Integrand Kernel
        KernelFunction Mesh Model Noise Number PayoffFunction Simulator StudyError Tables Theorem
        TimeCurve Trace TracedScheme VarianceCurve VolatilityCurve scaled_exponential
    """,
    "rwpipe.numerics.arrays": "Floats Integers",
    "rwpipe.numerics.parameters": "Count Number TimeCurve choice_of formula_in",
    "rwpipe.numerics.gaussian.cells": "Cells exact_cells",
    "rwpipe.numerics.gaussian.factor": "Filter",
    "rwpipe.numerics.gaussian.kernel": "Kernel",
    "rwpipe.numerics.models.base": "AffineVolatility AssetModel GaussianMoments Integrand Model",
    "rwpipe.numerics.schemes.base": "NORMAL_COST Scheme",
    "rwpipe.numerics.sampler": "convolution tiles",
    "rwpipe.numerics.sampler.convolution": "convolve",
    "rwpipe.numerics.sampler.tiles": "Tile",
}
IMPORT_FORMS = [
    "import {path}; {path}.{name}",
    "import {path} as module; module.{name}",
    "from {parent} import {last}; {last}.{name}",
    "from {path} import {name}",
    "from {path} import *; {name}",
]


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True)


def test_every_released_path_is_listed_once():
    assert sorted([*released.KEPT, *released.MOVED]) == sorted(RELEASED_NAMES)


@pytest.mark.parametrize("path", RELEASED_NAMES)
def test_a_released_path_has_its_names(path):
    module = importlib.import_module(path)
    assert [name for name in RELEASED_NAMES[path].split() if not hasattr(module, name)] == []


@pytest.mark.parametrize("path", released.KEPT)
def test_a_kept_path_is_a_real_module(path):
    module = importlib.import_module(path)
    assert module.__name__ == path and module.__file__


@pytest.mark.parametrize("path", released.MOVED)
def test_a_moved_path_hides_no_file(path):
    folder = PACKAGE.parent.joinpath(*path.split(".")[:-1])
    spec = PathFinder.find_spec(path, [str(folder)])
    assert spec is None or not spec.has_location


def test_a_moved_path_gives_the_present_objects():
    from rwpipe.numerics.models.base import AssetModel
    from rwpipe.numerics.schemes.base import Scheme

    assert AssetModel is plugin.AssetModel and Scheme is plugin.GaussianScheme
    for name, present in {"convolution": convolution, "tiles": tiles}.items():
        assert importlib.import_module(f"rwpipe.numerics.sampler.{name}") is present
        assert present.__spec__.name == present.__name__ == f"rwpipe.numerics.compiled.{name}"
    assert pickle.loads(b"crwpipe.numerics.sampler.tiles\nTile\n.") is tiles.Tile


@pytest.mark.parametrize(
    "statement",
    [
        "import rwpipe.numerics.sampler.recursion",
        "from rwpipe.numerics.sampler import recursion",
        "from rwpipe.numerics.models.base import Mesh",
    ],
)
def test_a_name_that_was_not_released_is_not_served(statement):
    with pytest.raises(ImportError):
        exec(statement)


FIRST_USE = """
import sys

for statement in {statements}:
    exec(statement, {{}})
    for path in {paths}:  # Forget them, so that each statement is the first to ask.
        sys.modules.pop(path, None)
        parent, _, last = path.rpartition(".")
        if parent in sys.modules:
            vars(sys.modules[parent]).pop(last, None)
"""


def test_each_form_of_import_works_in_a_new_process():
    statements = []
    for path in released.MOVED:
        parent, _, last = path.rpartition(".")
        parts = {"path": path, "parent": parent, "last": last}
        name = RELEASED_NAMES[path].split()[0]
        statements += [form.format(name=name, **parts) for form in IMPORT_FORMS]
    python(FIRST_USE.format(statements=statements, paths=list(released.MOVED)))


def test_importing_rwpipe_imports_no_present_home():
    loaded = python("import sys, rwpipe; print(*sys.modules)").split()
    assert [name for name in loaded if name.startswith(("numpy", "rwpipe.numerics"))] == []


@pytest.mark.ci_only
def test_a_new_dask_worker_finds_the_moved_paths():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 4}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        client.gather([client.submit(exec, f"import {path}", {}) for path in released.MOVED])

"""The files that describe the project agree with the code."""

import ast
import json
import re
import tomllib

import pytest
import yaml

import rwpipe
from rwpipe.installation import HOME
from rwpipe.study.fields import MODELS, SCHEMES

LAYERS = ["numerics", "study", "analysis", "storage", "presentation", "stages", "running", "cli"]


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((HOME / "pyproject.toml").read_text())["project"]
    listed = yaml.safe_load((HOME / "environment.yml").read_text())["dependencies"]
    assert listed[:-2] == [f"python{project['requires-python']}", *project["dependencies"]]


def test_the_citation_names_this_version():
    assert yaml.safe_load((HOME / "CITATION.cff").read_text())["version"] == rwpipe.__version__


def test_the_schema_file_is_in_step_with_the_code():
    """`make schema` rewrites it."""
    stored = json.loads((HOME / "workflow/schemas/study.schema.json").read_text())
    assert stored == rwpipe.Study.model_json_schema()


def test_every_key_is_documented():
    text = (HOME / "config/README.md").read_text()
    plugins = {**MODELS, **SCHEMES}
    keys = {
        *rwpipe.Study.model_fields,
        *plugins,
        *(k for p in plugins.values() for k in p.model_fields),
    }
    assert {key for key in keys if f"`{key}`" not in text} == set()


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    imported = {
        node.module.split(".")[1]
        for path in (HOME / "rwpipe" / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rwpipe.")
    }
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_links_in_the_docs_lead_somewhere():
    for page in [HOME / "README.md", *HOME.glob("docs/*.md"), HOME / "config/README.md"]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


def test_every_public_name_is_there_and_documented():
    assert all(getattr(rwpipe, name).__doc__ for name in rwpipe.__all__)

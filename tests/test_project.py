"""The files that describe the project agree with the code."""

import ast
import graphlib
import json
import re
import tomllib

import jsonschema
import yaml

import rwpipe
from rwpipe.installation import HOME
from rwpipe.study.kinds import KERNELS, MODELS, PRODUCTS, SCHEMES, role_of
from tests.support.pages import blocks_of

LAYERS = [
    "spreadsheets",
    "numerics",
    "study",
    "analysis",
    "trials",
    "storage",
    "presentation",
    "planning",
    "steering",
    "shards",
]
LAYERS += ["stages", "running", "cli"]
NUMERICS = ["arrays", "quadrature", "expressions", "parameters", "compiled", "gaussian", "affine"]
NUMERICS += ["payoffs", "quantities", "interface", "plugin", "kernels", "schemes", "models"]
NUMERICS += ["products", "exact", "sampling"]
NUMERICS += ["controls", "inference", "designs"]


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


def test_the_schema_admits_the_shipped_studies_and_the_manual_s_examples():
    validator = jsonschema.Draft202012Validator(rwpipe.Study.model_json_schema())
    files = [*HOME.glob("config/*.yaml"), HOME / "rwpipe/cli/template.yaml"]
    texts = [file.read_text() for file in files]
    for page in HOME.glob("docs/*/*.md"):
        texts += [block.text for block in blocks_of(page) if block.language == "yaml"]
    rest = {"hurst": 0.1, "payoffs": {"cubic": "x^3"}}
    for text in texts:
        keys = json.loads(json.dumps(yaml.safe_load(text), default=str))  # as an editor reads it
        if keys.keys() <= rwpipe.Study.model_fields.keys():
            assert [error.message for error in validator.iter_errors(rest | keys)] == [], text
    for wrong in {"hurts": 0.1}, {"methods": "exakt"}, {"model": {"kind": "quintic", "eta": 1}}:
        assert not validator.is_valid(rest | wrong)


def imports():
    """For each module, the package's modules that it imports, also inside functions."""
    paths = {
        ".".join(path.relative_to(HOME).with_suffix("").parts): path
        for path in (HOME / "rwpipe").rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        graph[module] = names & set(paths)
    return graph


def assert_one_way(order, part_of):
    for module, imported in imports().items():
        for other in imported:
            if part_of(module) in order and part_of(other) in order:
                assert order.index(part_of(other)) <= order.index(part_of(module)), (module, other)


def test_imports_point_one_way():
    assert {path.parent.name for path in HOME.glob("rwpipe/*/__init__.py")} == set(LAYERS)
    assert_one_way(LAYERS, lambda module: module.split(".")[1])


def test_imports_point_one_way_inside_numerics():
    parts = {module.split(".")[2] for module in imports() if module.startswith("rwpipe.numerics.")}
    assert parts <= {*NUMERICS, "__init__"}
    assert_one_way(NUMERICS, lambda module: module.replace(".numerics", "").split(".")[1])


def test_no_two_modules_import_each_other():
    graph = imports()
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_the_stages_are_the_rules():
    rules = "".join(path.read_text() for path in HOME.glob("workflow/rules/*.smk"))
    stages = {path.stem for path in HOME.glob("rwpipe/stages/[!_]*.py")}
    assert stages == set(re.findall(r'pipeline.receipt\("(\w+)"\)', rules))


def test_each_built_in_kind_is_listed_in_its_own_role():
    roles = {"model": MODELS, "scheme": SCHEMES, "kernel": KERNELS, "payoff": PRODUCTS}
    for role, kinds in roles.items():
        assert {role_of(cls) for cls in kinds.values()} == {role}

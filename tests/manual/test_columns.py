"""The reference has every column, variable, label, check and figure that a result can hold."""

import ast
import enum
import re
import warnings

import pytest

import rwpipe
from docs.tools import columns
from rwpipe.analysis import shortfalls
from rwpipe.analysis.checks import Outcome
from rwpipe.analysis.judgements import Reason
from rwpipe.analysis.variables import OPTIONAL_VARIABLES, VARIABLES
from rwpipe.installation import HOME, PACKAGE
from rwpipe.numerics.inference import node_decay, verdicts
from rwpipe.numerics.inference.diagnosis import Diagnosis
from rwpipe.numerics.interface.products import Measure
from rwpipe.presentation.tables import csv_path
from rwpipe.study.fields import METHODS
from rwpipe.study.rounds import Obstacle

SMALL = {"hurst": 0.1, "steps": [4, 8, 16], "samples": 2000}
BERGOMI = SMALL | {
    "model": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1, "rho": -0.7},
    "maturity": [0.5, 1],
    "reference_steps": 32,
    "methods": ["control_variates"],
    "schemes": ["left_point", {"kind": "markovian", "nodes": [2, 4]}],
    "payoffs": {
        "call": {"call": [1, 1.1], "tolerance": 0.02, "vol_tolerance": 0.02},
        "skew": {"kind": "skew"},
    },
    "tolerance": 0.01,
    "vol_tolerance": 0.01,
}
MONITORED = SMALL | {
    "model": BERGOMI["model"],
    "reference_steps": 32,
    "payoffs": {"lookback": {"kind": "lookback", "option": "call", "dates": "every_step"}},
    "setting": {"scheme": "left_point", "steps": 8, "paths": 1000},
    "tolerance": 0.01,
}
FALLING = {"times": [0.5, 1], "values": [0.04, 0.01]}
FLOORED = SMALL | {
    "model": {"kind": "rough_heston", "xi": FALLING, "kappa": 0.3, "sigma": 0.3, "rho": -0.7},
    "payoffs": {"square": "x^2"},
}
LINEAR = {"model": "linear", "hurst": 0.25, "payoffs": {"square": "x^2"}, "tolerance": 0.01}

LABELS = {
    "Verdicts on a rate": [verdicts.Verdict],
    "Departures from a power law": [verdicts.Flaw],
    "The logarithmic term": [verdicts.Logarithm],
    "Parts of the bias": [("whole", "time_step")],
    "Verdicts on a mesh": [verdicts.MeshVerdict],
    "Forecasts of steps": [verdicts.Outlook],
    "Nodes": [node_decay.Basis, (node_decay.ROOT_EXPONENTIAL, node_decay.POWER)],
    "Routes": [METHODS],
    "Shortfalls": [Obstacle],
    "Verdicts of a sign-off": [verdicts.MeshVerdict, Reason, Measure],
    "The basis of a cheapest setting": [("measured", "forecast")],
    "Diagnoses of a pricer": [Diagnosis],
    "Outcomes of a check": [Outcome],
}


def section(page, heading):
    """Return the text under a heading, with its subsections."""
    text = (HOME / f"docs/reference/{page}.md").read_text("utf-8")
    found = re.search(rf"(?ms)^(#+) {re.escape(heading)}\n(.*?)(?=^(?!\1#)#+ |\Z)", text)
    assert found, f"{page}.md has no section {heading}"
    return found[2]


def in_code(text):
    return set(re.findall(r"`([^`\n]+)`", text))


def defined_in(text):
    """Return the names that open an item of a list, or a row of a table."""
    return in_code(" ".join(re.findall(r"(?m)^[-|] ((?:`[^`\n]+`,?\s*)+)[:|]", text)))


@pytest.fixture(scope="module")
def datasets():
    """Between them they have every table, with all its columns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return [
            *map(rwpipe.run_study, (BERGOMI, MONITORED, FLOORED)),
            rwpipe.price(LINEAR),
            rwpipe.validate(LINEAR, pricer=lambda payoff, steps: (2 / 3 - 0.5 / steps, 0.001)),
        ]


def test_each_column_of_a_real_table_is_in_the_section_of_that_table(datasets):
    headers = {}
    for dataset in datasets:
        for name, table in rwpipe.tables(dataset).items():
            headers.setdefault(name, set()).update(table.columns)
    assert headers.keys() == columns.TABLES.keys()
    for name, header in headers.items():
        text = section("tables", f"`{csv_path(name)}`")
        keys = in_code(re.search(r"(?s)A row is identified by (.*?)\.\s", text)[1])
        assert defined_in(text) | keys | {"maturity"} == header | {"maturity"}, name  # It is swept.


def test_each_variable_is_a_column_or_in_the_section_on_the_summary(datasets):
    text = section("tables", "The summary dataset")
    listed = defined_in(text) | in_code(section("tables", "Variables with another name in a table"))
    *summaries, prices, validation = datasets
    for dataset in (prices, validation):
        (table,) = rwpipe.tables(dataset).values()
        assert {*dataset.variables} - {*table} <= defined_in(section("tables", "Coordinates"))
    tables = [own for summary in summaries for own in rwpipe.tables(summary).items()]
    shown = {column for name, table in tables if name != "setting" for column in table}
    shown |= {name for name in OPTIONAL_VARIABLES if name in dict(tables)["setting"]}
    names = {name for summary in summaries for name in summary.variables}
    assert names >= {*VARIABLES, *OPTIONAL_VARIABLES}
    assert names - shown - listed == set()
    attributes = {name for dataset in datasets for name in dataset.attrs}
    assert attributes <= defined_in(section("data-format", "The summary"))


@pytest.mark.parametrize("heading", LABELS)
def test_each_label_is_in_its_own_section(heading):
    labels = {str(label) for group in LABELS[heading] for label in group} - {""}
    assert defined_in(section("verdicts", heading)) == labels


def test_each_kind_of_verdict_has_a_section():
    kinds = {own for own in vars(verdicts).values() if isinstance(own, enum.EnumType)}
    assert kinds <= {group for groups in LABELS.values() for group in groups}


def test_each_check_is_in_the_reference():
    source = "".join(path.read_text("utf-8") for path in PACKAGE.glob("**/*.py"))
    names = re.findall(r'(?:\bCheck|\bCheck\.warning|\.check)\(\s*"([a-z ]+)"', source)
    cautions = (PACKAGE / "analysis/cautions.py").read_text("utf-8")
    names += re.findall(r'return \(?\s*"([a-z ]+)",', cautions)
    assert defined_in(section("verdicts", "Checks and warnings")) == {*names, shortfalls.NAME}


def figure_families():
    return defined_in(section("figures", "The figures"))


def test_each_figure_of_a_real_result_is_of_a_family_in_the_reference(datasets):
    own = [name for name in figure_families() if "<figure>" not in name]
    patterns = [re.sub(r"<\w+>", ".+", name) for name in own]
    of_one_point = datasets[0].sel(maturity=1)
    for dataset in (*datasets, of_one_point, HOME / "tests/data/format-4-prices.zip"):
        for name in rwpipe.figure_names(dataset):
            stem = re.sub(r"^(first|last)_point_", "", name)
            assert any(re.fullmatch(pattern, stem) for pattern in patterns), name


def names_of_figures(tree):
    """Yield the expressions that name a figure in a catalogue."""
    for node in ast.walk(tree):
        match node:
            case ast.Yield(value=ast.Tuple(elts=[ast.IfExp(body=name), _])):
                yield name
            case ast.Yield(value=ast.Tuple(elts=[name, _])):
                yield name
            case ast.Dict(keys=[name], values=[ast.Call(func=ast.Name(id="Entry"))]):
                yield name
            case ast.Subscript(value=ast.Name(id="entries"), slice=name):
                yield name


def test_each_figure_that_a_catalogue_names_is_in_the_reference():
    """This also finds those that none of the small studies draws."""
    families, found = figure_families(), []
    for path in PACKAGE.glob("presentation/figures/*.py"):
        if "Entry(" in (source := path.read_text("utf-8")):
            found += names_of_figures(ast.parse(source))
    plain = {name.value for name in found if isinstance(name, ast.Constant)}
    assert {"rate_map", "intervals", "bias_against_steps"} <= plain <= families
    for name in (name for name in found if isinstance(name, ast.JoinedStr)):
        parts = (own.value if isinstance(own, ast.Constant) else "[a-z<>H]+" for own in name.values)
        pattern = "".join(parts)
        assert any(re.fullmatch(pattern, family) for family in families), pattern

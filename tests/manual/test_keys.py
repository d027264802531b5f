"""The reference has an entry for every key and kind that a study accepts, and its examples load."""

import re

import openpyxl
import pytest

import rwpipe
from rwpipe.installation import HOME
from rwpipe.numerics.expressions import table_reader
from rwpipe.numerics.expressions.quotes import QUOTES
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.models import AssetModel
from rwpipe.numerics.interface.products import STRIKE_FORMS, Measure
from rwpipe.numerics.parameters import keys_of
from rwpipe.numerics.payoffs.black_scholes import OPTION_KINDS
from rwpipe.study import listed_options, sweeps
from rwpipe.study.kinds import KERNELS, MODELS, PRODUCTS, SCHEMES
from rwpipe.study.setting import PricerSetting
from rwpipe.study.text import parse_text

PAGES = "study", "models", "payoffs", "schemes", "market-data"
KINDS = {"models": MODELS | KERNELS, "payoffs": PRODUCTS, "schemes": SCHEMES}
ENTRY_KEYS = [*OPTION_KINDS, "formula", "kind", "file", "listed"]
ENTRY_KEYS += [measure.tolerance_key for measure in Measure]


def descriptions_in(group):
    return {key: field.description for key, field in keys_of(group).items()}


# The keys that the code describes, by the page and the heading under which they belong.
DESCRIBED = {
    ("study", "Top-level keys"): descriptions_in(rwpipe.Study),
    ("study", "Setting"): descriptions_in(PricerSetting),
    ("models", "Common keys"): descriptions_in(AssetModel),
    ("schemes", "Common keys"): descriptions_in(GaussianScheme),
    ("payoffs", "Strikes"): STRIKE_FORMS,
    ("payoffs", "Listed options"): listed_options.KEYS,
    ("market-data", "Keys of a table"): table_reader.KEYS,
}
for page, kinds in KINDS.items():
    DESCRIBED |= {(page, f"`{kind}`"): descriptions_in(cls) for kind, cls in kinds.items()}

BY_HAND = {
    ("study", "Sweeps"): [*sweeps._TOP_LEVEL, *sweeps._DIMENSIONS],
    ("payoffs", "Forms of an entry"): ENTRY_KEYS,
    ("market-data", "Quotes"): QUOTES,
}
OVERVIEWS = {
    ("models", "Overview"): MODELS,
    ("models", "Kernels"): KERNELS,
    ("payoffs", "Overview"): PRODUCTS,
    ("schemes", "Overview"): SCHEMES,
}
EXPECTED = DESCRIBED | BY_HAND | OVERVIEWS


def text_of(page):
    return (HOME / f"docs/reference/{page}.md").read_text()


def section(page, heading):
    """Return the text from a heading up to the next one, of any level."""
    text = re.sub(r"(?s)```.*?```", "", text_of(page))
    _, *parts = re.split(r"(?m)^#+ (.*)\n", text)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    assert heading in sections, f"{page}.md has no section {heading}"
    return sections[heading]


def entries(text):
    """Return the names in the first cell of each row of a table whose second cell is filled."""
    rows = re.findall(r"(?m)^\|([^|]*)\| *[^| ]", text)
    return {name for cell in rows for name in re.findall(r"`([^`]+)`", cell)}


@pytest.mark.parametrize(("page", "heading"), DESCRIBED)
def test_each_key_has_a_description(page, heading):
    assert [key for key, text in DESCRIBED[page, heading].items() if not text] == []


@pytest.mark.parametrize(("page", "heading"), EXPECTED)
def test_each_key_and_kind_has_an_entry_in_its_own_section(page, heading):
    assert set(EXPECTED[page, heading]) - entries(section(page, heading)) == set()


@pytest.mark.parametrize("page", KINDS)
def test_each_kind_is_explained_and_none_is_left_over(page):
    assert set(re.findall(r"(?m)^#+ `(\w+)`$", text_of(page))) == set(KINDS[page])
    for kind in KINDS[page]:
        assert re.search(r"(?m)^[A-Z]", section(page, f"`{kind}`")), kind


@pytest.fixture
def market_files(tmp_path, monkeypatch):
    """Work in a folder that has the files which the examples name."""
    monkeypatch.chdir(tmp_path)
    for page in PAGES:
        for name, rows in re.findall(r"(?s)`(\w+\.csv)`:\n\n```text\n(.*?)```", text_of(page)):
            (tmp_path / name).write_text(rows)
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Rates")
    for row in ["Tenor", "Zero rate", "Dividend yield"], ["3M", 0.04, 0.01], ["1Y", 0.035, 0.012]:
        sheet.append(row)
    book.save("market.xlsx")


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.usefixtures("market_files")
def test_the_examples_load(page):
    """An example may leave out the keys that it is not about."""
    rest = {
        "model": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.9, "rho": -0.9},
        "hurst": 0.1,
        "payoffs": {"atm": {"call": {"log_moneyness": 0}}},
        "tolerance": 0.01,
    }
    examples = re.findall(r"(?s)```yaml\n(.*?)```", text_of(page))
    assert examples
    for example in examples:
        rwpipe.load_study(rest | parse_text(example))

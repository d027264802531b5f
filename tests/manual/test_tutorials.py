"""The tutorials, the how-to guides and the notebook, run as they are written."""

import shutil

import nbclient
import nbformat
import pytest

from rwpipe.installation import HOME
from tests.support.pages import follow, unprinted

GUIDES = ["run", "steps", "sweep", "python", "publish"]
GUIDES += ["write-a-scheme", "write-a-model", "write-a-payoff"]


def test_a_shown_output_must_be_printed_to_its_last_digit():
    printed = "call 1   0.056 ± 0.002  yes  1,024\nPASS. All is well."
    assert unprinted("---- --\ncall 1 0.057 ± 0.002 yes\nPASS.", printed) == []
    for wrong in ("call 1 0.058", "call 2", "FAIL.", "call 1 0.056 ± 0.002 yes 1,025"):
        assert unprinted(wrong, printed) == [wrong]


@pytest.mark.ci_only
@pytest.mark.parametrize(
    ("name", "last_file", "warnings"),
    [
        ("rate", "rate.zip", 0),
        ("price", "results/smile/prices.csv", 0),
        ("sign-off", "advised.zip", 0),
        ("own-scheme", "mine.pdf", 2),
    ],
)
def test_a_tutorial_prints_what_its_page_shows(tmp_path, name, last_file, warnings):
    printed = follow(HOME / f"docs/tutorials/{name}.md", tmp_path)
    assert (tmp_path / last_file).exists()
    assert printed.count("WARNING") == warnings, printed


@pytest.mark.slow
@pytest.mark.parametrize("name", GUIDES)
def test_a_guide_runs(tmp_path, name):
    assert "report.html" in follow(HOME / f"docs/how-to/{name}.md", tmp_path)


@pytest.mark.slow
def test_the_guide_to_validation_finds_too_few_steps(tmp_path):
    shutil.copy(HOME / "examples/validate/pricer.py", tmp_path)
    assert "FAIL." in follow(HOME / "docs/how-to/validate.md", tmp_path, statuses=(0, 3))
    assert "too_slow" in (tmp_path / "results/own/validation.csv").read_text()


@pytest.mark.ci_only
def test_the_notebook_runs_with_no_warning_and_shows_its_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(HOME / "examples/tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 4
    assert "steps_per_year" in outputs[0].data["text/plain"]
    assert (tmp_path / "bias_surface.pdf").read_bytes().startswith(b"%PDF")

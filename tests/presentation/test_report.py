import csv
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from rwpipe import figure_names, plot, run_study
from rwpipe.analysis.exact_values import exact_values
from rwpipe.analysis.summary import summarise
from rwpipe.notebook import sample_statistics
from rwpipe.presentation.figures.markovian import sample_field
from rwpipe.presentation.report import render_report
from rwpipe.study.loading import load_study
from tests.support.in_process import run_stages
from tests.support.references import assert_within
from tests.support.runs import Workbench

AWKWARD = ["<script>alert(1)</script>", r"$\bad{ %_#&^~", "=1+1", "../../up", '_a, "b" [c] η']


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    schemes = [{"kind": "left_point", "name": AWKWARD[1]}]
    payoffs = dict.fromkeys(AWKWARD, "x^3 + x^2")
    bench = Workbench(
        tmp_path_factory.mktemp("awkward"),
        payoffs=payoffs,
        schemes=schemes,
        hurst=[0.1, 0.2],
        methods="exact",
    )
    run_stages(bench, draw=True)
    return bench


def test_the_report_is_one_offline_file_that_leads_with_the_findings(finished):
    html = (finished.root / "report.html").read_text()
    page = Page(html)
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    sections = ["findings", "figures", "tables", "warnings", "methods", "provenance"]
    assert re.findall(r'<h2 id="(\w+)"', html) == sections
    assert "The sharp asymptotic rate is 0.8" in page.text and "@software{rwpipe" in page.text


def test_names_stay_text_in_html_csv_and_file_names(awkward):
    page = Page((awkward.root / "report.html").read_text())
    assert "script" not in page.tags and all(name in page.text for name in AWKWARD)
    rows = csv.DictReader(io.StringIO((awkward.root / "rates.csv").read_text()))
    assert {row["payoff"] for row in rows} == {name.replace("=", "'=") for name in AWKWARD}
    figures = list(awkward.folder.rglob("weak_errors_of_*.pdf"))
    assert len(figures) == 5 and {path.parent for path in figures} == {awkward.root / "figures"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_tables_compile(awkward, tmp_path):
    body = "".join(path.read_text() for path in awkward.root.glob("tables/*.tex"))
    head = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{head}\n{body}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")


MEASURE = """<iframe src="report.html" style="width: {width}px; height: 800px; border: 0" onload="
  const page = this.contentDocument;
  page.querySelectorAll('details').forEach(section => section.open = true);
  const overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
  const drawn = [...page.images].every(image => image.naturalWidth && image.width > 100);
  document.title = `overflow ${{overflow}}, drawn ${{drawn}}`"></iframe>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
@pytest.mark.parametrize("width", [360, 1400])
def test_the_report_fits_a_narrow_and_a_wide_window_in_chromium(awkward, tmp_path, width):
    shutil.copy(awkward.root / "report.html", tmp_path)
    (tmp_path / "frame.html").write_text(MEASURE.format(width=width))
    off = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in off)]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--allow-file-access-from-files", "--dump-dom", (tmp_path / "frame.html").as_uri()]
    done = subprocess.run(["chromium", *flags], capture_output=True, text=True, timeout=120)
    assert "<title>overflow 0, drawn true</title>" in done.stdout


def test_wrong_samples_fail_the_checks_loudly(finished):
    study = load_study(finished.study, samples=200_000)
    wrong = sample_statistics(load_study(study, maturity=1.2), 0.1)
    wrong.x.mean[-1] += 0.05
    summary = summarise(study, {0.1: wrong}, {0.1: exact_values(study, 0.1)})
    failed = [
        check["name"]
        for check in json.loads(summary.attrs["checks"])
        if check["outcome"] == "failed"
    ]
    assert failed == ["martingale", "agreement"]
    summary.attrs["provenance"] = (finished.root / "provenance.json").read_text()
    text = Page(render_report(summary, [])).text
    assert text.index("MONTE CARLO DISAGREES WITH EXACT") < text.index("The rate is")


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_every_kind_of_figure_draws_even_with_nothing_to_show():
    study = {
        "model": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.5, "rho": -0.7},
        "samples": 30_000,
    }
    study |= {"payoffs": {"call": {"call": 1.3}, "zero": "0"}, "hurst": [0.1, 0.3, 0.5]}
    summary = run_study(
        study, steps=[1, 2, 4], reference_steps=32, schemes=["left_point", "markovian"]
    )
    kinds = {
        "smile",
        "rate_map",
        "schemes_zero",
        "error_split_call",
        "markovian_field",
        "local_slopes",
    }
    assert kinds < set(figure_names(summary))
    for name in [*kinds, "weak_errors_of_zero", "error_split_zero"]:
        assert plot(summary, name)._repr_png_().startswith(b"\x89PNG")


def test_a_level_lost_in_noise_is_drawn_only_as_an_upper_limit():
    summary = run_study(
        "quick", hurst=0.1, samples=5000, methods="monte_carlo", payoffs={"d": "heaviside(x)"}
    )
    resolved, lines = summary.resolved.values.ravel(), plot(summary).axes[0].lines
    marks = {line.get_marker(): list(line.get_xdata()) for line in lines}
    assert (
        marks["o"] == list(summary.steps[resolved])
        and marks["v"] == list(summary.steps[~resolved]) != []
    )


def test_the_drawn_field_has_the_papers_covariance():
    rates = np.array([0.5, 30.0])
    ends = np.array([sample_field(rates, 2.0, 3, seed)[-1] for seed in range(3000)])
    products = ends[:, :, None] * ends[:, None, :]
    expected = -np.expm1(-2 * np.add.outer(rates, rates)) / np.add.outer(rates, rates)
    assert_within(products.mean(axis=0), expected, products.std(axis=0) / 3000**0.5)

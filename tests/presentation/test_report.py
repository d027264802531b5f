import csv
import io
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from rwpipe import StudyError, open_results, tables, write_report, write_tables
from rwpipe.analysis.exact_values import exact_values
from rwpipe.analysis.in_memory import sample_statistics
from rwpipe.analysis.summary import Measurements, summarise
from rwpipe.presentation.answer import answer
from rwpipe.presentation.headline import headline_table
from rwpipe.presentation.readable import readable_tables
from rwpipe.presentation.report import render_report
from rwpipe.study.loading import load_study
from tests.support.in_process import run_stages
from tests.support.references import DATA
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
    files = {link for link in page.links if not link.startswith(("data:image/png", "#"))}
    written = [*finished.root.glob("*.csv"), *finished.root.glob("tables/*.csv")]
    assert files == {"tables.xlsx", *(str(path.relative_to(finished.root)) for path in written)}
    sections = ["findings", "figures", "tables", "files", "warnings", "methods", "provenance"]
    assert re.findall(r'<h2 id="(\w+)"', html) == sections
    assert "at least 0.8 is proven (Gassiat); it is sharp here" in page.text
    assert "@software{rwpipe" in page.text
    first_screen = html[html.index('id="findings"') : html.index('id="figures"')]
    assert first_screen.count("<table") == first_screen.count("<figure") == 1
    assert first_screen.index('class="answer"') < first_screen.index("<table")


def test_a_notebook_exports_what_a_run_writes(finished, tmp_path):
    for path in write_tables(finished.root, tmp_path):
        assert path.read_bytes() == (finished.root / path.relative_to(tmp_path)).read_bytes()
    summary = open_results(finished.root).sel({"method": "exact"})
    del summary.attrs["provenance"]
    assert set(tables(summary)["rates"]["method"]) == {"exact"}
    page = Page(write_report(summary, tmp_path / "mine.html").read_text())
    assert "img" in page.tags and "the bias falls" in page.text
    with pytest.raises(StudyError, match="is a result"):
        write_tables(summary, finished.root)


def test_a_result_of_the_first_release_exports_with_a_warning(tmp_path):
    page = Page(write_report(DATA / "format-1.zip", tmp_path / "old.html").read_text())
    assert "An earlier version drew these conclusions" in page.text and "img" in page.tags
    assert tmp_path / "tables/rates.tex" in write_tables(DATA / "format-1.zip", tmp_path)


def test_plus_minus_is_the_95_percent_interval_in_every_table(crowded):
    curve = crowded.isel({"hurst": 0, "scheme": 0, "payoff": 0, "method": 0, "steps": 0})
    found = readable_tables(crowded)
    for name, column, variable in (
        ("errors", "value", "value"),
        ("errors", "bias", "bias"),
        ("implied_volatility", "implied volatility", "implied_vol"),
        ("strong_errors", "strong error", "strong_error"),
    ):
        cell = next(iter(found[name].groups.values()))[0][found[name].header.index(column)]
        half_width = 1.96 * float(curve[f"{variable}_stderr"])
        assert float(cell.split()[2]) == pytest.approx(half_width, rel=0.05)
        assert "± gives the 95% interval" in found[name].caption


def test_the_headline_stays_short_however_large_the_study(crowded):
    table = headline_table(crowded)
    assert len(table.groups[""]) <= 16 and "2H" not in table.header and len(answer(crowded)) <= 3
    assert "range" in table.caption


def test_names_stay_text_in_html_csv_and_file_names(awkward):
    page = Page((awkward.root / "report.html").read_text())
    assert "script" not in page.tags and all(name in page.text for name in AWKWARD)
    rows = csv.DictReader(io.StringIO((awkward.root / "rates.csv").read_text()))
    assert {row["payoff"] for row in rows} == {name.replace("=", "'=") for name in AWKWARD}
    figures = list(awkward.folder.rglob("weak_errors_of_*.pdf"))
    assert len(figures) == 5 and {path.parent for path in figures} == {awkward.root / "figures"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_tables_compile_and_fit_the_page(awkward, crowded, tmp_path):
    written = write_tables(crowded, tmp_path)
    files = [*awkward.root.glob("tables/*.tex"), *(p for p in written if p.suffix == ".tex")]
    body = "".join(path.read_text() for path in files)
    assert len(files) > 10 and body.count(r"\label{tab:") == len(files)
    head = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{head}\n{body}\\end{{document}}")
    for _ in range(3):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, capture_output=True
        )
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and r"Overfull \hbox" not in log, log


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
    summary = summarise(study, [Measurements({0.1: wrong}, {0.1: exact_values(study, 0.1)})])
    failed = [
        check["name"]
        for check in json.loads(summary.attrs["checks"])
        if check["outcome"] == "failed"
    ]
    assert failed == ["martingale", "agreement"]
    summary.attrs["provenance"] = (finished.root / "provenance.json").read_text()
    text = Page(render_report(summary, [])).text
    assert text.index("MONTE CARLO DISAGREES WITH EXACT") < text.index("the bias falls")

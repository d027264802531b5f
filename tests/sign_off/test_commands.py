"""The commands of a sign-off, and the files that they hand on."""

import io
import json
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest

from rwpipe import open_results, tables
from rwpipe.cli.main import main
from rwpipe.planning.folders import copy_table_up, folder_for, goal_in, make_room_for_run
from rwpipe.presentation.workbook import workbook_of
from rwpipe.storage.files import seal
from rwpipe.study.rounds import Goal
from tests.support.desk import FLAT, black
from tests.support.references import DATA
from tests.support.runs import Workbench

UNSET = dict.fromkeys(["steps", "reference_steps", "samples", "shard_size"])
OWN = UNSET | {"model": FLAT, "maturity": ["1W", "1Y"], "vol_tolerance": 0.001, "steps": [4, 16]}
OWN["payoffs"] = {"=wing": {"put": {"delta": [0.1, 0.25]}}}


def filled(bench, volatility):
    table = pd.read_csv(bench.folder / "rows.csv")
    terms = zip(table.option, table.forward, table.strike, table.maturity, strict=True)
    values = [black(*own[:3], volatility, own[3]) for own in terms]
    table.assign(value=values, stderr=1e-5).to_csv(bench.folder / "prices.csv", index=False)


@pytest.mark.ci_only
def test_validate_has_its_exit_status_and_keeps_the_models_values(tmp_path):
    bench, command = Workbench(tmp_path, **OWN), ("validate", "study.yaml")
    assert bench.rwpipe(*command, "--template", "rows.csv").returncode == 0
    filled(bench, 0.2005)
    passed = bench.rwpipe(*command, "--prices", "prices.csv")
    assert passed.returncode == 0 and "PASS. The pricer meets" in passed.stdout
    receipts = {path: path.stat().st_mtime_ns for path in bench.root.glob("receipts/reference-*")}
    filled(bench, 0.21)
    for _ in range(2):  # The second time there is nothing to do, and the status is the same.
        failed = bench.rwpipe(*command, "--prices", "prices.csv")
        assert failed.returncode == 3 and "converges to something else" in failed.stdout
    assert receipts and all(path.stat().st_mtime_ns == time for path, time in receipts.items())
    assert set(pd.read_csv(bench.root / "validation.csv").verdict) == {"fail"}
    sheet = openpyxl.load_workbook(bench.root / "tables.xlsx")["validation"]
    assert (sheet["C2"].value, sheet["C2"].data_type) == ("=wing 0.1", "s")
    assert main(["verify", str(bench.root)]) == 0


def test_a_function_that_raises_ends_the_command_with_its_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(Workbench(tmp_path, **OWN).folder)
    monkeypatch.syspath_prepend(tmp_path)  # so that the command's own entry is undone
    (tmp_path / "desk.py").write_text("def price(payoff, steps):\n    return {}[payoff.option]\n")
    assert main(["validate", "study.yaml", "--pricer", "desk.py:price"]) == 2
    assert "KeyError ('put') in line 2 of desk.py, for =wing 0.1 on 4" in capsys.readouterr().err
    assert main(["validate", "study.yaml", "--pricer", "desk.py:value"]) == 2
    assert "defines no function value" in capsys.readouterr().err


@pytest.mark.parametrize("first", [Goal.PRICES, Goal.VALIDATION])
def test_no_command_replaces_what_another_found(tmp_path, first):
    second = Goal.VALIDATION if first is Goal.PRICES else Goal.PRICES
    names = {Goal.PRICES: "prices", Goal.VALIDATION: "validation"}
    for goal in (first, second):
        (root := folder_for(goal, tmp_path)).joinpath("receipts").mkdir(parents=True)
        (root / ".rwpipe").mkdir()
        (root / "index.json").write_bytes(seal({"command": goal}))
        (root / f"{names[goal]}.csv").write_text(goal)
        copy_table_up(root)
    make_room_for_run(tmp_path)
    assert goal_in(tmp_path) is None
    for goal, name in names.items():
        assert goal_in(folder_for(goal, tmp_path)) is goal
        assert (tmp_path / f"{name}.csv").read_text() == (
            tmp_path / name / f"{name}.csv"
        ).read_text()


def test_in_the_workbook_text_stays_text():
    texts = ["=1+1", "+1", "@SUM(A1)", "007", "1e5", "http://a.invalid", "<r><t>a</t></r>", "TRUE"]
    table = pd.DataFrame({"payoff": texts, "value": [0.1, float("nan"), float("inf"), *range(5)]})
    data = workbook_of({"prices": table})
    assert data == workbook_of({"prices": table})
    _, *rows = openpyxl.load_workbook(io.BytesIO(data))["prices"].iter_rows()
    assert [(name.value, name.data_type, name.hyperlink) for name, _ in rows] == [
        (text, "s", None) for text in texts
    ]
    assert [value.value for _, value in rows[:4]] == [0.1, None, "inf", 0]


def test_a_released_validation_opens_and_replays():
    """Its pricer is Black's formula at 20%, which misses the smile of rough Bergomi."""
    file = DATA / "format-5-validation.zip"
    assert main(["verify", str(file), "--replay", "0"]) == 0
    table = tables(file)["validation"]
    expected = [black("put", 100, row.strike, 0.2, row.maturity) for row in table.itertuples()]
    assert table.value.tolist() == pytest.approx(expected)
    assert open_results(file).attrs["verdict"] == "fail"


@pytest.mark.ci_only
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_shipped_sign_off_gives_its_verdict_on_a4(tmp_path):
    """Its expiries after the first month are left out, to save time."""
    bench = Workbench(tmp_path)
    assert bench.rwpipe("init", "desk.yaml", "--from", "sign_off").returncode == 0
    assert len((tmp_path / "desk.yaml").read_text().splitlines()) < 20
    book = openpyxl.load_workbook(tmp_path / "sign_off.xlsx")
    book["Options"].delete_rows(14, 15)
    book.save(tmp_path / "sign_off.xlsx")
    done = bench.rwpipe("run", "desk.yaml")
    assert done.returncode == 0 and "FAIL. The setting misses" in done.stdout
    root = tmp_path / "results/desk"
    worst = pd.read_csv(root / "setting.csv").sort_values("share").iloc[-1]
    assert (worst.payoff, worst.steps) == (
        "listed call 5100.0",
        5,
    ) and worst.implied_vol_bias > 0.01
    assert json.loads(open_results(root).attrs["study"])["valuation_date"] == "2026-12-18"
    flags = "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'browser'}"
    page = f"--print-to-pdf={tmp_path / 'page.pdf'}", (root / "report.html").as_uri()
    subprocess.run(["chromium", *flags, *page], check=True, capture_output=True, timeout=120)
    assert b"/MediaBox [0 0 594.9" in (tmp_path / "page.pdf").read_bytes()  # 210 mm in points

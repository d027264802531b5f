"""Rounds in a result folder: what is kept, reused and mended, and the real commands."""

import json
import random
import shutil
import sys
import time

import pandas as pd
import pytest
import xarray as xr

from rwpipe import open_results, open_samples, price, run_study
from rwpipe.cli.main import main
from rwpipe.installation import HOME
from rwpipe.planning.folders import folder_for, make_room_for_run
from rwpipe.storage import audit
from rwpipe.storage.result import Result
from rwpipe.study.rounds import Goal
from tests.support.in_process import run_stages
from tests.support.rounds import AUTO, PRICED, decisions
from tests.support.runs import RWPIPE, Workbench, wait_until


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    run_stages(
        bench := Workbench(tmp_path_factory.mktemp("calm") / "b", **PRICED), True, Goal.PRICES
    )
    return bench


@pytest.fixture
def priced(calm, tmp_path):
    return calm.copy_to(tmp_path / "a bench")


def test_a_folder_and_a_notebook_give_the_same_bits(calm, tmp_path):
    xr.testing.assert_equal(open_results(calm.root), price(calm.study))
    run_stages(bench := Workbench(tmp_path, **AUTO, keep="samples"))
    found = open_results(bench.root)
    xr.testing.assert_equal(found, run_study(bench.study))
    assert open_samples(bench.root).sizes["path"] == found.paths.item()


def test_the_result_is_whole_and_names_its_rounds(calm, tmp_path):
    result = Result(calm.root)
    assert result.index["format_version"] == 4 and not audit.unused(result)
    ran = json.loads((calm.root / "provenance.json").read_text())["experiments"]
    assert (ran[0]["role"], ran[-1]["role"]) == ("scout", "main")
    assert main(["archive", str(calm.root), str(tmp_path / "a.zip")]) == 0
    assert main(["verify", str(tmp_path / "a.zip"), "--replay", "0"]) == 0


def test_a_tighter_tolerance_reuses_the_paths_that_still_serve(priced):
    before = priced.committed()
    priced.edit(tolerance=0.8 * priced.study["tolerance"])
    again = run_stages(priced, goal=Goal.PRICES)
    fresh = Workbench(priced.folder / "fresh", **priced.study)
    assert again["paths"] < run_stages(fresh, goal=Goal.PRICES)["paths"]
    assert priced.tables() == fresh.tables() and before.keys() <= priced.committed().keys()


@pytest.mark.parametrize("pattern", ["rounds/*-2.json", "samples/*/payoff_*/records/0.json"])
def test_a_lost_decision_or_record_is_made_again_as_it_was(calm, priced, pattern):
    for path in priced.root.glob(pattern):
        path.write_text("{")
    assert main(["verify", str(priced.root)]) == 1
    run_stages(priced, True, Goal.PRICES)
    assert (priced.tables(), decisions(priced)) == (calm.tables(), decisions(calm))
    assert main(["verify", str(priced.root)]) == 0


def test_prices_make_room_for_a_run_even_if_the_move_is_cut_short(calm, priced):
    (inner := priced.root / "prices").mkdir()
    shutil.move(priced.root / "samples", inner)
    make_room_for_run(priced.root)
    assert main(["verify", str(inner)]) == 0 and folder_for(Goal.PRICES, priced.root) == inner
    assert (priced.root / "prices.csv").read_bytes() == calm.tables()["prices.csv"]


def test_an_archive_of_a_run_does_not_leave_its_prices_behind(calm, tmp_path):
    run_stages(bench := Workbench(tmp_path, **AUTO, methods="exact"), True)
    shutil.copytree(calm.root, bench.root / "prices")
    assert main(["archive", str(bench.root), str(tmp_path / "a.zip")]) == 0
    xr.testing.assert_equal(open_results(tmp_path / "a-prices.zip"), open_results(calm.root))


def test_the_dry_run_gives_a_range_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(Workbench(tmp_path, **PRICED).folder)
    assert main(["price", "study.yaml", "--dry-run", "--set", "tolerance=1e-9"]) == 0
    printed = capsys.readouterr().out
    assert " s to " in printed and "the tolerance is not met" in printed
    assert not (tmp_path / "results").exists()


@pytest.mark.ci_only
def test_both_commands_share_a_folder_in_either_order(calm, tmp_path):
    bench = Workbench(tmp_path, **PRICED | {"tolerance": 0.2})
    first = bench.rwpipe("price", "study.yaml")
    assert "Every quote meets the tolerance of 0.2" in first.stdout, first.stderr
    assert "round 2, error so far ±" in first.stderr and " left" in first.stderr
    table = (bench.root / "prices.csv").read_bytes()
    assert "(measured)" in bench.run().stdout
    assert "Nothing to do." in bench.rwpipe("price", "study.yaml").stdout
    assert "Nothing to do." in bench.run().stdout
    assert (bench.root / "prices.csv").read_bytes() == table
    assert bench.rwpipe("status", "study.yaml").stdout.count("complete") == 2


@pytest.mark.ci_only
def test_plain_snakemake_and_kills_across_rounds_change_no_bit(calm, tmp_path):
    bench, chance = Workbench(tmp_path, **PRICED), random.Random(1)
    plain = [sys.executable, "-m", "snakemake", "-s", HOME / "Snakefile", "--cores", "1"]
    plain += ["--configfile", "study.yaml", "--config", "command=price"]
    for rounds, command in enumerate([[*RWPIPE, "price", "study.yaml"], plain]):
        with bench.started(command):
            wait_until(lambda: list(bench.root.glob("factors/*")))
            wait_until(lambda wanted=rounds: len(decisions(bench)) >= wanted)
            time.sleep(chance.uniform(0, 1))
    assert bench.call(*plain).returncode == 0
    assert (bench.tables(), decisions(bench)) == (calm.tables(), decisions(calm))
    assert pd.read_csv(bench.root / "prices.csv").met.all()

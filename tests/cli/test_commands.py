import subprocess
import sys

import pytest

from rwpipe import load_study
from rwpipe.cli.main import main
from rwpipe.installation import HOME, shipped_studies
from tests.support.runs import TABLES_ONLY, Workbench


def test_help_and_version_import_nothing_heavy():
    code = (
        "import sys; from rwpipe.cli.main import build_parser; build_parser(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "yaml", "snakemake", "rich"} & set(loaded)


def test_init_writes_a_valid_study_and_overwrites_nothing(tmp_path, capsys):
    file = tmp_path / "my first.yaml"
    assert main(["init", str(file)]) == 0 and load_study(file).name == "my first"
    file.write_text("mine")
    assert main(["init", str(file)]) == 2 and file.read_text() == "mine"
    assert main(["init", str(tmp_path / "b.yaml"), "--from", "paper"]) == 0
    assert load_study(tmp_path / "b.yaml") == load_study("paper", name="b")
    assert main(["studies"]) == 0
    listed = capsys.readouterr().out
    assert all(f"\n{name} " in listed for name in shipped_studies())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["papr"], "did you mean paper?"),
        (["--set", "hurst=0.6"], "hurst = 0.6: H must lie in"),
        (["--set", "samples"], "KEY=VALUE"),
        (["--set", "payoffs.wild=exp(3*x)"], "payoffs.wild = exp(3*x): at H = 0.05"),
        (["--account", "physics"], "add --profile slurm"),
    ],
)
def test_a_bad_study_or_call_exits_2_before_any_work(tmp_path, capsys, words, message):
    assert main(["run", *words, "--results", str(tmp_path / "results")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "results").exists()


def test_a_folder_of_other_files_is_not_taken_over(tmp_path, capsys):
    (tmp_path / "quick/figures").mkdir(parents=True)
    assert main(["run", "--results", str(tmp_path)]) == 2
    assert "holds other files" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "quick").iterdir()] == ["figures"]


def test_a_folder_that_is_no_result_exits_2(tmp_path, capsys):
    assert main(["status", str(tmp_path)]) == main(["verify", str(tmp_path / "none")]) == 2
    assert "not an rwpipe result" in capsys.readouterr().err


def test_a_dry_run_estimates_and_writes_nothing(bench, capsys):
    before = {path: path.stat().st_mtime_ns for path in bench.root.rglob("*")}
    study = ["run", str(bench.folder / "study.yaml"), "--results", str(bench.root.parent)]
    assert main([*study, "--dry-run", "--set", "samples=15000"]) == 0
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("5,000 new paths", "time", "disk", "files"))
    assert {path: path.stat().st_mtime_ns for path in bench.root.rglob("*")} == before


def test_rwpipe_and_plain_snakemake_drive_one_workflow(finished, tmp_path):
    bench = Workbench(tmp_path / "it's {a} $dir", **finished.study | {"name": "my study"})
    snakemake = [
        sys.executable,
        "-m",
        "snakemake",
        "-s",
        HOME / "Snakefile",
        "--configfile",
        "study.yaml",
    ]
    done = bench.call(*snakemake, "--cores", "2")
    assert done.returncode == 0, done.stderr
    assert bench.tables() == finished.tables()  # so no default payoff has leaked in
    assert bench.call(*snakemake, "--report", "workflow.html").returncode == 0
    assert "strong_errors.png" in (bench.folder / "workflow.html").read_text()

    receipts = {path: path.stat().st_mtime_ns for path in bench.root.glob("receipts/*")}
    printed = bench.run().stdout
    assert all(
        part in printed for part in ("Nothing to do", "the weak error falls at", "report.html")
    )
    assert {path: path.stat().st_mtime_ns for path in bench.root.glob("receipts/*")} == receipts

    next(bench.root.glob("samples/*/x/c.0.0")).write_bytes(b"junk")
    before = bench.committed()
    bench.run(*TABLES_ONLY)
    assert len(before.items() - bench.committed().items()) == 2  # that chunk and its record
    assert bench.tables() == finished.tables()

    failed = bench.rwpipe(
        "run", "study.yaml", "--set=methods=monte_carlo", "--set=payoffs.bad=log(x)"
    )
    assert failed.returncode == 2 and "rwpipe: payoffs.bad = log(x)" in failed.stderr

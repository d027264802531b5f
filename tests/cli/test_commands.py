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
        (["--set", "hurst=1.6"], "hurst = 1.6: H must lie in"),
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


@pytest.mark.ci_only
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
    assert all(part in printed for part in ("Nothing to do", "the bias falls at", "report.html"))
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


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["run", "--partiton", "main"], "did you mean --partition?"),
        (["run", "quick", "--dryrun"], "did you mean --dry-run?"),
        (["run", "--croes=2"], "did you mean --cores?"),
        (["run", "--until", "factor"], "flags for Snakemake go after --"),
        (["verify", "here", "--reply", "0"], "did you mean --replay?"),
        (["stauts"], " status?"),
    ],
)
def test_a_misspelt_flag_or_command_gets_a_suggestion(capsys, words, hint):
    with pytest.raises(SystemExit, match="2"):
        main(words)
    assert hint in capsys.readouterr().err.replace("'", "")  # Python 3.15 has its own wording


def test_snakemakes_config_changes_the_users_study(bench, capsys, monkeypatch):
    monkeypatch.chdir(bench.folder)
    config = ["--config", "samples=12000", "-k", "-C", "model.kind=linear"]
    assert main(["run", "study.yaml", "--dry-run", "--", *config]) == 0
    assert "Dry run of small" in (printed := capsys.readouterr().out) and "2,000 new" in printed
    assert main(["run", "study.yaml", "--", "--configfile", "other.yaml"]) == 2


@pytest.mark.ci_only
def test_a_moved_result_resumes_where_it_lies(bench, capsys, monkeypatch):
    monkeypatch.chdir(bench.folder)
    moved = bench.root.rename(bench.folder / "run of May")
    for study in ("run of May/study.yaml", "run of May"):
        assert main(["run", study]) == 0 and "Nothing to do" in capsys.readouterr().out
    assert main(["run", "run of May/study.yaml", "--set", "name=other", "--dry-run"]) == 0
    assert "results/other" in capsys.readouterr().out
    bench.rwpipe("run", moved / "study.yaml", "--set=samples=11000", *TABLES_ONLY)
    (receipt,) = moved.glob("receipts/sample-*")
    assert '"paths_simulated": 1000,' in receipt.read_text() and not bench.root.exists()


def test_status_finds_the_result(bench, capsys, monkeypatch):
    for given in (bench.folder, bench.root.parent, bench.folder / "study.yaml"):
        assert main(["status", str(given)]) == 0
        assert f"small: complete (in {bench.root})" in capsys.readouterr().out
    monkeypatch.chdir(bench.folder)
    assert main(["status"]) == main(["status", "results/small/study.yaml"]) == 0
    assert capsys.readouterr().out.count("small: complete") == 2
    assert main(["status", "paper"]) == 2
    assert "has no result in results/paper" in capsys.readouterr().err

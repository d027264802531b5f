"""What is stored with a plug-in, what an edit recomputes, and what runs none of its code."""

import hashlib
import json
import re
import shutil
import zipfile

import pytest

from rwpipe import figure_names, open_results, open_samples, plot, tables, write_report
from rwpipe.cli.main import main
from rwpipe.study import importing
from tests.support.in_process import run_stages
from tests.support.plugins import EXAMPLES, write_plugin
from tests.support.runs import Workbench

FILES = {"scheme": "two_cells.py", "general": "midpoint.py", "model": "capped.py"}
STUDY = {
    "model": {"kind": "capped", "rho": -0.5, "kernel": "power_tail"},
    "schemes": ["left_point", "two_cells", {"kind": "midpoint", "name": "mine"}],
    "payoffs": {"square": "x^2", "atm": {"call": 1}, "swap": "variance_call"},
    "methods": ["monte_carlo", "exact"],
    "tolerance": 0.01,
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    bench = Workbench(tmp_path_factory.mktemp("plugins") / "bench", **STUDY)
    for role, name in FILES.items():
        shutil.copy(EXAMPLES / name, bench.folder / f"plugin_{role}.py")
    run_stages(bench, draw=True)
    return bench


def flags(files):
    return [word for file in files for word in ("--plugin", str(file))]


def test_a_result_and_its_archive_open_and_verify_with_no_code_run(made, tmp_path, monkeypatch):
    monkeypatch.setattr(importing, "classes_in", None)
    monkeypatch.setattr(importing, "installed", None)
    archive = tmp_path / "a.zip"
    assert main(["archive", str(made.root), str(archive)]) == 0
    for result in (made.root, archive):
        assert main(["verify", str(result)]) == 0
        assert "q" in open_samples(result)
        assert set(tables(result)["rates"].scheme) == {"left_point", "two_cells", "mine"}
    assert main(["status", str(made.folder / "study.yaml")]) == 0
    summary = open_results(archive)
    assert "schemes_swap" in figure_names(summary)
    assert plot(summary.sel(scheme="mine")).axes
    page = write_report(summary.sel(payoff="square"), tmp_path / "r.html").read_text()
    assert (
        "the capped model (rho = -0.5, spot = 1, sigma = 0.2, cap = 1) with the power tail" in page
    )
    assert "does not cover its imports of numpy" in page

    with zipfile.ZipFile(archive) as zipped:
        provenance = zipped.read("provenance.json").decode()
        for plugin in json.loads(provenance)["plugins"]:
            saved = zipped.read(plugin["saved_as"])
            assert saved == (made.folder / plugin["name"]).read_bytes()
            assert hashlib.sha256(saved).hexdigest() == plugin["sha256"]
        assert str(made.folder) not in provenance + zipped.read("index.json").decode()


def test_a_general_scheme_has_no_exact_values_and_is_compared_by_sampling(made):
    square = open_results(made.root).sel({"payoff": "square", "method": "exact"}).squeeze()
    assert square.verdict.sel(scheme="mine") == "not_available"
    assert square.value.sel(scheme="two_cells").notnull().all()
    (receipt,) = made.root.glob("receipts/report-*")
    closing = json.loads(receipt.read_text())["content"]["closing"]
    assert len(closing["rows"]) == 9 and "Method: Monte Carlo" in closing["caption"]
    assert "of the schemes with a forecast" in closing["answer"][0]
    assert "No steps are forecast for mine" in str(closing["checks"])


def test_a_replay_and_a_resumption_need_the_very_plugin_named_again(made, tmp_path, capsys):
    bench = made.copy_to(tmp_path / "copy")
    replay, saved = (
        ["verify", str(bench.root), "--replay", "1"],
        list(bench.root.glob("plugins/*/*")),
    )
    for words in (replay, ["run", str(bench.root)]):
        assert main(words) == 2
        assert re.search("add --plugin .* saved as .*plugins/", capsys.readouterr().err)
    assert main([*replay, *flags(saved)]) == 0
    assert "5 chunks: 5 are identical" in capsys.readouterr().out
    assert main(["run", str(bench.root), *flags(saved)]) == 0
    assert "Nothing to do" in capsys.readouterr().out

    saved[0].write_text(saved[0].read_text() + "\n")
    assert main(["verify", str(bench.root)]) == 1
    edited = bench.folder / "plugin_general.py"
    edited.write_text(edited.read_text() + "\n")
    assert main(["verify", str(made.root), "--replay", "1", *flags(bench.folder.glob("*.py"))]) == 2
    assert "differs from the one that made it" in capsys.readouterr().err


PARTS = {
    "scheme": "class A(GaussianScheme):\n kind='a'\n def cell_weights(s, m): return {}*m.cell_rms",
    "kernel": "class B(KernelFunction):\n kind = 'b'\n def values(s, h, r): return {} * np.exp(-r)",
    "model": "class C(Model):\n kind = 'c'\n def integrand(s, h, t): return lambda w: {} * w",
    "payoff": "class D(PayoffFunction):\n kind = 'd'\n def values(s, x, q): return {} * q",
}


@pytest.mark.parametrize("edited", PARTS)
def test_an_edit_reuses_nothing_that_rests_on_it(tmp_path, edited):
    study = {"model": {"kind": "c", "kernel": "b"}, "schemes": "a", "samples": 500}
    study |= {"payoffs": {"square": "x^2", "d": "d"}, "methods": ["monte_carlo", "exact"]}
    bench = Workbench(tmp_path, **study)
    for role, text in PARTS.items():
        write_plugin(tmp_path, text.format(1), f"plugin_{role}.py")
    run_stages(bench)
    before = open_results(bench.root).value
    write_plugin(tmp_path, PARTS[edited].format(2), f"plugin_{edited}.py")
    done = run_stages(bench)
    growth = (open_results(bench.root).value / before).squeeze()
    assert growth.sel(payoff="square").values == pytest.approx(1 if edited == "payoff" else 4)
    assert growth.sel(payoff="d")[0].values == pytest.approx(2 if edited == "payoff" else 4)
    assert done["paths"] == (0 if edited == "payoff" else 500)
    assert len(list(bench.root.glob("plugins/*"))) == 5
    assert main(["prune", str(bench.root)]) == 0 and len(list(bench.root.glob("plugins/*"))) == 4


def test_a_model_that_reads_rho_is_computed_again_when_that_changes(tmp_path):
    body = PARTS["model"].replace("(Model)", "(AssetModel)").format("s.rho")
    write_plugin(tmp_path, body, "plugin.py")
    bench = Workbench(tmp_path, methods=["monte_carlo", "exact"], payoffs={"square": "x^2"})
    values = []
    for rho in (0.25, 0.5):
        bench.edit(model={"kind": "c", "rho": rho})
        run_stages(bench)
        values.append(open_results(bench.root).value.values)
    assert values[1] == pytest.approx(4 * values[0])


def test_spectra_are_not_shared_between_kernels_or_versions_of_a_scheme(tmp_path):
    bench = Workbench(tmp_path, methods="exact", schemes="a", payoffs={"quartic": "x^4"})
    values = []
    for scale, kernel in [
        (1, "fractional"),
        (2, "fractional"),
        (2, {"kind": "shifted", "epsilon": 1}),
    ]:
        write_plugin(tmp_path, PARTS["scheme"].format(scale), "plugin.py")
        bench.edit(model={"kind": "linear", "kernel": kernel})
        run_stages(bench)
        values.append(open_results(bench.root).value.values)
    assert values[1] == pytest.approx(16 * values[0]) and (values[2] < values[1] / 2).all()


@pytest.mark.ci_only
def test_an_error_on_a_worker_gives_the_users_line(tmp_path):
    body = """
    class Rare(PayoffFunction):
        kind = "rare"
        def values(self, x, q):
            return x if x.max() < 3 else {}["too large"]
    """
    file, bench = write_plugin(tmp_path, body), Workbench(tmp_path, payoffs={"rare": "rare"})
    done = bench.rwpipe("run", "study.yaml", "--plugin", file.name)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert f"{file}, line 6, in values: KeyError: 'too large'" in done.stderr

"""What tables and formulas mean, and that a result depends on a file's values alone."""

import json
import math

import mpmath
import numpy as np
import pytest

from rwpipe import StudyError, load_study, open_results, run_study
from rwpipe.cli.main import main
from rwpipe.storage.result import Result
from tests.support.in_process import run_stages
from tests.support.plugins import write_plugin
from tests.support.references import assert_within, at
from tests.support.runs import Workbench

SQUARE = {"hurst": 0.1, "steps": [2, 4, 8], "methods": "exact", "payoffs": {"square": "x^2"}}
JUMP = {"times": [0.5, 1], "values": [0.04, 0.09]}


def bergomi(xi, **keys):
    return {"kind": "rough_bergomi", "xi": xi, "eta": 1.0, **keys}


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"times": [0.25, 1], "values": [1, 2]}, [1, 1, 2, 2, 2, 2]),
        ({"times": [0, 1], "values": [1, 2]}, [1, 1, 1, 1, 2, 2]),
        ({"times": ["1Y", "3M"], "values": ["4 / 2", "2 - 1"]}, [1, 1, 2, 2, 2, 2]),
        ({"times": [0.25, 1], "values": [1, 4], "interpolation": "Linear"}, [1, 1, 1, 2, 4, 4]),
        ({"times": 1, "values": 3}, [3] * 6),
    ],
)
def test_a_value_holds_up_to_its_time_or_from_a_first_time_of_zero(table, expected):
    xi = load_study(SQUARE, model=bergomi(table)).model.xi
    assert xi(t=np.array([0, 0.2, 0.25, 0.5, 1, 9])).tolist() == expected


def test_a_time_that_a_spreadsheet_rounded_up_still_meets_its_mesh_point():
    table = {"times": [0.166666667, 1], "values": [0.04, 0.1]}
    found = at(run_study(SQUARE, model=bergomi(table), steps=[6, 12, 24]))
    np.testing.assert_allclose(found.value, 0.09, rtol=1e-14)
    assert found.verdict == "zero_error"


def test_a_table_has_no_error_where_heaviside_has_one_and_a_warning():
    found = at(run_study(SQUARE, model=bergomi(JUMP)))
    np.testing.assert_allclose([*found.value, found.reference], 0.065, rtol=1e-14)
    assert found.verdict == "zero_error"
    formula = bergomi("0.04 + 0.05*heaviside(t - 0.5)")
    with pytest.warns(UserWarning, match=r"heaviside in model.xi .* mesh point t = 0\.5,"):
        found = at(run_study(SQUARE, model=formula))
    np.testing.assert_allclose(found.value, [0.0525, 0.05875, 0.061875], rtol=1e-14)
    assert "heaviside" not in run_study(SQUARE, model=formula, steps=[3, 9]).checks
    with pytest.warns(UserWarning, match=r"model.psi .* t = 0\.3,"):
        model = {"kind": "custom", "psi": "w*heaviside(3*H - t)"}
        run_study(SQUARE, model=model, steps=10)


@pytest.mark.parametrize(
    "model",
    [
        bergomi(JUMP, eta=0),
        {"kind": "rough_stein_stein", "v0": {"times": [0, 0.5], "values": [0.2, 0.3]}, "eta": 0},
        {"kind": "rough_heston", "xi": JUMP, "sigma": 0},
    ],
    ids=lambda model: model["kind"],
)
def test_with_no_volatility_of_volatility_each_model_has_the_table_s_mean_variance(model):
    keys = {"methods": "monte_carlo", "samples": 2000, "reference_steps": 8, "steps": [2, 4]}
    summary = run_study(SQUARE, **keys, model=model | {"rho": 0}, payoffs={"c": {"call": 1.1}})
    np.testing.assert_allclose(summary.implied_vol, math.sqrt(0.065), rtol=1e-9)
    np.testing.assert_allclose(summary.reference_implied_vol, math.sqrt(0.065), rtol=1e-9)


def test_sampling_agrees_with_exact_on_a_linear_table():
    table = {"times": [0.2, 0.9], "values": [0.04, 0.11], "interpolation": "linear"}
    keys = {"methods": ["control_variates", "exact"], "samples": 2e4, "reference_steps": 16}
    both = run_study(SQUARE, model=bergomi(table), **keys)
    sampled, exact = at(both, method="control_variates"), at(both, method="exact")
    assert exact.reference == pytest.approx(0.2 * 0.04 + 0.7 * 0.075 + 0.1 * 0.11, rel=1e-13)
    assert_within(sampled.value, exact.value, sampled.value_stderr)


def test_a_cubic_on_too_many_intervals_is_left_to_sampling():
    table = {"times": np.arange(1, 41) / 40, "values": 0.04 + np.arange(40) / 1000}
    with pytest.raises(StudyError, match="up to 32 intervals"):
        load_study(SQUARE, model=bergomi(table), payoffs={"cubic": "x^3"})


def test_formulas_take_h_gamma_and_erf():
    v0 = "0.113 - 0.044*t^(H+0.5)/gamma(H+1.5)"
    model = {"kind": "rough_stein_stein", "v0": v0, "eta": 0}
    for hurst, found in at(run_study(SQUARE, model=model, hurst=[0.1, 0.279])).groupby("hurst"):
        expected = mpmath.quad(
            lambda t, h=hurst: (0.113 - 0.044 * t ** (h + 0.5) / mpmath.gamma(h + 1.5)) ** 2, [0, 1]
        )
        assert found.reference.item() == pytest.approx(float(expected), rel=1e-12)
    heston = {"kind": "rough_heston", "xi": "H*(1 + erf(t))", "sigma": 0.1}
    mean = 0.1 * (1 + math.erf(1) + (math.exp(-1) - 1) / math.sqrt(math.pi))
    assert run_study(SQUARE, model=heston).reference.item() == pytest.approx(mean, rel=1e-9)
    # On one step of two, X = ½·Z·Z′ at H = ½, and E erf(X)² follows by quadrature.
    found = run_study(SQUARE, hurst=0.5, steps=2, payoffs={"p": "erf(x)^2"}).value.item()
    density = lambda z: 2 / mpmath.pi * mpmath.besselk(0, z)  # noqa: E731
    expected = mpmath.quad(lambda z: mpmath.erf(z / 2) ** 2 * density(z), [0, 1, 5, 40])
    assert found == pytest.approx(float(expected), rel=1e-7)
    with pytest.raises(StudyError, match="xi is negative"):  # at the middle H alone
        load_study(SQUARE, model=bergomi("abs(H - 0.2) - 0.01"), hurst=[0.1, 0.2, 0.3])


def test_a_plug_in_s_curve_takes_a_table_and_says_that_it_passes_no_h(tmp_path):
    body = """
    class Mine(Model):
        kind = "mine"
        level: TimeCurve

        def integrand(self, hurst, t):
            return lambda w: self.level(t=t) + 0 * w
    """
    keys = SQUARE | {"plugins": write_plugin(tmp_path, body)}
    plugins = keys.pop("plugins")
    found = run_study(keys, plugins=plugins, model={"kind": "mine", "level": JUMP})
    np.testing.assert_allclose(found.value, (0.04**2 + 0.09**2) / 2, rtol=1e-12)
    with pytest.raises(StudyError, match="holds H, which this model does not pass"):
        load_study(keys, plugins=plugins, model={"kind": "mine", "level": "H"})


def test_an_edited_file_is_never_stale_and_a_result_needs_no_file(tmp_path, capsys, monkeypatch):
    bench = Workbench(tmp_path / "bench", model=bergomi({"file": "curve.csv"}), samples=500)
    file, study = bench.folder / "curve.csv", str(bench.folder / "study.yaml")

    def paths_after(text):
        file.write_text(text)
        bench.study = load_study(study).written()  # from another working folder
        return run_stages(bench, draw=text.endswith("0.1"))["paths"]

    assert paths_after("0.5,0.04\n1,0.09") == 500
    assert paths_after("tenor;xi\n1Y;9%\n6M;4%") == 0
    assert paths_after("0.5,0.04\n1,0.1") == 500
    assert main(["check", study]) == 0
    assert capsys.readouterr().out.endswith("#   [0, 0.5): 0.04\n#   [0.5, inf): 0.1\n")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.csv").write_text("1,0.3")
    assert load_study(study, **{"model.xi.file": "other.csv"}).model.xi.values == (0.3,)
    file.unlink()
    with pytest.raises(StudyError, match=r"curve\.csv: there is no such file in .*bench"):
        load_study(study)
    assert (
        main(["archive", str(bench.root), "a.zip"])
        == main(["verify", "a.zip", "--replay", "0"])
        == 0
    )
    table = {"times": [0.5, 1], "values": [0.04, 0.1]}
    assert json.loads(open_results("a.zip").study)["model"]["xi"] == table
    assert load_study(bench.root / "study.yaml").written() == Result("a.zip").index["study"]


def test_init_copies_a_shipped_study_s_curve(tmp_path, capsys):
    assert main(["init", str(tmp_path / "mine.yaml"), "--from", "surface"]) == 0
    assert load_study(tmp_path / "mine.yaml").model == load_study("surface").model
    (tmp_path / "surface.csv").write_text("1,0.3")
    assert main(["init", str(tmp_path / "second.yaml"), "--from", "surface"]) == 2
    assert (tmp_path / "surface.csv").read_text() == "1,0.3"
    assert "differs" in capsys.readouterr().err


def test_check_warns_of_a_table_that_looks_like_days_and_percent(tmp_path, capsys):
    bench = Workbench(tmp_path, model=bergomi({"times": [30, 365], "values": [4.1, 5]}))
    assert main(["check", str(bench.folder / "study.yaml")]) == 0
    printed = capsys.readouterr().err
    assert "Are those days?" in printed and "Are they percent?" in printed

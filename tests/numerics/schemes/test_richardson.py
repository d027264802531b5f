import numpy as np
import pytest

from rwpipe import StudyError, load_study, run_study
from rwpipe.numerics.schemes.richardson import Richardson
from tests.support.in_process import run_stages
from tests.support.plugins import EXAMPLES
from tests.support.products import HESTON
from tests.support.references import LINEAR, assert_within, at
from tests.support.runs import Workbench

CUBIC = {"hurst": 0.05, "methods": "exact", "payoffs": {"cubic": "x^3"}, "steps": [16, 32, 64]}


@pytest.mark.parametrize(("hurst", "ratio"), [(0.07, 4), (1 / 6, 2), (0.3, 3)])
def test_its_weights_cancel_the_two_leading_terms(hurst, ratio):
    weights = Richardson(meshes=3, ratio=ratio).mesh_weights(hurst)
    steps = 5.0 * ratio ** np.arange(3)
    rough = np.log(steps) / steps if hurst == 1 / 6 else steps ** -(3 * hurst + 0.5)
    np.testing.assert_allclose(weights @ np.c_[np.ones(3), 1 / steps, rough], [1, 0, 0], atol=1e-14)


def test_its_values_are_those_of_the_rule_on_independent_values():
    found = at(run_study(CUBIC, schemes=["left_point", "richardson"]))
    known, growth = LINEAR.loc[0.05]["cubic"], 2**0.65
    expected = [(growth * known[n] - known[n // 2]) / (growth - 1) for n in (16, 32, 64)]
    np.testing.assert_allclose(found.value[1], expected, atol=1e-9)
    assert (abs(found.bias[1]) < abs(found.bias[0]) / 4).all()
    assert found.cost[1, 1] == found.cost[0, :2].sum()


@pytest.mark.parametrize(
    ("model", "of", "payoff"),
    [
        ("linear", {"kind": "hybrid", "weights": "variance_matching"}, "x^2"),
        ("linear", {"kind": "markovian", "nodes": 4}, "x^2"),
        (HESTON, "ivi", {"put": 0.9}),
    ],
)
def test_sampling_agrees_with_the_exact_method(model, of, payoff):
    study = CUBIC | {"model": model, "hurst": 0.2, "steps": [4, 8, 16], "payoffs": {"p": payoff}}
    sampling = {"samples": 2e4, "reference_steps": 32, "methods": ["control_variates", "exact"]}
    found = at(run_study(study | sampling, schemes={"kind": "richardson", "of": of}))
    assert_within(found.value[0], found.value[1], found.value_stderr[0])
    inner = at(run_study(study, schemes=of))
    assert found.extrapolated[1] == inner.extrapolated
    assert abs(found.step_bias[1, -1]) < abs(inner.step_bias[-1])


def test_it_extrapolates_a_plug_in_from_that_one_s_own_paths(tmp_path):
    bench = Workbench(
        tmp_path / "bench", schemes="midpoint", steps=[2, 4, 8], methods="monte_carlo"
    )
    (bench.folder / "plugin.py").write_text((EXAMPLES / "midpoint.py").read_text())
    run_stages(bench)
    bench.edit(steps=[4, 8], schemes={"kind": "richardson", "of": "midpoint", "rates": [1]})
    done = run_stages(bench, draw=True)
    assert done["paths"] == 0 and done["report"] == 1


def test_it_takes_the_model_s_own_scheme_and_reads_back_in_a_sweep():
    study = load_study(CUBIC, model=HESTON, schemes="richardson", sweep={"schemes.meshes": [2, 3]})
    assert study.at(1).schemes[0].identity == "richardson(meshes=3) of ivi"
    assert load_study(study.written()) == study


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"meshes": 4, "ratio": 4}, "steps = 16: .* needs a mesh of 1/64 as many steps"),
        ({"of": "richardson"}, "raise meshes instead"),
        ({"of": "hybird"}, "did you mean hybrid"),
        ({"of": "ivi"}, "ivi does not fit the linear model"),
        ({"of": "hybrid", "keep_forward_variance": True}, r"= \{of: hybrid, .*: write of: \{kind"),
        ({"of": "midpoint"}, r"states no slowest_rate, so name the powers"),
        ({"meshes": 3, "rates": [1]}, "3 meshes cancel 2 rates"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(StudyError, match=message):
        load_study(CUBIC, schemes={"kind": "richardson"} | keys, plugins=EXAMPLES / "midpoint.py")

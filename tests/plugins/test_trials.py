"""Deliberately wrong plug-ins, each caught with its cause and its line."""

import json
import linecache
import re

import pytest

from rwpipe import StudyError, check, load_study, run_study
from rwpipe.cli.main import main
from rwpipe.plugin import GaussianScheme
from tests.support.plugins import EXAMPLES, write_plugin

GENERAL = """
class Mine(GeneralScheme):
    kind = "mine"
    {flag}
    def simulator(self, model, mesh):
        random, calls = np.random.default_rng(1), []
        def simulate(noise):
            v, dw, dt = noise.driver[:, :-1], noise.dw, mesh.step
            {change}
            x, q = v * dw, v * v * dt
            return {result}
        return simulate
"""
SUMS = "x.sum(axis=1), q.sum(axis=1)"
AHEAD = "v = noise.driver[:, 1:]"


def general(change="pass", result="x, q", flag=""):
    return GENERAL.format(change=change, result=result, flag=flag)


def one_method(base, method, line):
    return f"class Mine({base}):\n    kind = 'mine'\n    def {method}:\n        {line}\n"


def weights(line):
    return one_method("GaussianScheme", "cell_weights(self, mesh)", line)


def model(line):
    return one_method("Model", "integrand(self, hurst, t)", line)


def kernel(line):
    return one_method("KernelFunction", "values(self, hurst, lag)", line)


def payoff(line):
    return one_method("PayoffFunction", "values(self, x, q)", line)


WRONG = {
    "end of its step": (general(AHEAD), 6, "no martingale.*look into the future"),
    "end of its step, as sums": (general(AHEAD, SUMS), 8, "looks into the future"),
    "end of its step, with no claim": (
        general(AHEAD, flag="is_martingale = False"),
        6,
        "looks into the future.*grows",
    ),
    "next increment": (general("v = np.roll(dw, -1, axis=1)"), 8, "looks into the future"),
    "later normals": (general("v = v + noise.normals()[:, ::-1]"), 8, "looks into the future"),
    "whole path": (general("v = v / v.std(axis=1)[:, None]"), 8, "looks into the future"),
    "fresh generator": (general("v = v + np.random.randn(*v.shape)"), 8, "own random numbers"),
    "seeded once": (general("v = v + random.random(v.shape)"), 8, "own random numbers"),
    "seeded each time": (
        general("v = v + np.random.default_rng(1).random(v.shape)"),
        8,
        "place in the batch.*random numbers of its own",
    ),
    "state": (general("calls.append(1); v = v * len(calls)"), 8, "keeps state"),
    "moment matching": (general("dw = dw - dw.mean(axis=0)"), 8, "with the other paths"),
    "transposed": (general(result="x.T, q.T"), 8, r"wrong shape \(4, 128\) for X.*\(128, 4\)"),
    "summed over paths": (general(result="x, q.sum(axis=0)"), 8, r"wrong shape \(4,\) for Q"),
    "no Q": (general(result="x"), 8, "two arrays"),
    "complex": (general(result="x + 0j, q"), 8, "complex128 for X"),
    "not finite": (general("v = np.sqrt(v)"), 8, "X = nan"),
    "negative Q": (general(result="x, -q"), 8, "Q at least 0"),
    "no step in Q": (general(result="x, v * v"), 6, "Q is not the variance of X"),
    "running sums": (general(result="x.cumsum(1), q.cumsum(1)"), 6, "not running sums"),
    "a cost that is no method": (general(flag="cost = 5"), 3, "TypeError"),
    "a crash": (general("v = v[:, 99]"), 10, "IndexError.*\n.*v\\[:, 99\\]"),
    "a weight too many": (weights("return mesh.times"), 5, r"wrong shape \(3,\).*one per cell"),
    "a weight at lag 0": (weights("return mesh.kernel(mesh.times[:-1])"), 5, "weight 0 .* inf"),
    "no return": (weights("mesh.cell_means"), 5, "it gives None"),
    "random weights": (weights("return np.random.rand(mesh.steps)"), 5, "own random numbers"),
    "a negative factor": (
        one_method("GaussianScheme", "limit_kernel(self, *given)", "return ExponentialSum(1, -1)"),
        5,
        "at least 0",
    ),
    "a misspelt method": (weights("pass").replace("cell_w", "w"), 3, "lacks .* cell_weights"),
    "a model with a future": (model("return lambda w: w[..., ::-1, :]"), 5, "in the future"),
    "a model of all times": (model("return lambda w: w + t.max()"), 5, "in the future"),
    "a model in place": (model("return lambda w: np.exp(w, out=w)"), 5, "in place"),
    "a model that is no function": (model("return np.exp(t)"), 5, "return a function"),
    "another signature": (model("return w").replace("t)", "t, w)"), 3, r"take \(self, hurst, t\)"),
    "a flat model": (model("return lambda w: w.ravel()"), 5, "wrong shape"),
    "a wrong closed form": (
        model("return lambda w: w\n    def expected_square(self, h, t, v): return lambda m: m * m"),
        7,
        "expected_square: .* closed form disagree",
    ),
    "a wrong pair": (
        model(
            "return lambda w: w\n    def gaussian_moments(self, h, t, v):"
            " return GaussianMoments(v, lambda s, u, c: c)"
        ),
        7,
        "gaussian_moments: .* closed form disagree",
    ),
    "another law than it samples": (
        one_method("GaussianScheme", "filter(self, *mesh)", "return None\n    ")
        + "    def cell_weights(self, mesh): return mesh.cell_means",
        3,
        "sampling disagrees with exact.*X²",
    ),
    "too singular": (kernel("return lag**-0.6"), 5, "must be finite"),
    "a kink": (kernel("return np.maximum(0.3 - lag, 0)"), 5, "is it smooth"),
    "a wrong variance": (
        kernel("return lag**-0.1\n    def variance(self, hurst, t): return t**0.8"),
        7,
        "not the integral",
    ),
    "a wrong mixture": (
        kernel(
            "return lag**-0.1\n    def mixture(self, h, a, b): return Fractional(h).mixture(a, b)"
        ),
        7,
        "add up to `values`",
    ),
    "a payoff of the batch": (payoff("return x - x.mean()"), 5, "other paths of the batch"),
    "an undefined payoff": (payoff("return np.log(x)"), 5, "nan at x = -"),
}


@pytest.mark.parametrize(("body", "line", "cause"), WRONG.values(), ids=WRONG)
def test_a_wrong_plugin_is_caught_with_the_cause(tmp_path, capsys, body, line, cause):
    file = write_plugin(tmp_path, body)
    assert main(["check", "--plugin", str(file)]) == 2
    message = capsys.readouterr().err
    assert message.startswith(f"rwpipe: {file}, line {line}, in ") and re.search(cause, message)


@pytest.mark.parametrize(
    "body",
    [
        general(),
        general(result=SUMS),
        general("v = v + noise.uniforms() * noise.normals(); dw *= 1"),
        general("v = np.fft.irfft(np.fft.rfft(v, 2 * mesh.steps))[:, : mesh.steps]"),
        general(result="x, (q + noise.driver[:, 1:] ** 2 * dt) / 2", flag="is_martingale = False"),
        model("return lambda w: 0.2 + t"),
        model("return lambda w: np.exp(5 * w)"),
        kernel("return np.exp(-lag)"),
    ],
)
def test_a_right_one_passes(tmp_path, body):
    (line,) = check(plugins=write_plugin(tmp_path, body))
    assert line.startswith("mine (") and "passed" in line


def test_the_examples_pass_and_the_output_is_still_a_study(capsys, tmp_path):
    flags = [word for path in EXAMPLES.glob("*.py") for word in ("--plugin", str(path))]
    assert main(["check", str(EXAMPLES / "study.yaml"), *flags]) == 0
    (tmp_path / "again.yaml").write_text(printed := capsys.readouterr().out)
    assert printed.count(" passed: ") == 8
    assert load_study(tmp_path / "again.yaml", plugins=flags[1::2]).name == "examples"


def test_what_cannot_be_tried_does_not_pass(tmp_path, capsys):
    file = write_plugin(tmp_path, payoff("return x\n    strike: float"))
    assert main(["check", "--plugin", str(file)]) == 2
    assert "was not tried, as it needs strike" in capsys.readouterr().out


def test_a_class_from_a_notebook_keeps_its_cell_and_gives_its_line(monkeypatch):
    cell = weights("return mesh.cell_rms[::stride]")
    monkeypatch.setitem(linecache.cache, "<cell>", (1, None, cell.splitlines(True), "<cell>"))
    names = {"GaussianScheme": GaussianScheme, "stride": 1, "__name__": "notebook"}
    exec(compile(cell, "<cell>", "exec"), names)
    study = {"hurst": 0.1, "steps": 4, "methods": "exact", "payoffs": {"square": "x^2"}}
    summary = run_study(study, schemes=names["Mine"])
    assert json.loads(summary.attrs["plugins"])["sources"][0]["source"] == cell
    names["stride"] = 0
    with pytest.raises(StudyError, match="<cell>, line 4, in cell_weights: ValueError"):
        run_study(study, schemes=names["Mine"])


def test_a_run_tries_its_plugins_before_it_writes_anything(tmp_path, capsys):
    file, results = write_plugin(tmp_path, general(AHEAD)), tmp_path / "results"
    words = ["run", "--set", "schemes=mine", "--plugin", str(file), "--results", str(results)]
    assert main(words) == 2 and "no martingale" in capsys.readouterr().err
    assert not results.exists()
    with pytest.raises(StudyError, match="no martingale"):
        run_study(schemes="mine", plugins=file)

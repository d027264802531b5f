"""A plug-in whose kind has since become built in keeps working, and wins."""

import numpy as np
import pytest

from rwpipe import load_study, open_results, open_samples, run_study, tables
from rwpipe.cli.main import main
from rwpipe.plugin import AssetModel
from rwpipe.study.kinds import PRODUCTS
from tests.support.in_process import run_stages
from tests.support.plugins import write_plugin
from tests.support.products import BERGOMI
from tests.support.runs import SMALL, Workbench

THEIRS = """
class Theirs(PayoffFunction):
    kind = "{kind}"
    scale: Number = 3

    def values(self, x, q):
        return self.scale * q
"""
NEEDED = {kind: {"dates": 2} for kind in ("asian", "lookback", "cliquet")}
NEEDED |= {"barrier": {"dates": 2, "down_and_in": 0.9}, "forward_start": {"start": 0.5}}


@pytest.mark.parametrize("kind", PRODUCTS)
def test_it_wins_over_each_built_in_payoff(tmp_path, kind):
    plugin = write_plugin(tmp_path, THEIRS.format(kind=kind))
    payoffs = {"bare": kind, "keyed": {"kind": kind, "scale": 6}}
    keys = {"model": BERGOMI | {"eta": 0}, "payoffs": payoffs, "maturity": [0.5, 1], "steps": 2}
    summary = run_study(SMALL, plugins=plugin, **keys)
    np.testing.assert_allclose(summary.value.squeeze(), [[0.06, 0.12], [0.12, 0.24]])
    entry = {"kind": kind, **NEEDED.get(kind, {})}
    assert (
        type(load_study(SMALL, model=BERGOMI, payoffs={"p": entry}).payoffs["p"]) is PRODUCTS[kind]
    )


class Variance(AssetModel):
    kind = "variance"

    def integrand(self, hurst, t):
        return lambda w: 0.3 + 0 * w


def test_one_in_another_role_leaves_the_built_in_kind_to_its_own():
    keys = {"model": "variance", "payoffs": {"swap": "variance"}, "plugins": Variance}
    np.testing.assert_allclose(run_study(SMALL, **keys).value, 0.09)


def test_its_result_is_never_resumed_in_silence_with_the_built_in_one(tmp_path, capsys):
    bench = Workbench(tmp_path, model=BERGOMI | {"eta": 0.5}, payoffs={"p": "variance"})
    plugin = write_plugin(tmp_path, THEIRS.format(kind="variance"), "plugin.py")
    run_stages(bench, draw=True)
    samples = open_samples(bench.root)
    np.testing.assert_array_equal(samples.payoff_value[0], 3 * samples.q)
    assert tables(open_results(bench.root))["errors"].value.min() > 0.1

    for command in (["run", "--dry-run"], ["verify", "--replay", "0"]):
        words = [command[0], str(bench.root), *command[1:]]
        assert main(words) == 2 and "needs the plug-in plugin.py" in capsys.readouterr().err
        assert main([*words, "--plugin", str(plugin)]) == 0
    from_file = ["run", str(tmp_path / "study.yaml"), "--results", str(bench.root.parent)]
    assert main([*from_file, "--dry-run"]) == 0
    assert "variance was a plug-in's kind" in capsys.readouterr().err

"""A refusal starts with its place, names its cause, and prints nothing that a terminal obeys."""

import re
import shlex
import zipfile

import pytest

from rwpipe import StudyError, load_study, run_study, tables
from rwpipe.cli.main import main
from tests.support.plugins import write_plugin
from tests.support.runs import SMALL

LONG_CURVE = {
    "times": [k / 40 for k in range(1, 41)],
    "values": [0.04 + k / 1e3 for k in range(40)],
}


def test_an_archive_says_how_to_resume_it(bench, monkeypatch, capsys):
    monkeypatch.chdir(bench.folder)
    assert main(["archive", str(bench.root), "a b.zip"]) == 0
    assert main(["run", "a b.zip"]) == 2
    message = capsys.readouterr().err
    assert "it is an archive" in message
    unpack, resume = map(shlex.split, re.findall("`(.*?)`", message))
    zipfile.main(unpack[3:])
    assert main(resume[1:]) == 0 and "Nothing to do" in capsys.readouterr().out


def test_an_unnamed_scheme_with_a_long_curve_has_a_short_label_of_its_own(tmp_path):
    body = """
    class Scaled(GaussianScheme):
        kind = "scaled"
        level: TimeCurve

        def cell_weights(self, mesh):
            return np.array(mesh.cell_means)
    """
    curves = LONG_CURVE, LONG_CURVE | {"interpolation": "linear"}, "0.04" + " + 0.001*t" * 20
    schemes = [{"kind": "scaled", "level": curve} for curve in curves]
    found = run_study(SMALL, methods="exact", schemes=schemes, plugins=write_plugin(tmp_path, body))
    labels = set(tables(found)["rates"]["scheme"])
    assert len(labels) == 3 and all(re.fullmatch(r"scaled\(level=.{1,70}", n) for n in labels)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": {"kind": "rough_heston", "sigma": 1, "xi": {**LONG_CURVE, "values": [200] * 40}}},
        {"model": {"kind": "rough_heston", "sigma": 1, "v0": 0.1, "xi": LONG_CURVE}},
        {"model": {"kind": "rough_bergomi", "xi": LONG_CURVE, "eta": 1, "etta": 1}},
        {"payoffs": {"smile": {"call": [1 + k / 100 for k in range(99)]}}},
        {"schemes": [{"kind": "hybird", "name": "n" * 90, "weights": "w" * 90}]},
    ],
)
def test_the_cause_is_not_buried_under_the_value(keys):
    with pytest.raises(StudyError) as refusal:
        load_study(SMALL, **keys)
    assert len(str(refusal.value)) < 260 and "{'" not in str(refusal.value)


@pytest.mark.parametrize(
    "words",
    [
        ["check", "no\x1b[2Jfile\r"],
        ["check", "--set", "se\x1b[2Jed=1"],
        ["check", "--set", 'payoffs={"a\\e[2J\\u202e": "y"}'],
        ["check", "--set", 'model={kind: rough_bergomi, eta: 1, xi: {file: "\\e[2J.csv"}}'],
        ["verify", "\x1b[2J\x07"],
        ["init", "/no/\x1b[2J/folder.yaml"],
    ],
)
def test_control_characters_are_spelled_out(words, capsys):
    assert main(words) in (1, 2)
    printed = capsys.readouterr().err.strip()
    assert printed.isprintable() and "x1b" in printed

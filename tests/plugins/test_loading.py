import codecs
import importlib
import json
import re
import sys
from typing import Annotated

import numpy as np
import pytest
from pydantic import AfterValidator

from rwpipe import RwpipeError, Study, StudyError, load_study, run_study, tables
from rwpipe.numerics.models.rough_bergomi import RoughBergomi
from rwpipe.numerics.schemes.hybrid import Hybrid
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.planning.plan import Plan
from rwpipe.plugin import GaussianScheme
from rwpipe.study import importing
from tests.support.plugins import EXAMPLES, SCALED, announce, write_plugin
from tests.support.references import at

TWO_CELLS = (EXAMPLES / "two_cells.py").read_text()
EXACT = {"hurst": 0.1, "steps": [2, 4, 8], "methods": "exact", "payoffs": {"square": "x^2"}}


def scheme(head, base="GaussianScheme"):
    return (
        f"class Mine({base}):\n    {head}\n    def cell_weights(self, mesh): return mesh.cell_rms"
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (scheme("kind = 'hybrid'"), "line 3, in Mine: the kind hybrid is taken by a built-in sch"),
        (scheme("kind = 'gamma'"), "taken by a built-in kernel"),
        (scheme("kind = 'call'"), "taken by a built-in payoff"),
        (scheme("kind = 'two_cells'"), "line 3, in Mine: .* taken by .*two_cells.py, line 6"),
        (scheme("kind = 'My Scheme'"), "use small letters"),
        (scheme("pass"), "no kind of its own"),
        ("from rwpipe.numerics.schemes.hybrid import Hybrid\n" + scheme("", "Hybrid"), "no kind"),
        (scheme("kind = 'mine'", "Model"), "lacks the method integrand"),
        ("x = 1", "defines no scheme, model, kernel or payoff"),
        ("def broken(:", "line 3: SyntaxError"),
        ("\n\nx = 1\nimport no_such_module", "line 4: ModuleNotFoundError"),
        ("import sys; sys.exit(0)", "line 3: SystemExit"),
        ("np.load('absent.npy')", "line 3: FileNotFoundError"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_its_line(tmp_path, body, message):
    with pytest.raises(StudyError, match=message):
        load_study(plugins=[EXAMPLES / "two_cells.py", write_plugin(tmp_path, body)])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"schemes": "two_cells"}, "not known.*--plugin FILE.py"),
        ({"payoffs": {"v": {"kind": "variance_call"}}}, "not known.*--plugin FILE.py"),
        ({"plugins": "mine.py"}, "a study never runs code"),
        ({"payoffs": {"f": lambda x, q: x}}, "a plug-in is a class"),
        ({"model": Hybrid}, "hybrid is a scheme, not a model"),
        ({"schemes": {"kind": "os.system"}}, "not known"),
    ],
)
def test_a_study_loads_no_code(settings, message):
    with pytest.raises(StudyError, match=message):
        load_study(EXACT | settings)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + TWO_CELLS.replace("\n", "\r\n").encode(),
        ("# coding: cp1252\n# café\n" + TWO_CELLS).encode("cp1252"),
        ("from __future__ import annotations\n" + TWO_CELLS + "    size: float = 1").encode(),
    ],
)
def test_a_file_reaches_a_job_as_it_was_saved(tmp_path, data):
    (file := tmp_path / "my scheme.v2.py").write_bytes(data)
    plan = Plan(load_study(EXACT, schemes="Two-Cells", plugins=[file, file]), tmp_path)
    plan.write_request()
    file.unlink()
    assert list(Plan.from_request(tmp_path, plan.request).jobs) == list(plan.jobs)
    assert data in plan.description().values()


def test_utf_16_and_a_missing_file_are_named(tmp_path):
    (file := tmp_path / "mine.py").write_text(TWO_CELLS, "utf-16")
    with pytest.raises(StudyError, match="not text in UTF-8"):
        load_study(plugins=file)
    with pytest.raises(StudyError, match="does not exist"):
        load_study(plugins=tmp_path / "absent.py")


def test_the_files_beside_it_are_covered_and_other_imports_are_named(tmp_path):
    (tmp_path / "scaled.py").write_text(SCALED)
    summaries = []
    for scale in (1, 3):
        (tmp_path / "helper.py").write_text(f"import math, scipy.special\nSCALE = {scale}")
        summaries.append(run_study(EXACT, schemes="scaled", plugins=tmp_path / "scaled.py"))
    assert summaries[1].value.values == pytest.approx(9 * summaries[0].value.values)
    first, second = (json.loads(summary.attrs["plugins"])["sources"][0] for summary in summaries)
    assert first["sha256"] != second["sha256"] and "helper" not in sys.modules
    assert list(first["imports_not_covered"]) == ["numpy", "scipy"]


class Keyed(GaussianScheme):
    kind = "keyed"
    exact_cells: int = 9
    cap: float | None = 1.0
    shares: list[float] = [1.0]  # noqa: RUF012

    def cell_weights(self, mesh):
        return sum(self.shares) * mesh.cell_means


def test_an_object_keeps_its_keys_and_may_have_any_number_of_exact_cells():
    study = load_study(EXACT, schemes=[Keyed(cap=None, shares=[0.5, 0.25]), Keyed, "left_point"])
    assert load_study(study) == study == Study(**EXACT, schemes=study.schemes)
    values = run_study(study).value.values[0]
    assert values[0] == pytest.approx(values[2]) and values[1] == pytest.approx(values[2])


def test_keys_that_would_reach_a_job_changed_are_refused():
    class Percent(Keyed):
        kind = "percent"
        cap: Annotated[float, AfterValidator(lambda value: value / 100)] = 1.0

    with pytest.raises(StudyError, match="its keys change when read again"):
        run_study(EXACT, schemes=Percent)


def test_a_subclass_inherits_no_claim_about_what_it_redefines():
    class Halved(RoughBergomi):
        kind = "halved"

        def integrand(self, hurst, t):
            psi = super().integrand(hurst, t)
            return lambda w: psi(w) / 2

    class Flat(LeftPoint):
        kind = "flat"

        def cell_weights(self, mesh):
            return np.ones(mesh.steps)

    class Rescaled(Hybrid):
        kind = "rescaled"

    found = at(run_study(EXACT, model=Halved(xi=0.04, eta=1)))
    assert found.value.values == pytest.approx(0.01) and found.theory_rate.isnull()
    found = at(run_study(EXACT, schemes=Flat))
    assert found.value.values == pytest.approx((1 - 1 / found.steps.values) / 2)
    assert found.theory_rate.isnull() and not Flat.reads_reference
    assert Rescaled().title == "rescaled"


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs/__init__.py").write_text("")
    (tmp_path / "theirs/schemes.py").write_text(TWO_CELLS)
    (tmp_path / "theirs/broken.py").write_text("\n1 / 0")
    places = {"two_cells": "theirs.schemes:TwoCells", "broken": "theirs.broken"}
    (tmp_path / "theirs/heston.py").write_text((EXAMPLES / "heston.py").read_text())
    places["volterra_heston"] = "theirs.heston"
    announce(tmp_path, **places, misnamed="theirs.schemes", gone="theirs.gone:Gone")
    monkeypatch.syspath_prepend(tmp_path)
    forget_packages()
    yield tmp_path / "theirs"
    forget_packages()


def forget_packages():
    importing.entry_points.cache_clear()
    importing._load.cache_clear()
    importing._PACKAGES.clear()
    importlib.invalidate_caches()
    for name in [name for name in sys.modules if name.startswith("theirs")]:
        del sys.modules[name]


def test_a_package_is_imported_only_when_its_kind_is_named(package, tmp_path):
    load_study(EXACT)
    assert "theirs" not in sys.modules
    plan = Plan(load_study(EXACT, schemes="two_cells"), tmp_path)
    assert any(name.endswith("theirs/broken.py") for name in plan.description())
    plan.write_request()
    assert Plan.from_request(tmp_path, plan.request).digests == plan.digests

    summary = run_study(plan.study)
    (package / "__init__.py").write_text("# edited")
    forget_packages()
    assert len(tables(summary)["rates"]) == 1 and "theirs" not in sys.modules
    with pytest.raises(RwpipeError, match="two_cells differs from the one that the run started"):
        Plan.from_request(tmp_path, plan.request)


def test_an_installed_model_brings_its_reference_scheme(package, tmp_path):
    plan = Plan(load_study(model="volterra_heston", schemes="volterra_euler"), tmp_path)
    plan.write_request()
    assert Plan.from_request(tmp_path, plan.request).digests == plan.digests
    assert [origin.name for origin in plan.origins] == ["theirs"]


@pytest.mark.parametrize(
    ("kind", "plugins", "message"),
    [
        ("broken", [], re.escape("broken.py, line 2: ZeroDivisionError")),
        ("misnamed", [], "leads to no class of the kind misnamed"),
        ("gone", [], "leads to no class of the kind gone"),
        ("two_cells", [EXAMPLES / "two_cells.py"], "the kind two_cells is taken"),
    ],
)
def test_a_bad_entry_point_is_refused(package, kind, plugins, message):
    with pytest.raises(StudyError, match=message):
        load_study(EXACT, schemes=kind, plugins=plugins)

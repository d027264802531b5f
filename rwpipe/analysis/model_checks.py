"""Warnings that follow from the model and the meshes alone."""

from collections.abc import Iterator

import numpy as np

from rwpipe.analysis.checks import Check
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.study.schema import Study

_LONGEST_CURVE = 60  # in years


def model_checks(study: Study) -> list[Check]:
    own = [Check("model", "warning", text) for text in study.model.cautions()]
    return [*own, *_unlikely_units(study), *_steps_on_mesh_points(study)]


def _unlikely_units(study: Study) -> Iterator[Check]:
    """A file may state its units in a title, where they are not read."""
    for key, table in study.model.named_curves.items():
        if not isinstance(table, CurveTable):
            continue
        if table.times[-1] > max(_LONGEST_CURVE, study.maturity):
            message = f"The table of model.{key} runs to {table.times[-1]:g} years. Are those days?"
            yield Check("table", "warning", message, "If so, write 7D, or head them `days`.")
        if key in ("xi", "v0") and min(table.values) > 1:
            message = f"Every value of model.{key} means a volatility above 100%. Are they percent?"
            yield Check("table", "warning", message, "If so, add % to them or to their heading.")


def _steps_on_mesh_points(study: Study) -> Iterator[Check]:
    meshes = {*study.steps, *[study.finest_steps] * study.is_sampled}
    for key, curve in study.model.named_curves.items():
        if not isinstance(curve, Expression) or "heaviside" not in str(curve.root):
            continue
        times = np.concatenate([study.maturity * np.arange(n) / n for n in meshes])
        hursts = study.hurst if "H" in curve.root.variables else study.hurst[:1]
        if len(hit := np.concatenate([curve.undecided_steps(times, h) for h in hursts])):
            message = (
                f"A heaviside in model.{key} jumps on the mesh point t = {hit.min():.6g}, where it "
                "is ½; that alone causes an error of rate 1."
            )
            details = (
                "heaviside(0) = ½, so the step that starts there uses the mean of the two levels, "
                "or by rounding either one. A curve that is given as a table, with times and "
                "values, takes the new level there."
            )
            yield Check("heaviside", "warning", message, details)

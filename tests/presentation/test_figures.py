import numpy as np
import pytest
import xarray as xr

from rwpipe.presentation.figures import style


@pytest.mark.parametrize(
    ("errors", "resolved", "signs"),
    [
        ([0.4, 0.001, -0.05], [True, True, True], "++−"),
        ([0.4, 0.001, -0.05], [True, True, False], ""),
        ([-0.4, -0.2, -0.1], [True, True, True], ""),
    ],
)
def test_signs_are_shown_only_where_resolved_errors_have_both(errors, resolved, signs):
    columns = {"error": errors, "error_stderr": np.zeros(3), "resolved": resolved}
    curve = xr.Dataset({name: ("steps", values) for name, values in columns.items()})
    _, ((axes,),) = style.panels(1, 1)
    style.draw_errors(axes, [2, 4, 8], curve, "error", style.look(0), None)
    assert "".join(text.get_text() for text in axes.texts) == signs

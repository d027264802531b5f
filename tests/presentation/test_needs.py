"""The steps that several curves need together."""

import math

import pandas as pd
import pytest

from rwpipe.presentation.needs import need_of

NAN = math.nan
COLUMNS = ["payoff", "outlook", "likely", "low", "high", "bound", "loose"]
EASY = ["easy", "forecast", 20, 10, 30, 40, 40]
HARD = ["hard", "forecast", 200, 150, 300, 500, 500]
VAGUE = ["vague", "forecast", 230, 50, 600, NAN, 1200]


def need(*rows):
    return need_of(pd.DataFrame(rows, columns=COLUMNS))


def test_a_bound_that_the_hardest_curve_withholds_is_not_given_for_all():
    assert math.isnan(need(EASY, VAGUE).bound)
    assert need(["hardest", "forecast", 900, 800, 1000, 1100, 1100], VAGUE).bound == 1200


@pytest.mark.parametrize(
    ("other", "loose", "is_lacking"),
    [(HARD, 400, False), (HARD, 600, True), (HARD, NAN, True), (VAGUE, 1000, True)],
)
def test_a_curve_with_no_forecast_is_named_unless_the_steps_that_are_shown_cover_it(
    other, loose, is_lacking
):
    found = need(other, ["open", "unclear", NAN, NAN, NAN, NAN, loose])
    assert found.lacking == is_lacking
    assert found.first_lacking["payoff"] == "open" if is_lacking else found.first_lacking is None

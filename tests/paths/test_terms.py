"""Terms that are refused, and dates that move."""

import numpy as np
import pytest

from rwpipe import StudyError, load_study, run_study
from rwpipe.analysis.model_checks import model_checks
from tests.support.products import BERGOMI, HESTON, STEIN_STEIN, exact

SMALL = {"model": BERGOMI, "hurst": 0.1, "steps": 12, "reference_steps": 24, "samples": 512}
BARRIER = {"kind": "barrier", "strike": 1, "dates": 12}
ASIAN = {"kind": "asian", "strike": 1, "dates": 12}


@pytest.mark.parametrize(
    ("terms", "keys", "words"),
    [
        (BARRIER | {"down_and_out": 1.1}, {}, "wrong side: it must lie below the spot 1"),
        (BARRIER | {"up_and_in": 1}, {}, "wrong side: it must lie above the spot 1"),
        (BARRIER | {"up_and_out": 1.1, "strike": 1.2}, {}, "knocked out whenever it pays"),
        (BARRIER, {}, "exactly one of down_and_out"),
        (BARRIER | {"up_and_in": 2, "down_and_in": 0.5}, {}, "exactly one of"),
        (ASIAN | {"dates": [0.5, 1.5]}, {}, "the date 1.5 lies beyond the maturity 1"),
        (ASIAN | {"dates": [0, 1]}, {}, "after time 0"),
        (ASIAN | {"dates": [0.5, 0.5]}, {}, "repeated"),
        (ASIAN | {"dates": 0.5}, {}, "a count of dates, a list of times"),
        (ASIAN | {"dates": "daily"}, {}, "or every_step"),
        (ASIAN | {"dates": ["soon"]}, {}, "dates are times in years"),
        ({"call": 1, "dates": 12}, {}, "needs a kind, such as asian"),
        (ASIAN, {"steps": [8, 24]}, "steps = 8: it is too coarse .* such as 12, 24 and 48"),
        (ASIAN, {"schemes": "richardson"}, "also takes 6 steps.* such as 24, 48 and 96"),
        (ASIAN, {"model": "linear"}, "asset"),
        (ASIAN, {"methods": "exact"}, "only geometric Asians and forward starts"),
        ({"kind": "forward_start", "start": 1}, {}, "not before the maturity"),
        ({"kind": "lookback", "dates": 1}, {}, "needs a date before the maturity"),
        ({"kind": "cliquet", "dates": 4, "floor": 0.1, "cap": 0}, {}, "floor 0.1 is above the cap"),
        ({"kind": "cliquet", "dates": "every_step"}, {}, "no useful limit"),
        ({"kind": "vix", "window": 30}, {}, "for 30 days, write 30/365"),
        ({"kind": "vix", "rule": "simpson"}, {}, "graded"),
        ({"kind": "vix", "strike": 0.2}, {}, "option"),
        (
            {"kind": "vix"},
            {"model": STEIN_STEIN, "methods": "exact"},
            "only in the Bergomi and quintic models",
        ),
        ({"kind": "vix"}, {"model": HESTON, "methods": "exact"}, "only the limit of the VIX"),
    ],
)
def test_bad_terms_are_refused_with_their_cause(terms, keys, words):
    with pytest.raises(StudyError, match=words):
        load_study(SMALL | keys, payoffs={"mine": terms})


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (ASIAN, "its strike 1 is far from the spot 4500"),
        (BARRIER | {"strike": 4500, "down_and_in": 80}, "its barrier 80 is far from the spot"),
        ({"kind": "variance", "dates": 12}, "The tolerance 1 is wide for “mine”"),
        ({"kind": "variance", "dates": 12, "tolerance": 1e-4}, None),
        (BARRIER | {"strike": 4500, "down_and_in": 3000}, None),
    ],
)
def test_terms_in_the_wrong_units_draw_a_warning(terms, words):
    keys = {"model": BERGOMI | {"spot": 4500}, "tolerance": 1, "payoffs": {"mine": terms}}
    found = model_checks(load_study(SMALL | keys))
    assert [words in own.message for own in found] == ([True] if words else [])


def test_a_date_between_mesh_points_moves_to_the_nearest_and_the_run_says_so():
    def values(dates):
        payoffs = {"mine": ASIAN | {"dates": dates, "average": "geometric"}}
        return exact(STEIN_STEIN, payoffs, 8).squeeze()

    with pytest.warns(match="move to the nearest mesh point.* 18 days; multiples of 10 steps"):
        moved = values([0.3, 0.6, 1])
    on_mesh = values([0.25, 0.625, 1])
    assert moved.value == pytest.approx(on_mesh.value.item(), abs=1e-12)
    assert abs(moved.limit - on_mesh.limit) > 1e-4


@pytest.mark.ci_only
def test_auto_takes_only_meshes_that_hold_the_dates():
    payoffs = {"a": ASIAN | {"dates": 5, "average": "geometric"}}
    keys = {"model": STEIN_STEIN, "hurst": 0.1, "tolerance": 0.004, "payoffs": payoffs}
    found = run_study(keys).squeeze()
    assert not (found.steps % 5).any() and found.forecast_for_tolerance == "measured"
    true = exact(STEIN_STEIN, payoffs, int(found.steps_for_tolerance))
    assert 0.0005 < np.abs(true.bias.item()) <= 0.002

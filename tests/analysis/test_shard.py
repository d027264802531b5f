"""The one evaluation of a shard, and the two choices that it does not mix up."""

import functools

import numpy as np
import pytest

from rwpipe import Study, load_study, run_study
from rwpipe.analysis.exact_values import reference_values
from rwpipe.analysis.in_memory import FreshSimulation, sample_statistics
from rwpipe.analysis.shard import evaluate_shard
from rwpipe.analysis.summary import Measurements, summarise
from rwpipe.study.recording import Output
from rwpipe.study.references import ExactReference
from tests.support.products import STEIN_STEIN
from tests.support.references import assert_within

KEYS = {"model": STEIN_STEIN, "hurst": 0.1, "steps": [2, 4], "reference_steps": 8, "samples": 9000}
STUDY = KEYS | {"payoffs": {"delta": {"kind": "spot_delta", "strike": 0.9}, "cubic": "x^3"}}


class Counting(FreshSimulation):
    simulated = 0

    def passes(self, hedged, on_path, seed, paths):
        self.simulated += len(paths)
        return super().passes(hedged, on_path, seed, paths)


@pytest.fixture(scope="module")
def whole():
    study = load_study(STUDY, methods="control_variates")
    simulation = Counting(study, 0.1)
    arrays = evaluate_shard(study, simulation, range(100, 400), study.recording.names)
    return study, simulation, dict(arrays)


@pytest.mark.parametrize(
    ("observed", "controlled"), [(0, 0), (131, 131), (300, 7), (9, 300), (300, 300)]
)
def test_known_rows_are_not_simulated_again_and_change_no_bit(whole, observed, controlled):
    study, simulation, expected = whole
    known = {own: expected[own][:observed] for own in study.recording.observables}
    for payoff in study.recording.controlled_payoffs:
        output = Output.of(payoff, is_controlled=True)
        known[output] = expected[output][:controlled]
    simulation.simulated = 0
    found = dict(evaluate_shard(study, simulation, range(100, 400), study.recording.names, known))
    assert simulation.simulated == 300 - min(observed, controlled)
    assert found.keys() == expected.keys()
    for array, values in found.items():
        np.testing.assert_array_equal(values, expected[array])


def test_only_the_observables_that_the_payoffs_need_are_recorded():
    def names(**keys):
        return [own.name for own in load_study("quick", **keys).recording.observables]

    assert names() == ["x"] and names(payoffs={"v": "volatility"}) == ["x", "q"]


class AgainstTheLimit(Study):
    @functools.cached_property
    def references(self):
        return dict.fromkeys(self.quotes, ExactReference())


def test_paired_levels_can_be_measured_against_an_exact_reference():
    """No study asks for that, and nothing but the choice of the reference need change."""
    study = AgainstTheLimit.model_validate(STUDY)
    measured = Measurements(
        {0.1: sample_statistics(study, 0.1)}, {0.1: reference_values(study, 0.1)}
    )
    found, known = (
        summarise(study, [measured]).squeeze(),
        run_study(STUDY, methods="exact").squeeze(),
    )
    assert np.isinf(found.reference_steps).all() and (found.strong_error > 0).all()
    assert_within(found.error, known.error, found.error_stderr)

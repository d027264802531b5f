"""Small studies to sweep, and the comparison with a study of its own at each point."""

import itertools

import pandas as pd

from rwpipe import run_study, tables

BERGOMI = {
    "model": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1, "rho": -0.7},
    "hurst": 0.1,
    "steps": [2, 4],
    "reference_steps": 8,
    "samples": 1500,
    "shard_size": 512,
    "payoffs": {"smile": {"call": {"log_moneyness": [-0.05, 0.05]}}, "square": "x^2"},
    "vol_tolerance": 0.01,
}
HESTON = BERGOMI | {
    "model": {"kind": "rough_heston", "v0": 0.04, "sigma": 0.2, "rho": -0.7},
    "methods": ["monte_carlo", "exact"],
    "reference_steps": None,
}


def assert_rows_of_separate_studies(found, study, sweep):
    """Bit for bit, in every table and column."""
    columns = [key.replace("reference_steps", "sweep.reference_steps") for key in sweep]
    for values in itertools.product(*sweep.values()):
        separate = tables(run_study(study, **dict(zip(sweep, values, strict=True))))
        assert set(found) - {"steps_by_maturity", "value_steps_by_maturity"} >= set(separate)
        for name, expected in separate.items():
            assert list(found[name].columns) == [*columns, *expected.columns]
            is_own = [found[name][key] == value for key, value in zip(columns, values, strict=True)]
            rows = found[name][pd.concat(is_own, axis=1).all(axis=1)].drop(columns=columns)
            pd.testing.assert_frame_equal(
                rows.reset_index(drop=True), expected.reset_index(drop=True), check_exact=True
            )

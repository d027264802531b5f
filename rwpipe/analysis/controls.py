"""The method control_variates applied to a study at one H."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.controls.coefficients import PAYOFFS_PER_PASS, Coefficients, sample_controls
from rwpipe.numerics.payoffs.base import Payoff

if TYPE_CHECKING:
    from rwpipe.numerics.controls.sampler import AnyHedgedSampler
    from rwpipe.numerics.sampling.terminal import Terminal


def passes(
    sampler: "AnyHedgedSampler",
    coefficients: Mapping[Payoff, Coefficients],
    seed: int,
    first_path: int,
    count: int,
) -> Iterator[tuple["Terminal", dict[Payoff, Floats]]]:
    """X and Q, each time with the controls of some more of the payoffs."""
    items = list(coefficients.items())
    for start in range(0, len(items), PAYOFFS_PER_PASS):
        some = dict(items[start : start + PAYOFFS_PER_PASS])
        yield sample_controls(sampler, some, seed, first_path, count)


def controlled_values(name: str, values: Floats, control: Floats, first_path: int) -> Floats:
    """Dropping a path whose hedge overflowed would bias the mean, so the run stops."""
    if not (fine := np.abs(control) < 1e70).all():
        raise StudyError(
            f"payoffs.{name}: its hedge overflows on path {first_path + np.argwhere(~fine)[0, 0]}; "
            "lower the volatility of volatility, or use monte_carlo"
        )
    return values - control

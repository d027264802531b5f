"""Trials on a sample: the martingale property, and sampling against the exact method."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.tiles import BLOCK
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.exact.moments import mesh_moments
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.faults import fault_in
from rwpipe.numerics.interface.gaussian import GaussianScheme
from rwpipe.numerics.interface.general import GeneralScheme, Noise
from rwpipe.numerics.interface.models import Model
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.interface.traced import TracedScheme, traces_of
from rwpipe.numerics.parameters import Plugin
from rwpipe.numerics.sampling.draws import Draws
from rwpipe.study.blame import fault_of_class
from rwpipe.trials.setting import SEED, Setting

_BEYOND_CHANCE = 6.0  # standard errors; a refusal must not rest on luck
_FEWEST_CARRIERS = 100  # of the variance, for a standard error to be trusted
_MOST_EXACT_STEPS = 64


class _Mean(NamedTuple):
    value: float
    stderr: float
    is_trusted: bool

    @classmethod
    def of(cls, values: Floats) -> "_Mean":
        found = Statistics.of(values[None])
        stderr = float(np.sqrt(found.covariance_of_mean[0, 0]))
        return cls(float(found.mean[0]), stderr, found.concentration[0] * _FEWEST_CARRIERS < 1)

    def misses(self, expected: float, error: float = 0.0) -> bool:
        allowed = _BEYOND_CHANCE * (self.stderr + error) + 1e-12 * abs(expected)
        return self.is_trusted and abs(self.value - expected) > allowed

    def __str__(self) -> str:
        return f"{self.value:.3g} with a standard error of {self.stderr:.1g}"


def _paths(steps: int) -> int:
    return BLOCK * math.ceil(min(max(2**21 // steps, 2**10), 2**16) / BLOCK)


def _sample(scheme: Scheme, setting: Setting, steps: int) -> tuple[Floats, Floats]:
    sampler = setting.sampler(Level(scheme, steps))
    x, q = sampler.sample(SEED, 0, _paths(steps))
    return x[:, 0], q[:, 0]


def _outcome(trial: str, means: list[_Mean]) -> str:
    if any(mean.is_trusted for mean in means):
        return trial
    return f"({trial}: the tails are too heavy to tell)"


def try_martingale(scheme: GeneralScheme, setting: Setting) -> Iterator[str]:
    steps = setting.probe_steps
    x, q = _sample(scheme, setting, steps)
    drift, excess = _Mean.of(x), _Mean.of(x * x - q)
    remedy = "If that is meant, set is_martingale = False"
    if drift.misses(0):
        raise fault_in(
            scheme.simulator,
            f"X is no martingale: on {steps} steps its mean is {drift}. A look into the future "
            f"does that, as when the volatility is taken at the end of its step. {remedy}",
        )
    if excess.misses(0):
        raise fault_in(
            scheme.simulator,
            f"Q is not the variance of X, so the asset is no martingale: on {steps} steps the mean "
            f"of X² − Q is {excess}. Are they terms and not running sums, and is Q times the "
            f"step? {remedy}",
        )
    yield _outcome("the martingale property", [drift, excess])


def try_zero_means(scheme: TracedScheme, setting: Setting) -> Iterator[str]:
    """A control whose mean is not zero would shift every price."""
    steps = setting.probe_steps
    mesh, paths, ends = setting.mesh(steps), _paths(steps), np.array([0, steps])
    noise = Noise(paths, steps, Draws(SEED, 0, paths, steps, mesh.step))
    trace = scheme.trace(scheme.tables(setting.model, mesh), noise, ends)
    totals = traces_of(scheme, trace, ends)
    martingale, variance, outlook, _ = (end - start for start, end in totals)
    rounding = 1e-12 * float(trace.q.mean())
    means = {
        "martingale": _Mean.of(martingale),
        "martingale² − variance": _Mean.of(martingale**2 - variance),
        "outlook": _Mean.of(outlook),
    }
    for name, mean in means.items():
        if mean.misses(0, rounding):
            problem = f"on {steps} steps the mean change of `{name}` is {mean}, and must be 0"
            raise fault_in(scheme.trace, problem)
    yield _outcome("the means of its controls", list(means.values()))


def try_shrinking_drift(scheme: GeneralScheme, setting: Setting) -> Iterator[str]:
    """Looking ahead by one step gives X a drift of order n^(½ − H), which more steps increase."""
    few = setting.probe_steps
    many = max(steps for steps in setting.study.steps if steps <= 16 * few)
    coarse, fine = (_Mean.of(_sample(scheme, setting, steps)[0]) for steps in (few, many))
    if abs(fine.value) > abs(coarse.value) and fine.misses(coarse.value, coarse.stderr):
        raise fault_in(
            scheme.simulator,
            f"it looks into the future, or does not converge: the mean of X grows from "
            f"{coarse.value:.3g} on {few} steps to {fine} on {many}",
        )
    yield "(it does not claim to be a martingale)"


def try_against_exact(part: Plugin, scheme: GaussianScheme, setting: Setting) -> Iterator[str]:
    """`part` is the plug-in that answers for it."""
    model, hurst, steps = setting.model, setting.hurst, min(setting.probe_steps, _MOST_EXACT_STEPS)
    assert isinstance(model, Model)
    x, _ = _sample(scheme, setting, steps)
    cells = scheme.cells(model.kernel(hurst), steps, setting.study.maturity)
    try:
        exact = [Estimate(0.0, 0.0), *mesh_moments(model, hurst, cells, 3)]
    except StudyError:
        yield "(it has no exact moments to compare with)"
        return
    names, means = ("X", "X²", "X³"), [_Mean.of(x**power) for power in (1, 2, 3)]
    for name, mean, known in zip(names, means, exact, strict=True):
        if mean.misses(*known):
            raise fault_of_class(
                type(part),
                f"sampling disagrees with exact: on {steps} steps the mean of {name} is {mean}, "
                f"not {known.value:.3g}. A closed form is wrong, or the tails are too heavy",
            )
    yield _outcome("the martingale property", means[:1])
    compared = [name for name, mean in zip(names[1:], means[1:], strict=True) if mean.is_trusted]
    yield _outcome(
        "sampling against exact" + "".join(f", E {name}" for name in compared), means[1:]
    )

"""What follows when rough Heston's variance can turn negative: on a falling curve, or at H > ½."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rwpipe.analysis.checks import Check, Outcome
from rwpipe.numerics.affine.process import SquareRootProcess
from rwpipe.numerics.affine.shortfall import Shortfall, shortfall_of
from rwpipe.numerics.controls.pilot import PILOT_SEED
from rwpipe.numerics.expressions.table import CurveTable
from rwpipe.numerics.interface.general import Noise, SquareRootModel
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.schemes.heston import HestonScheme
from rwpipe.numerics.schemes.ivi import Ivi
from rwpipe.numerics.schemes.richardson import simulated
from rwpipe.study.path_checks import windows_of
from rwpipe.study.schema import Study
from rwpipe.study.sweeps import brief
from rwpipe.words import some_of

_COUNTED_PATHS, _FINE_STEPS = 2048, 512

_shortfall = functools.lru_cache(maxsize=64)(shortfall_of)


def _horizon(study: Study) -> float:
    """Return the last time at which a payoff reads the variance."""
    return study.maturity + max(windows_of(study), default=0)


def _overshoots(study: Study, hurst: float) -> bool:
    """Above H = ½ the kernel starts at 0, so a variance that is falling does not stop at 0."""
    if hurst <= 0.5 or not isinstance(study.model, SquareRootModel):
        return False
    return study.model.process(hurst).sigma > 0


def _shortfall_at(study: Study, hurst: float) -> Shortfall | None:
    if not isinstance(study.model, SquareRootModel) or hurst > 0.5:
        return None
    own = study.model.process(hurst)
    never_falls = isinstance(own.base, CurveTable) and (np.diff(own.base.values) >= 0).all()
    if own.base.is_constant or never_falls or not own.sigma:
        return None
    # Any sigma above 0 gives the same answer, so a sweep of it asks only once.
    process = SquareRootProcess(hurst, own.kappa, 1.0, own.base, own.target)
    return _shortfall(process, _horizon(study))


def may_be_floored(study: Study, hurst: float) -> bool:
    """Return whether a sampled scheme may tend to something other than the Fourier price."""
    return study.is_sampled and bool(_overshoots(study, hurst) or _shortfall_at(study, hurst))


class AddedVariance(NamedTuple):
    """What the floor adds to E Q in the limit."""

    share: float
    volatility: float
    """The rise in the strike of a variance swap, as a volatility."""


def added_variance(study: Study, hurst: float) -> AddedVariance:
    assert isinstance(study.model, SquareRootModel)
    return _added_variance(study.model, hurst, _horizon(study))


@functools.lru_cache(maxsize=64)
def _added_variance(model: SquareRootModel, hurst: float, horizon: float) -> AddedVariance:
    """Under iVi, Q equals its outlook at the end on every path that is never floored."""
    scheme, mesh = Ivi(), Mesh(hurst, model.kernel(hurst), _FINE_STEPS, horizon)
    trace = scheme.trace(scheme.tables(model, mesh), _own_noise(mesh), np.array([0, mesh.steps]))
    mean_q = float(trace.outlook[0, 0])
    share = max(float(np.mean(trace.q - trace.outlook[:, -1])), 0.0) / mean_q
    return AddedVariance(share, ((1 + share) ** 0.5 - 1) * (mean_q / horizon) ** 0.5)


def _own_noise(mesh: Mesh) -> Noise:
    from rwpipe.numerics.sampling.draws import Draws

    draws = Draws(PILOT_SEED, 0, _COUNTED_PATHS, mesh.steps, mesh.step)
    return Noise(_COUNTED_PATHS, mesh.steps, draws)


def curve_checks(study: Study) -> Iterator[Check]:
    """Say how far the curve is from a true model, at the H where it is furthest."""
    if _overshoots(study, study.hurst[-1]):
        message = (
            "Above H = ½ the variance of rough Heston can turn negative. The Fourier price allows "
            "that and the schemes floor it at 0, so their limits differ, the more so as H rises."
        )
        details = "The Fourier price is that of the Riccati equation, as calibrations use it."
        yield Check.warning("hurst", message, details)
    found = {hurst: own for hurst in study.hurst if (own := _shortfall_at(study, hurst))}
    if not found:
        return
    hurst, worst = max(found.items(), key=lambda pair: pair[1].volatility_gap)
    message = (
        f"No true rough Heston model has this xi: from t = {worst.start:.3g} it falls so fast that "
        f"the variance can turn negative. At H = {brief(hurst)}, the nearest true curve above it "
        f"strikes a variance swap {100 * worst.volatility_gap:.2g} volatility points higher. The "
        "Fourier price takes xi as it is, and the schemes floor the variance at 0."
    )
    details = (
        "The Fourier formula is linear in xi, and is what desks use. It is then the price in no "
        "model, so a scheme need not tend to it exactly. A larger kappa lets a curve fall faster."
    )
    yield Check("curve", Outcome.WARNING, message, details, worst.volatility_gap)


class _Count(NamedTuple):
    of_steps: float
    of_paths: float
    scheme: Scheme
    steps: int


class Floors:
    """How often the schemes floor the variance, counted on a few paths of their own."""

    def __init__(self, study: Study) -> None:
        self._study, self._on_finest = study, dict[tuple[str, float], _Count]()
        self.are_counted = any(may_be_floored(study, hurst) for hurst in study.hurst)

    def count(self, scheme: Scheme, hurst: float, meshes: tuple[int, ...] = ()) -> dict[str, Any]:
        """Return the values of `FLOOR_VARIABLES`, by default on the study's meshes."""
        if not self.are_counted or not isinstance(own := simulated(scheme), HestonScheme):
            return {}
        meshes = meshes or self._study.steps
        shares = np.transpose([self._shares(own, hurst, steps) for steps in meshes])
        of_steps, of_paths = shares[:, -1]
        self._on_finest[scheme.label, hurst] = _Count(of_steps, of_paths, scheme, meshes[-1])
        return {"floored_steps": shares[0], "floored_paths": shares[1]}

    def _shares(self, scheme: HestonScheme, hurst: float, steps: int) -> tuple[float, float]:
        mesh = self._study.mesh(hurst, steps)
        counts = scheme.floored_steps(scheme.tables(self._study.model, mesh), _own_noise(mesh))
        return float(counts.mean()) / steps, float((counts > 0).mean())

    def checks(self, priced: Sequence[str] = ()) -> Iterator[Check]:
        """`priced` names the quotes whose prices were sampled."""
        if not self._on_finest:
            return
        by_share = sorted(self._on_finest.values(), key=lambda own: own.of_steps)
        worst = {own.scheme.name or own.scheme.title: own for own in by_share}
        clauses = [
            f"“{name}” does so on {_percent(own.of_steps)} of its steps, and on "
            f"{_percent(own.of_paths)} of its paths"
            for name, own in worst.items()
            if own.of_steps
        ]
        counted = f"{_COUNTED_PATHS:,} paths of {by_share[-1].steps:,} steps"
        if not clauses:
            yield Check("floor", Outcome.PASSED, f"The variance was never floored on {counted}.")
            return
        where = "Above H = ½" if self._study.hurst[0] > 0.5 else "Where xi dips"
        if self._study.hurst[0] <= 0.5 < self._study.hurst[-1]:
            where = "Above H = ½, and where xi dips"
        floored = (hurst for hurst in self._study.hurst if may_be_floored(self._study, hurst))
        rise = 100 * max(added_variance(self._study, hurst).volatility for hurst in floored)
        size = f"{rise:.2g}" if rise >= 0.001 else "under 0.001"
        message = (
            f"The variance is floored at 0. On {counted}, {'; '.join(clauses)}. {where}, "
            f"that adds variance which no further steps remove: {size} volatility points on a "
            "variance swap, and up to about twice that on an option."
        )
        if priced:
            message += (
                f" The values of {some_of(priced)} have this floor, and those by the exact route "
                "do not. No interval covers that gap."
            )
        details = (
            "Rates and extrapolated limits do not allow for that part of the "
            "bias. Euler's scheme floors the variance on any curve."
        )
        yield Check("floor", Outcome.WARNING, message, details, by_share[-1].of_steps)


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def floor_checks_of_prices(study: Study, sampled: Sequence[str]) -> Iterator[Check]:
    floors = Floors(study)
    floors.count(study.reference_scheme, study.hurst[0], (study.finest_steps,))
    return floors.checks(sampled)

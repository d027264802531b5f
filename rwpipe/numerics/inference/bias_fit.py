"""The bias on every mesh, given its values on some. docs/methods/limit.md has the reasoning.

The bias is a sum of powers of 1/n with unknown, Gaussian coefficients. A scheme's errors and those
of the reference scheme are fitted together, since one may share most of the other's.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.bias_priors import Shape, all_shapes, priors_for
from rwpipe.numerics.inference.bias_terms import Measured, Setting, Terms
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE, LevelValues, joint_noise
from rwpipe.numerics.inference.limit import Limit
from rwpipe.numerics.inference.posterior import Posterior

_MOST_SHAPES = 8
_INFINITE = np.array([math.inf])


class _Observations(NamedTuple):
    """Each is rows · values + offsets, with the expectation design · coefficients."""

    design: Floats
    rows: Floats
    offsets: Floats
    doubts: Floats
    """The error estimates of the offsets."""


def _levels(values: LevelValues) -> list[int]:
    """Return the places of the usable levels below the reference mesh."""
    usable = range(values.first_usable, len(values.steps))
    return [at for at in usable if values.steps[at] < values.reference_steps]


def _largest_error(values: LevelValues) -> float:
    places = _levels(values)
    stderr = values.stderr(values.contrasts(OWN_LIMIT))
    sizes = np.hypot(values.errors(OWN_LIMIT), stderr)[places]
    return max(float(sizes.max(initial=0)), 1e-13 * values.scale, 1e-150)


class BiasFit:
    """The fit of the reference scheme alone, or of it and one other scheme.

    `limit` and `own_limit` are given where they are exact, and then count as observations.
    """

    def __init__(
        self,
        setting: Setting,
        own: Measured | None = None,
        limit: Limit | None = None,
        own_limit: Limit | None = None,
    ) -> None:
        self._own = own
        self._curves = [] if setting.reference is None else [setting.reference]
        self._curves += [own.values] if own else []
        self._finest = np.array([self._curves[0].reference_steps], dtype=float)
        measured = [curve.steps[_levels(curve)] for curve in self._curves]
        meshes = np.unique(np.concatenate([*measured, self._finest]))
        self._terms = Terms(setting, own.law if own else None, meshes)
        # Near a strike where the bias changes sign, small errors hide large terms that cancel.
        least = setting.usual_error.on(meshes[0])
        self._unit = unit = max(least, *map(_largest_error, self._curves))

        self._values = np.nan_to_num(np.concatenate([own.values for own in self._curves])) / unit
        self._basis, noise = joint_noise(self._curves)
        self._noise = noise / unit**2
        self._of_reference_mesh = np.eye(len(self._values))[len(self._curves[0].values) - 1]
        parts = [self._differences(), *self._exact_limits(limit, own_limit)]
        design, self._rows, offsets, doubts = map(np.concatenate, zip(*parts, strict=True))
        self._observed = self._rows @ self._values + offsets / unit
        noise = self._covariance(self._rows, self._rows) + np.diag((doubts / unit) ** 2)

        if own and setting.reference is not None:
            self._shapes = BiasFit(setting, limit=limit).likely_shapes
        else:
            self._shapes = all_shapes(unit)
        priors, self._is_slower = priors_for(self._terms, own, self._shapes, unit)
        self._posterior = Posterior(design, self._observed, noise, priors)

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        """Weights act on the basis first, so that a small difference keeps its digits."""
        return (first @ self._basis) @ self._noise @ (second @ self._basis).T

    def _differences(self) -> _Observations:
        """Take each value less that of the reference mesh, so that the limit itself drops out."""
        designs, rows = [], []
        for curve in self._curves:
            places, steps = _levels(curve), np.r_[curve.steps, self._finest, self._finest]
            terms = self._terms.of_reference
            if self._own and curve is self._own.values:
                terms = self._terms.of_scheme
                if self._own.law.has_kernel_error:
                    places.append(OWN_LIMIT)
            designs.append(terms(steps[places]) - self._terms.of_reference(self._finest))
            rows.append(np.eye(len(steps))[places] - np.eye(len(steps))[REFERENCE])
        zeros = np.zeros(sum(map(len, rows)))
        return _Observations(np.vstack(designs), block_diag(*rows), zeros, zeros)

    def _exact_limits(self, limit: Limit | None, own_limit: Limit | None) -> list[_Observations]:
        """These show the bias of the reference mesh, and the kernel's part."""
        if limit is None or np.isinf(self._finest[0]):
            return []
        row = self._of_reference_mesh[None]
        known = [(self._terms.of_reference(self._finest), row, -limit.value, limit.stderr)]
        if own_limit is not None:
            gap = own_limit.value - limit.value
            known.append((self._terms.of_scheme(_INFINITE), 0 * row, gap, own_limit.stderr))
        return [
            _Observations(design, rows, np.array([offset]), np.array([doubt]))
            for design, rows, offset, doubt in known
        ]

    @property
    def likely_shapes(self) -> list[Shape]:
        """The few that the errors make most likely. A fit with another scheme tries only these."""
        weights = self._posterior.weights.reshape(len(self._shapes), -1).sum(axis=1)
        return [self._shapes[at] for at in np.argsort(-weights, stable=True)[:_MOST_SHAPES]]

    def limit(self, is_own: bool = False) -> Limit:
        """Return the model's limit, or with `is_own` the value that the scheme tends to.

        That is the value on the reference mesh, less an estimate of its bias and its noise.
        """
        (terms,), finest = self._terms.of_reference(self._finest), self._of_reference_mesh
        if is_own:
            terms = terms - self._terms.of_scheme(_INFINITE)[0]
        variance = float(self._covariance(finest, finest))
        excess = self._posterior.estimate(terms, self._covariance(self._rows, finest), variance)
        value = finest @ self._values - excess.offset - excess.weights @ self._observed
        weights = finest - excess.weights @ self._rows
        noise = max(float(self._covariance(weights, weights)), 0.0)
        parts = np.split(weights, np.cumsum([len(curve.values) for curve in self._curves])[:-1])
        return Limit(
            float(self._unit * value),
            self._unit * math.sqrt(noise),
            self._unit * math.sqrt(max(excess.variance - noise, 0)),
            tuple(zip(self._curves, parts, strict=True)),
        )

    @property
    def chance_of_slower(self) -> float:
        """The posterior probability that the error holds a slower term than the scheme declares."""
        return float(self._posterior.weights @ self._is_slower)

    def draws(self, steps: Floats) -> Floats:
        """Return biases that the errors allow, as (draw, mesh). A measured mesh has its misfit."""
        terms = self._terms.of_scheme(steps)
        return self._unit * self._posterior.draws(~self._is_slower) @ terms.T

"""The priors on the coefficients of `bias_terms.Terms`, in units of the largest error."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats, Mask
from rwpipe.numerics.inference.bias_terms import Measured, Terms
from rwpipe.numerics.inference.error_law import ErrorLaw
from rwpipe.numerics.inference.posterior import Priors

_SIZES = np.geomspace(0.1, 30, 6)
_OWN_SIZES = np.geomspace(1e-3, 30, 10)
_ONSETS = (0.1, 0.5, 2.0)
_MISFITS = {1e-3: 0.7, 1e-2: 0.25, 1e-1: 0.05}  # with their prior probabilities
_MERGING = 0.5  # times the leading term's spread
_SERIES = 0.15, 1.5, 1.0  # the spreads of `series_terms`
_GAP_DOUBT = 1.2  # in the natural logarithm of a scheme's own size
_LEAST_GAP = 1e-3


class Shape(NamedTuple):
    """How a sum of powers may look."""

    size: float
    """Its spread on the coarsest mesh."""
    onset: float
    """The mesh on which all its terms have the same spread, over the coarsest."""
    misfit: float
    """The share of it that follows no power."""


def all_shapes(largest_error: float) -> list[Shape]:
    return [Shape(*own) for own in itertools.product(largest_error * _SIZES, _ONSETS, _MISFITS)]


class _Option(NamedTuple):
    spreads: Floats
    log_weight: float
    is_slower: bool
    """Whether a slower power leads than the law allows."""


def _sums_of_powers(law: ErrorLaw, shape: Shape, meshes: int) -> Iterator[_Option]:
    """Yield a sum of size 1 for each power that may lead."""
    rates, leads = law.powers
    for lead in np.flatnonzero(leads).tolist():
        spreads = law.presence(lead) * shape.onset ** (rates - rates[lead])
        spreads /= np.linalg.norm(spreads)
        whole = np.r_[spreads, _MERGING * spreads[lead], _SERIES, np.full(meshes + 1, shape.misfit)]
        yield _Option(whole, math.log(leads[lead]), bool(rates[lead] < law.slowest))


def _own_sizes(
    terms: Terms, law: ErrorLaw, shape: Shape, unit: float
) -> list[tuple[bool, Floats, Floats]]:
    """Return whether the scheme shares the reference's error, its own sizes, and their scores."""
    if terms.setting.reference is None:
        return [(False, np.array([shape.size / unit]), np.zeros(1))]
    if math.isnan(law.gap):
        return [(is_shared, _OWN_SIZES, 0 * _OWN_SIZES) for is_shared in (False, True)]
    expected = max(law.gap, _LEAST_GAP) * shape.size / unit
    distances = np.log(_OWN_SIZES / expected) / _GAP_DOUBT
    return [(True, _OWN_SIZES, -3 * np.log1p(distances**2 / 5))]  # Student's law: a gap may mislead


def priors_for(
    terms: Terms, own: Measured | None, shapes: list[Shape], unit: float
) -> tuple[Priors, Mask]:
    """Return the priors, shape by shape, and for each whether it is slower than declared."""
    setting, meshes = terms.setting, len(terms.meshes)
    sensitivity, doubt = (part / unit for part in setting.sensitivity)
    jumps = np.r_[doubt, np.full(meshes + 1, math.hypot(sensitivity, doubt))]
    spreads, scores, is_slower = [], [], []
    for shape in shapes:
        for option in _sums_of_powers(setting.reference_law, shape, meshes):
            powers = option.spreads * shape.size / unit
            score = math.log(_MISFITS[shape.misfit]) + option.log_weight
            if own is None:
                spreads.append(np.r_[powers, jumps][None])
                scores.append(np.array([score]))
                is_slower.append(np.array([option.is_slower]))
                continue
            kernel = 10 * (1 + own.values.kernel_error[1] / unit) * own.law.has_kernel_error
            last = np.array([doubt, math.hypot(sensitivity, doubt) / 2, kernel])
            for theirs, (is_shared, sizes, of_sizes) in itertools.product(
                _sums_of_powers(own.law, shape, meshes), _own_sizes(terms, own.law, shape, unit)
            ):
                first = np.concatenate([powers * is_shared, jumps, powers * (not is_shared)])
                ones = np.ones((len(sizes), 1))
                spreads.append(
                    np.hstack([ones * first, sizes[:, None] * theirs.spreads, ones * last])
                )
                scores.append(score + theirs.log_weight + of_sizes)
                is_slower.append(np.full(len(sizes), theirs.is_slower))
    means = np.zeros(spreads[0].shape[1])
    means[len(powers)] = sensitivity
    if own is not None:
        means[-3] = 0 if own.law.restores_variance else sensitivity
        means[-1] = -own.values.kernel_error[0] / unit
    return Priors(means, np.vstack(spreads), np.concatenate(scores)), np.concatenate(is_slower)

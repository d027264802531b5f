"""Fit the coefficients on pilot paths that no study samples.

A study's own paths are then independent of the fit. Its controlled values are unbiased, and
their plain standard error already holds whatever the fit got wrong.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.compiled.gains import DEGREES, DELTA, GAINS, HOLD
from rwpipe.numerics.controls.coefficients import Coefficients
from rwpipe.numerics.controls.pilot import PILOT_SEED, PILOT_START
from rwpipe.numerics.controls.regressions import ONE, PAYOFF
from rwpipe.numerics.controls.sampler import AnyHedgedSampler
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.on_path import PathPayoff
from rwpipe.numerics.payoffs.options import Density, Option

_FOLDS = 4
_FITS_PER_PASS = 256  # payoffs × levels; each takes a third of a megabyte
_WORTHWHILE = 0.8  # the most of the plain variance that a control may leave, on held-out paths
_GOOD_ENOUGH = 1.02  # of two fits that are this close, the more damped is the safer


def fit(sampler: AnyHedgedSampler, payoffs: Sequence[Payoff], pilot: int) -> Iterator[Coefficients]:
    """Yield each payoff's coefficients, which do not depend on the other payoffs."""
    per_pass = max(_FITS_PER_PASS * GAINS**2 // sampler.gain_count**2 // len(sampler.levels), 1)
    ridges = [sampler.regression.ridges(steps) for _, steps in sampler.levels]
    for start in range(0, len(payoffs), per_pass):
        some = payoffs[start : start + per_pass]
        for payoff, products in zip(some, _pilot_products(sampler, some, pilot), strict=True):
            by_level = zip(products, ridges, strict=True)
            weights = np.array([_regress(payoff, *level) for level in by_level])
            yield sampler.regression.coefficients(weights)


def _pilot_products(sampler: AnyHedgedSampler, payoffs: Sequence[Payoff], count: int) -> Floats:
    """Return sums of products of the regression's rows, as (payoff, level, fold, row, row)."""
    size, levels = 2 * sampler.gain_count + 2, len(sampler.levels)
    products = np.zeros((len(payoffs), levels, _FOLDS, size, size))
    blocks = sampler.blocks(payoffs, PILOT_SEED, PILOT_START, count)
    for fold, (observed, gains) in zip(itertools.cycle(range(_FOLDS)), blocks):
        rows = np.ones((levels, size, gains.shape[-1]))
        with np.errstate(all="ignore"):
            for payoff, own, total in zip(payoffs, gains, products, strict=True):
                sampler.regression.fill(rows, own, payoff(observed).T)
                total[:, fold] += rows @ rows.swapaxes(1, 2)
    return products


def _regress(payoff: Payoff, folds: Floats, ridges: Floats) -> Floats:
    """The ridge regression that does best on held-out folds, or no control if none does well."""
    if not (np.abs(folds) < 1e250).all():
        return np.zeros(folds.shape[-1] - 2)
    sums = folds[:, ONE]
    folds = folds - sums[:, :, None] * sums[:, None, :] / sums[:, ONE, None, None]
    whole = folds.sum(axis=0)
    free, starts = _candidates(payoff, whole)
    if not free:
        return np.zeros(len(whole) - 2)
    held_out = np.zeros((len(ridges), len(starts)))
    for fold in folds:
        residuals = _residuals(whole - fold, free, starts, ridges)
        held_out += ((residuals @ fold) * residuals).sum(axis=-1)
    held_out = np.abs(held_out.ravel())  # a perfect hedge leaves rounding of either sign
    if not held_out.min() < _WORTHWHILE * whole[PAYOFF, PAYOFF]:
        return np.zeros(folds.shape[-1] - 2)
    best = np.flatnonzero(held_out <= _GOOD_ENOUGH * held_out.min())[0]
    return -_residuals(whole, free, starts, ridges).reshape(len(held_out), -1)[best, :PAYOFF]


def _candidates(payoff: Payoff, comoments: Floats) -> tuple[list[int], Floats]:
    """The rows whose weights are fitted, and the residuals that the ridge shrinks towards."""
    plain, gains = np.eye(len(comoments))[PAYOFF], range(len(comoments) - 2)
    if isinstance(payoff, PathPayoff):  # It may leave some of its gains unused.
        return [row for row in gains if comoments[row, row] > 0], plain[None]
    if not isinstance(payoff, Option | Density):
        # A gain of higher degree than a polynomial adds nothing but a heavier tail.
        highest = max(DEGREES) if payoff.degree is None else max(payoff.degree, 1)
        return [row for row in gains if DEGREES[row % GAINS] <= highest], plain[None]
    # The asset has a heavy tail, which a call sheds only if its delta is hedged exactly once.
    free = [row for row in gains if row % GAINS not in (DELTA, HOLD)]
    if isinstance(payoff, Density) or payoff.is_digital:
        return free, plain[None]
    hedged, has_gap = plain.copy(), comoments[:GAINS, :GAINS].any()
    hedged[DELTA if has_gap else GAINS + DELTA] = -payoff.discount * payoff.forward
    return free, np.array([hedged, plain])


def _residuals(comoments: Floats, free: list[int], starts: Floats, ridges: Floats) -> Floats:
    """Each fit's residual as weights on the rows, in the shape (ridge, start, row)."""
    values, vectors = np.linalg.eigh(comoments[np.ix_(free, free)])
    damped = values.clip(0) + ridges[:, None, None] * max(values[-1], 1e-280)
    residuals = np.tile(starts, (len(ridges), 1, 1))
    residuals[..., free] -= (starts @ comoments[:, free] @ vectors / damped) @ vectors.T
    return residuals

"""What is known of a scheme's time-step error before any of it is measured."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats

_BETWEEN = np.array([0, 0.1, 0.3, 0.55, 0.8, 1])  # from the slowest rate to the fastest
_LEADS_BETWEEN = np.array([0.45, 0, 0.1, 0.1, 0.1, 0.25])
_SLOWER = np.array([0.1, 0.3, 0.6])  # times a declared rate
_LEADS_SLOWER = np.full(3, 0.03)
_FASTER = np.array([0.25, 0.5, 1, 1.5])  # beyond the rate that usually leads
_MERGED = 0.3
_LEADS_DRIFTING = np.array([0.03, 0.1, 0.22, 0.3, 0.22, 0.1, 0.03])  # from the slowest rate on
_DRIFT = 0.5  # the spread of the next of those powers, over that of the one that leads


class Sensitivity(NamedTuple):
    """The change in a quantity per relative change in the total variance, and the doubt in that."""

    value: float = 0.0
    spread: float = 0.0


class UsualError(NamedTuple):
    """The scale of an error on n steps, size·n^−rate, whether or not its terms cancel."""

    size: float = 0.0
    rate: float = 1.0

    def on(self, steps: float) -> float:
        return float(self.size * steps**-self.rate)


class Powers(NamedTuple):
    """The powers of 1/n that an error may hold, in ascending order."""

    rates: Floats
    leads: Floats
    """The prior probability that each is the slowest one present."""


@dataclass(frozen=True)
class ErrorLaw:
    slowest: float
    fastest: float = 1.0
    known: tuple[float, ...] = ()
    """Its leading powers, if theory names them. If not, any up to the fastest may lead."""
    series: tuple[float, float] | None = None
    """A power γ and a step, if γ and 1 each start a long series of powers that rise by it."""
    scheme_slowest: float | None = None
    """If given, one power of a slowly drifting rate leads, and the scheme's own start here."""
    may_be_slower: bool = False
    """Whether it is a plug-in's, whose errors may speak against `slowest`."""
    gap: float = math.nan
    """Roughly the share of its error by which it differs from the reference scheme, if known."""
    lost_variance: Callable[[Floats], Floats] | None = None
    """The relative change in the total variance on any meshes, where the driver lacks some."""
    restores_variance: bool = False
    has_kernel_error: bool = False
    settling_steps: float = 0.0
    """Errors level off on meshes that miss the kernel's decay. So the powers are of n plus this."""

    @functools.cached_property
    def powers(self) -> Powers:
        if self.known:
            rates = np.unique(np.r_[self.known, 1 + _FASTER])
            leads = np.eye(len(rates))[0]
        elif self.scheme_slowest is not None:
            rates, leads = self._drifting_powers(self.scheme_slowest)
        else:
            fastest = max(self.fastest, self.slowest)
            rates = np.r_[self.slowest + (fastest - self.slowest) * _BETWEEN, fastest + _FASTER]
            leads = np.r_[_LEADS_BETWEEN, 0 * _FASTER]
        if not self.may_be_slower:
            return Powers(rates, leads)
        return Powers(np.r_[self.slowest * _SLOWER, rates], np.r_[_LEADS_SLOWER, leads])

    def _drifting_powers(self, scheme_slowest: float) -> Powers:
        own = np.linspace(self.slowest, self.fastest, len(_LEADS_DRIFTING)).round(9)
        rates = np.union1d(own, np.r_[round(scheme_slowest, 9), 1, 1 + _FASTER])
        return Powers(rates, (rates[:, None] == own) @ _LEADS_DRIFTING)

    def presence(self, lead: int) -> Floats:
        """Return the relative spread of each power, if the one at this place leads."""
        rates, leads = self.powers
        is_faster = rates >= rates[lead]
        if self.scheme_slowest is None or rates[lead] < self.slowest:
            return is_faster.astype(float)
        spreads = (is_faster & (rates >= round(self.scheme_slowest, 9))).astype(float)
        following = np.flatnonzero(leads * (rates > rates[lead]))[:1]
        spreads[following], spreads[lead] = np.maximum(spreads[following], _DRIFT), 1
        return spreads

    def merging_term(self, ratios: Floats) -> Floats:
        """Return (r^−a − r^−b)/(b − a) for its two leading powers, if they are close.

        Their coefficients are then large and opposite, and at a = b the term is log(r)·r^−a.
        """
        if len(self.known) < 2 or (gap := self.known[1] - self.known[0]) > _MERGED:
            return np.zeros_like(ratios)
        logs = np.log(np.minimum(ratios, 1e300))
        shape = -np.expm1(-gap * logs) / gap if gap > 1e-9 else logs
        return ratios ** -self.known[0] * shape

    def series_terms(self, ratios: Floats) -> Floats:
        """Return r^−γ·s, s/r and s²/2r for s = (1 − r^−step)/step, which is close to log r.

        They let the coefficients of the powers γ and 1 drift slowly from mesh to mesh.
        """
        if self.series is None:
            return np.zeros((len(ratios), 3))
        rough, step = self.series
        drift = -np.expm1(-step * np.log(ratios)) / step
        return np.column_stack([ratios**-rough * drift, drift / ratios, drift**2 / 2 / ratios])


class Jumps(NamedTuple):
    """Where the forward variance jumps, as shares of the maturity, and by what share of it."""

    times: Floats = np.zeros(0)
    sizes: Floats = np.zeros(0)
    irregular: Callable[[Floats], Floats] | None = None
    """Gives n × the size of any further error that is irregular, as where dates move."""

    def missed(self, steps: Floats) -> Floats:
        """Return n × the relative error of a left-point sum of the variance, as (mesh, jump)."""
        places = np.where(np.isfinite(steps), steps, 0)[:, None] * self.times
        return -self.sizes * (np.ceil(places - 1e-9) - places)

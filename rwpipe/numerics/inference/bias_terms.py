"""The functions of the step count that a bias is a weighted sum of."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.inference.error_law import ErrorLaw, Jumps, Sensitivity, UsualError
from rwpipe.numerics.inference.level_values import LevelValues

_MISFIT_RATE = 1.3
_JUMP_DOUBT = 0.3


class Measured(NamedTuple):
    """One scheme's values, and what is known of its error."""

    values: LevelValues
    law: ErrorLaw


@dataclass(frozen=True)
class Setting:
    """What all the schemes share, for one quantity."""

    reference_law: ErrorLaw
    reference: LevelValues | None = None
    """The reference scheme on all of its meshes."""
    jumps: Jumps = field(default_factory=Jumps)
    sensitivity: Sensitivity = field(default_factory=Sensitivity)
    usual_error: UsualError = field(default_factory=UsualError)


@dataclass(frozen=True, eq=False)
class Terms:
    """The columns of the regression. They come in this order:

    1. the reference scheme's powers, where the other scheme shares them;
    2. the errors from jumps in the forward variance, which all schemes share;
    3. the reference scheme's powers again, where the other scheme does not share them;
    4. the other scheme's own powers, its lost variance and the square of that, and a constant.

    With no other scheme there are only the first two. Each set of powers ends with a misfit for
    each measured mesh, and one for all other meshes.
    """

    setting: Setting
    own_law: ErrorLaw | None
    meshes: Floats
    """The measured ones, in ascending order."""

    def of_reference(self, steps: Floats) -> Floats:
        powers = self._powers(self.setting.reference_law, steps)
        if self.own_law is None:
            return np.hstack([powers, self._jumps(steps)])
        return np.hstack([powers, self._jumps(steps), powers, 0 * self._own(self.own_law, steps)])

    def of_scheme(self, steps: Floats) -> Floats:
        if self.own_law is None:
            return self.of_reference(steps)
        powers = self._powers(self.setting.reference_law, steps)
        return np.hstack([powers, self._jumps(steps), 0 * powers, self._own(self.own_law, steps)])

    def _powers(self, law: ErrorLaw, steps: Floats) -> Floats:
        ratios = (steps + law.settling_steps) / (self.meshes[0] + law.settling_steps)
        is_at = steps[:, None] == self.meshes
        misfits = np.column_stack([is_at, ~is_at.any(axis=1)]) * ratios[:, None] ** -_MISFIT_RATE
        powers = ratios[:, None] ** -law.powers.rates
        return np.column_stack(
            [powers, law.merging_term(ratios), law.series_terms(ratios), misfits]
        )

    def _own(self, law: ErrorLaw, steps: Floats) -> Floats:
        lost = law.lost_variance(steps) if law.lost_variance else np.zeros_like(steps)
        return np.column_stack([self._powers(law, steps), lost, lost**2, np.ones_like(steps)])

    def _jumps(self, steps: Floats) -> Floats:
        """Other meshes are taken to miss the jumps as the measured ones do."""
        missed = self.setting.jumps.missed(self.meshes)
        totals, is_at = missed.sum(axis=1), steps[:, None] == self.meshes
        usual, is_other = totals[np.isfinite(self.meshes)], ~is_at.any(axis=1)
        mean = np.where(is_other, usual.mean(), is_at @ totals)
        doubts = _JUMP_DOUBT * is_at * np.linalg.norm(missed, axis=1)
        of_others = usual.std()
        if (irregular := self.setting.jumps.irregular) is not None:
            sizes = irregular(self.meshes)
            doubts, of_others = np.hypot(doubts, is_at * sizes), np.hypot(of_others, sizes.max())
        return np.column_stack([mean, doubts, of_others * is_other]) / steps[:, None]

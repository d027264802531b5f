"""What every run checks about its own numbers."""

import enum
import math
from dataclasses import asdict, dataclass

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.exact.law import Estimate
from rwpipe.numerics.inference.level_values import OWN_LIMIT, REFERENCE, LevelValues
from rwpipe.numerics.inference.statistics import Statistics

FALSE_ALARM = 1e-4
"""The chance that a check fails a correct run, if its means are close to normal."""

MAX_CONCENTRATION = 0.05
"""Above it some 20 paths carry the variance, and a standard error is itself off by over 10%."""


class Outcome(enum.StrEnum):
    PASSED = "passed"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Outcome
    message: str
    """It is one line."""
    details: str = ""
    severity: float = 0.0
    """It picks the point of a sweep that speaks for all."""

    @classmethod
    def warning(cls, name: str, message: str, details: str = "") -> "Check":
        return cls(name, Outcome.WARNING, message, details)

    def to_plain(self) -> dict[str, str]:
        return {key: str(text) for key, text in asdict(self).items() if key != "severity"}


class Scores:
    """Gaps in standard errors, judged together so that many comparisons raise no false alarm."""

    def __init__(self, samples: int, points: int = 1) -> None:
        """Each of a sweep's `points` has a set of scores, and they share the chance of an alarm."""
        self._chance = FALSE_ALARM / points
        self._samples, self.count, self.worst, self.where = samples, 0, 0.0, ""

    def add(self, gaps: Floats, stderr: Floats, scale: float, where: str) -> float:
        worst = float(np.max(self.in_standard_errors(gaps, stderr, scale)))
        self.count += len(gaps)
        if worst >= self.worst:
            self.worst, self.where = worst, where
        return worst

    def in_standard_errors(self, gaps: Floats, stderr: Floats, scale: float) -> Floats:
        # With no spread in the sample, a rare event may simply have been missed.
        floor = np.where(stderr > 0, 1e-11 * scale, max(scale, 1.0) / self._samples)
        return np.abs(gaps) / np.maximum(stderr, floor)

    @property
    def passed(self) -> bool:
        return self.allows(self.worst)

    def allows(self, gap: float) -> bool:
        from scipy.special import stdtr

        return bool(2 * self.count * stdtr(self._samples - 1, -gap) >= self._chance)

    def check(self, name: str, claim: str, alarm: str) -> Check:
        gap = f"the largest of {self.count} gaps is {self.worst:.1f} standard errors"
        if self.passed:
            return Check(name, Outcome.PASSED, f"{claim}: {gap}.", severity=self.worst)
        message = f"{alarm} for {self.where}. Do not trust these numbers."
        return Check(name, Outcome.FAILED, message, f"{gap.capitalize()}.", self.worst)


def compare_methods(
    scores: Scores,
    sampled: LevelValues,
    exact: LevelValues,
    exact_reference: Estimate | None,
    where: str,
) -> float:
    """Compare the values, and the far less noisy differences between neighbouring levels."""
    differences = sampled.values - exact.values
    is_known = ~np.isnan(differences)
    levels = np.eye(len(differences))[:OWN_LIMIT][is_known[:OWN_LIMIT]]
    weights = np.vstack([levels, np.diff(levels, axis=0)])
    gaps, noise = weights @ np.nan_to_num(differences), sampled.stderr(weights)
    stderr = np.where(noise > 0, np.hypot(noise, exact.stderr(weights)), 0.0)
    if exact_reference is not None and is_known[REFERENCE]:
        gaps = np.r_[gaps, sampled.values[REFERENCE] - exact_reference.value]
        stderr = np.r_[stderr, np.hypot(sampled.value_stderr[REFERENCE], exact_reference.error)]
    return scores.add(gaps, stderr, sampled.scale, where) if len(gaps) else math.nan


def heavy_columns(statistics: Statistics) -> list[int]:
    """The columns whose variance rests on too few paths for a standard error to be trusted."""
    spread = np.sqrt(np.diag(statistics.comoments) / statistics.count)
    is_real = spread > 1e-11 * (spread.max() + np.abs(statistics.mean).max())
    return np.flatnonzero(is_real & (statistics.concentration > MAX_CONCENTRATION)).tolist()

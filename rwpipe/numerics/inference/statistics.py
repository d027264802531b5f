"""Statistics of paths that can be merged shard by shard, in constant memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Statistics:
    """The mean of some columns, and sums of powers of the deviations from it."""

    count: int
    mean: Floats
    comoments: Floats
    third: Floats
    fourth: Floats

    @classmethod
    def of(cls, columns: Floats) -> "Statistics":
        """Return the statistics of an array of shape (column, path)."""
        with np.errstate(over="ignore", invalid="ignore"):
            mean = columns.mean(axis=1)
            deviations = columns - mean[:, None]
            squares = deviations * deviations
            third, fourth = (np.einsum("cp,cp->c", squares, part) for part in (deviations, squares))
            return cls(columns.shape[1], mean, deviations @ deviations.T, third, fourth)

    @classmethod
    def squared_gaps(cls, x: Floats) -> "Statistics":
        """Return the statistics of (reference − level)², whose mean is the strong error squared."""
        columns = np.array(x.T, order="C")
        return cls.of((columns[-1] - columns) ** 2)

    def merged(self, other: "Statistics") -> "Statistics":
        """Return the statistics of both samples together, by Pébay's pairwise update."""
        count = self.count + other.count
        p, q, gap = self.count / count, other.count / count, other.mean - self.mean
        own, theirs = np.diag(self.comoments), np.diag(other.comoments)
        third = count * p * q * (p - q) * gap**3 + 3 * gap * (p * theirs - q * own)
        fourth = count * p * q * (p * p - p * q + q * q) * gap**4
        fourth += 6 * gap**2 * (p * p * theirs + q * q * own)
        fourth += 4 * gap * (p * other.third - q * self.third)
        return Statistics(
            count,
            self.mean + q * gap,
            self.comoments + other.comoments + count * p * q * np.outer(gap, gap),
            self.third + other.third + third,
            self.fourth + other.fourth + fourth,
        )

    @property
    def covariance_of_mean(self) -> Floats:
        return self.comoments / (self.count * (self.count - 1.0))

    @property
    def concentration(self) -> Floats:
        """Σd⁴/(Σd²)²: about 1/k when k paths carry a column's variance."""
        squared = np.diag(self.comoments) ** 2
        return np.divide(self.fourth, squared, out=np.zeros_like(squared), where=squared > 0)

    def to_plain(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Statistics":
        arrays = (np.array(plain[name]) for name in ("mean", "comoments", "third", "fourth"))
        return cls(plain["count"], *arrays)

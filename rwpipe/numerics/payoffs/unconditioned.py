"""A payoff on several dates as a plain pricer samples it, with nothing integrated given W."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.payoffs.on_path import DatedPayoff, Summary
from rwpipe.numerics.payoffs.returns import Returns


@dataclass(frozen=True)
class Unconditioned(DatedPayoff):
    """At ρ = 1 a payoff has nothing to integrate. So it is given the asset's whole noise as X."""

    payoff: DatedPayoff
    """The payoff at ρ = 1."""

    @classmethod
    def of(cls, payoff: DatedPayoff) -> "Unconditioned":
        at_one = replace(payoff, asset=replace(payoff.asset, rho=1.0))
        return cls(payoff.asset, payoff.dates, at_one)

    def summary(self, returns: Returns) -> Summary:
        return self.payoff.summary(returns.once(_with_whole_noise))

    def value(self, *summary: Floats) -> Floats:
        return self.payoff.value(*summary)

    def identity(self) -> dict[str, Any]:
        return {"kind": "unconditioned", "rho": self.asset.rho, "of": self.payoff.identity()}

    @property
    def text(self) -> str:
        return f"{self.payoff.text}, in a plain pricer"


def _with_whole_noise(returns: Returns) -> Returns:
    rho, normals, whole = returns.schedule.rho, returns.normals, returns.new_tile()
    own = np.sqrt(returns.q.clip(0)) * normals[:, : whole.shape[1]]  # They may have spare rows.
    whole[:] = rho * returns.x + math.sqrt(1 - rho**2) * own
    return Returns(returns.schedule._replace(rho=1.0), whole, returns.q, lambda: normals)

"""A payoff that is a formula in x, the integral X."""

import functools
from dataclasses import dataclass
from typing import Any

from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.expressions.shapes import Shape, shape_of
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.observables import Observed, X


@dataclass(frozen=True)
class Formula(Payoff):
    observables = (X,)
    expression: Expression

    @classmethod
    def read(cls, text: str) -> "Formula":
        return cls(Expression.read(text, ["x"]))

    def __call__(self, observed: Observed) -> Floats:
        return self.expression(x=observed[X])

    def identity(self) -> dict[str, Any]:
        return {"formula": str(self.expression.root)}

    @property
    def text(self) -> str:
        return self.expression.text

    @functools.cached_property
    def shape(self) -> Shape | None:
        return shape_of(self.expression.root)

"""The rough Heston model of El Euch and Rosenbaum, with QuantLib's parameters."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from rwpipe.numerics.affine.collocation import LimitTransform
from rwpipe.numerics.affine.process import SquareRootProcess, reverting_kernel
from rwpipe.numerics.affine.transform import AffineTransform
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.interface.hurst import ANY_ROUGH_HESTON, HurstRange
from rwpipe.numerics.schemes.ivi import Ivi
from rwpipe.plugin import Floats, GeneralScheme, Kernel, Mesh, Number, StudyError, VarianceCurve

_Variance = Annotated[Number, Field(ge=0, le=100)]
_PROBE_STEPS = 1024
_FOREIGN_KEYS = {
    "eta": "write sigma, which is Gatheral's eta times √(2H)·Γ(H + ½), since the kernel here is "
    "t^(H − ½)/Γ(H + ½) and not Stein–Stein's √(2H)·t^(H − ½)",
    "nu": "write sigma, which is El Euch and Rosenbaum's nu times kappa, or Bayer and Breneis's nu",
    "lambda": "write kappa",
    "kernel": "its kernel is always t^(H − ½)/Γ(H + ½); remove this key",
}


def _reverting(kappa: float) -> float:
    if kappa < 0:
        raise StudyError(
            "choose a value that is at least 0; here a positive kappa reverts, unlike in "
            "rough_stein_stein, whose kernel differs too"
        )
    return kappa


class RoughHeston(SquareRootModel):
    """V = v₀ + K ∗ (κ(θ − V) dt + σ√V dW), with K(t) = t^(H − ½)/Γ(H + ½).

    Given the forward variance ξ, that curve takes the place of both v₀ and θ, so that E V = ξ.
    """

    kind = "rough_heston"
    seconds_per_step = 0.0
    v0: _Variance | None = Field(
        default=None, description="The initial variance v₀. It is required unless `xi` is given."
    )
    kappa: Annotated[Number, Field(le=1000), AfterValidator(_reverting)] = Field(
        default=0.0,
        description="The speed κ at which the variance reverts to `theta`. It may not be negative.",
    )
    theta: _Variance | None = Field(
        default=None,
        description="The long-run variance θ. It is required if `kappa` is positive, unless `xi` "
        "is given.",
    )
    sigma: Annotated[Number, Field(ge=0, le=100)] = Field(
        description="The volatility of variance σ."
    )
    xi: VarianceCurve | None = Field(
        default=None,
        description="The forward variance curve ξ(t), in place of both `v0` and `theta`: a "
        "number, a formula in t and H, or a table. It must lie between 0 and 100.",
    )

    @model_validator(mode="before")
    @classmethod
    def _translate_keys(cls, given: Any) -> Any:
        for key in _FOREIGN_KEYS.keys() & given.keys() if isinstance(given, dict) else ():
            raise StudyError(f"unknown key {key!r}; {_FOREIGN_KEYS[key]}")
        return given

    @model_validator(mode="after")
    def _check_variances(self) -> "RoughHeston":
        if self.xi is not None:
            if (self.v0, self.theta) != (None, None):
                raise StudyError("xi takes the place of v0 and theta; give either xi or those")
        elif self.v0 is None:
            raise StudyError("v0 is missing; give v0 and theta, or the forward variance xi")
        elif self.kappa and self.theta is None:
            raise StudyError("theta is missing; with kappa above 0 the variance reverts to it")
        elif not (self.v0 or (self.kappa and self.theta)):
            raise StudyError("the variance stays at 0 for ever; raise v0, or both kappa and theta")
        return self

    def process(self, hurst: float) -> SquareRootProcess:
        xi = self.xi and self.xi.at_hurst(hurst)
        base, target = (
            xi or Expression.read(repr(value or 0.0), ["t"]) for value in (self.v0, self.theta)
        )
        return SquareRootProcess(hurst, self.kappa, self.sigma, base, target)

    @property
    def hurst_range(self) -> HurstRange:
        return ANY_ROUGH_HESTON

    def kernel(self, hurst: float) -> Kernel:
        return reverting_kernel(hurst, 0.0)

    def reference_scheme(self) -> GeneralScheme:
        return Ivi()

    def transform(self, hurst: float, maturity: float) -> AffineTransform:
        return LimitTransform(self.process(hurst), maturity)

    def response(self, mesh: Mesh) -> Floats:
        integrals = self.process(mesh.hurst).resolvent_integrals(mesh.steps, mesh.maturity)[::-1]
        return self.sigma * (integrals[:-1] + integrals[1:]) / 2

    def check(self, hurst: float, maturity: float) -> None:
        if self.xi is None:
            return
        times = np.linspace(0, maturity, _PROBE_STEPS + 1)
        values = self.xi(t=times, H=hurst)
        if len(bad := np.flatnonzero(~((values >= 0) & (values <= 100)))):
            found = f"{values[bad[0]]:.3g} at t = {times[bad[0]]:.3g}"
            raise StudyError(f"xi is {found}; a forward variance must lie between 0 and 100")
        if not values.any():
            raise StudyError("the variance stays at 0 for ever; raise xi")

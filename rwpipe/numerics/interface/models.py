"""What a model offers. Those of the Gaussian family are an integrand ψ(t, V_t) of a driver V."""

import functools
import inspect
import re
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.expressions.zero_curve import CASH_DIVIDENDS, Yield, ZeroCurve, read_zero_curve
from rwpipe.numerics.gaussian.fractional import Fractional
from rwpipe.numerics.gaussian.kernel import Kernel
from rwpipe.numerics.interface.claims import drop_outdated_claims
from rwpipe.numerics.interface.hurst import POSITIVE_HURST, HurstRange
from rwpipe.numerics.interface.kernels import KernelFunction
from rwpipe.numerics.interface.products import forward_and_discount
from rwpipe.numerics.parameters import (
    CURVE_SCHEMA,
    Curve,
    Number,
    Plugin,
    is_list,
    keys_of,
    read_number,
)
from rwpipe.spreadsheets import cells

SETTLED = 16
"""An extrapolation is sharp from this many times a model's settling steps."""

ANY_HURST = 0.25
"""For asking what a model offers, which does not depend on H."""

_NamedKernel = Annotated[
    KernelFunction | None, PlainSerializer(Plugin.written, when_used="unless-none")
]


def _read_yield(given: Any, info: ValidationInfo) -> Yield:
    is_dividend = info.field_name == "dividend"
    if isinstance(given, ZeroCurve):
        return given
    if isinstance(given, dict):
        has_table = given.keys() & {"file", "times", "values"}
        if is_dividend and not has_table:
            raise StudyError(CASH_DIVIDENDS)
        return read_zero_curve(given, is_dividend)
    if is_dividend and is_list(given) and any(isinstance(own, dict | list) for own in given):
        raise StudyError(CASH_DIVIDENDS)
    if isinstance(given, str) and given.endswith((".csv", ".xlsx")):
        raise StudyError(f"to read a file, write {{file: {given}}}")
    percent = cells.number(given) if isinstance(given, str) and "%" in given else None
    if abs(value := read_number(given) if percent is None else float(percent)) > 1:
        cash = f". {CASH_DIVIDENDS}" if is_dividend else ""
        raise StudyError(f"it is a fraction per year between -1 and 1; for 4.3%, write 0.043{cash}")
    return value


_Yield = Annotated[
    Any,
    PlainValidator(_read_yield),
    PlainSerializer(lambda own: own.written() if isinstance(own, ZeroCurve) else own),
    WithJsonSchema(CURVE_SCHEMA),
]

Integrand = Callable[[Floats], Floats]
"""ψ at given times, as a function of the driver. The times broadcast against its argument."""


class GaussianMoments(NamedTuple):
    """The averages of ψ that give E X² and E X³, at some times."""

    square: Floats
    """E ψ²."""
    pair: Callable[[Any, Any, Floats], Floats]
    """E[ψ_s·∂_w(ψ²)_t], from the indices of s and of t and from Cov(V_s, V_t)."""


class AffineVolatility(NamedTuple):
    """ψ = mean(t) + slope·V_t."""

    mean: Callable[[Floats], Floats]
    slope: float


class AnyModel(Plugin):
    """What the families of models have in common."""

    seconds_per_step: ClassVar[float] = 20e-9
    """Roughly what it adds to one step of one path. It sizes a cluster's jobs."""

    def kernel(self, hurst: float) -> Kernel:
        """The kernel of the driver, by default that of W^H."""
        return Fractional(hurst)

    @property
    def hurst_range(self) -> HurstRange:
        return POSITIVE_HURST

    def roughness(self, hurst: float) -> float:
        """The H on which rates and forecasts rest. Under an exponential kernel it is ½."""
        return float(getattr(self.kernel(hurst), "roughness", hurst))

    def settling_steps(self, hurst: float, length: float) -> float:
        """Return the decay times in this length. Errors fall like powers only on more steps."""
        return length * self.kernel(hurst).decay_rate

    def least_reference_steps(self, hurst: float, maturity: float) -> float:
        """Return the coarsest mesh from which a limit can be extrapolated with confidence."""
        return SETTLED * self.settling_steps(hurst, maturity)

    @property
    def has_mixture_kernel(self) -> bool:
        return self.kernel(ANY_HURST).is_mixture

    @property
    def has_random_volatility(self) -> bool:
        return True

    @property
    def named_curves(self) -> dict[str, Curve]:
        """Its formulas and tables, by their keys."""
        fields = type(self).model_fields
        return {fields[name].alias or name: v for name, v in self if isinstance(v, Curve)}

    def time_breaks(self, hurst: float, maturity: float) -> list[float]:
        """The times inside (0, T) where a curve of the model jumps or bends."""
        grid = np.linspace(0, maturity, 8193)
        breaks = {
            t for curve in self.named_curves.values() for t in curve.breaks("t", grid, H=hurst)
        }
        return sorted(t for t in breaks if 1e-12 < t / maturity < 1 - 1e-12)

    def check(self, hurst: float, maturity: float) -> None:
        """Raise StudyError for parameters that cannot be simulated."""

    def cautions(self) -> list[str]:
        """Warnings that follow from the parameters alone."""
        return []

    def _pricing_keys(self) -> set[str]:
        """Return the keys that only the payoffs read."""
        return {"rho", "spot"}

    def identity(self) -> dict[str, Any]:
        """The parameters that fix X and Q."""
        settings = self.model_dump(mode="json", context="canonical", exclude=self._pricing_keys())
        return {"kind": self.kind} | {
            key: value for key, value in settings.items() if (key, value) != ("kernel", None)
        }


class WithAsset(AnyModel):
    """The model has an asset with total variance Q, whose noise has correlation rho with W."""

    rho: Annotated[Number, Field(ge=-1, le=1)] | None = Field(
        default=None,
        description="The correlation of the asset's Brownian motion with W, which drives the "
        "volatility. Options on the asset need it.",
    )
    spot: Annotated[Number, Field(gt=0)] = Field(
        default=1.0, description="The price of the asset today."
    )
    rate: _Yield | None = Field(
        default=None,
        description="The continuously compounded interest rate, as a fraction per year between "
        "−1 and 1, or a table of zero rates. If it is left out, the rate is 0.",
    )
    dividend: _Yield | None = Field(
        default=None,
        description="The continuous dividend yield, as a fraction per year between −1 and 1, or "
        "a table of yields. If it is left out, the yield is 0.",
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_cash_dividends(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in keys_of(cls) and re.search("dividends|cash|discrete_div", str(key)):
                raise StudyError(f"unknown key {str(key)[:60]!r}; {CASH_DIVIDENDS}")
        return given

    @classmethod
    @functools.cache
    def yield_keys(cls) -> tuple[str, ...]:
        """`rate` and `dividend`, unless a plug-in has keys of its own by those names."""
        plugins = [c for c in cls.__mro__ if c is not WithAsset]
        own = {name for plugin in plugins for name in inspect.get_annotations(plugin)}
        return tuple(key for key in ("rate", "dividend") if key not in own)

    def _pricing_keys(self) -> set[str]:
        return {"rho", "spot", *self.yield_keys()}

    def rate_and_dividend(self) -> tuple[Yield, Yield]:
        yields = {key: getattr(self, key) or 0.0 for key in self.yield_keys()}
        return yields.get("rate", 0.0), yields.get("dividend", 0.0)

    @property
    def zero_curves(self) -> dict[str, ZeroCurve]:
        """Those of its yields that are tables, by their keys."""
        yields = {key: getattr(self, key) for key in self.yield_keys()}
        return {key: own for key, own in yields.items() if isinstance(own, ZeroCurve)}

    def forward_and_discount(self, maturity: float) -> tuple[float, float]:
        return forward_and_discount(self.spot, *self.rate_and_dividend(), maturity)


_CLAIMS_ON_INTEGRAND = (
    "affine_volatility",
    "expected_square",
    "gaussian_moments",
    "has_random_volatility",
    "has_rising_variance",
    "has_rough_cubic_term",
    "is_covered_by_theory",
    "is_linear",
    "seconds_per_step",
    "variance_degree",
)


class Model(AnyModel):
    """X = ∫ψ(t, V_t) dW_t for a Gaussian driver V. Only `kind` and `integrand` must be given."""

    named_kernel: _NamedKernel = Field(
        default=None,
        alias="kernel",
        description="The kernel G of the driver V. If it is left out, the model has its own "
        "default kernel, which for most models is the fractional one.",
    )

    default_kernel: ClassVar[str] = "fractional"
    """The kind of the kernel that it has if the study names none."""
    is_linear: ClassVar[bool] = False
    """Whether ψ is the driver itself. X is then a quadratic form, whose whole law is known."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        drop_outdated_claims(cls, _CLAIMS_ON_INTEGRAND, about=["integrand"], base=Model)

    @abstractmethod
    def integrand(self, hurst: float, t: Floats) -> Integrand:
        """Work that depends on t alone belongs outside the returned function."""

    def kernel(self, hurst: float) -> Kernel:
        """The kernel of the driver: the study's `kernel`, by default that of W^H."""
        return self.named_kernel.at(hurst) if self.named_kernel else Fractional(hurst)

    @property
    def hurst_range(self) -> HurstRange:
        return self.named_kernel.hurst_range if self.named_kernel else POSITIVE_HURST

    def driver_variance(self, hurst: float, t: Floats) -> Floats:
        """Var V_t, which for W^H is t^(2H)."""
        if isinstance(kernel := self.kernel(hurst), Fractional):
            return kernel.variance(t)
        times, places = np.unique(t, return_inverse=True)
        return kernel.variance(times)[places].reshape(np.shape(t))

    def gaussian_moments(self, hurst: float, t: Floats, variance: Floats) -> GaussianMoments | None:
        """Closed forms for the exact method, which otherwise integrates ψ numerically."""
        return None

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand | None:
        """E ψ(t, V)² for a normal V with this variance, as a function of its mean.

        Control variates gain more with it. It must be exact, or they would be biased.
        """
        return None

    def affine_volatility(self, hurst: float) -> AffineVolatility | None:
        """ψ as a mean plus a multiple of the driver, if it is one. Options are then exact."""
        return None

    def has_rising_variance(self) -> bool:
        """Whether `expected_square` is smooth and rises with the mean. The VIX is then exact."""
        return False

    def variance_degree(self) -> int | None:
        """The degree of `expected_square`, if it is a polynomial. The VIX is then exact."""
        return None

    def is_covered_by_theory(self) -> bool:
        """Whether the driver is W^H and ψ is as smooth as the weak rate theorems ask."""
        return False

    def has_rough_cubic_term(self) -> bool:
        """Whether ∫E[∂_wψ·∂²_w(ψ²)] dt is known not to be 0. It scales the error of E X³."""
        return False

    def has_gaussian_moments(self, hurst: float) -> bool:
        return self.gaussian_moments(hurst, np.zeros(1), np.zeros(1)) is not None

    def is_affine(self, hurst: float) -> bool:
        return self.is_linear or self.affine_volatility(hurst) is not None

    def check(self, hurst: float, maturity: float) -> None:
        """Refuse parameters for which ψ is not a number on ordinary paths."""
        self._check_finite(hurst, maturity, lambda t: self.driver_variance(hurst, t))

    def _check_finite(
        self, hurst: float, maturity: float, variance: Callable[[Floats], Floats]
    ) -> None:
        t = np.linspace(0, maturity, 64, endpoint=False)[:, None]
        w = np.sqrt(variance(t)) * np.array([-2.1, -0.7, 0.6, 1.9])
        with np.errstate(all="ignore"):
            bad = np.argwhere(~np.isfinite(self.integrand(hurst, t)(w)))
        if len(bad):
            where = f"t = {t[bad[0, 0], 0]:.3g}, w = {w[tuple(bad[0])]:.3g}, H = {hurst}"
            raise StudyError(
                f"the volatility is not a finite number at {where}; change its formula"
            )


class AssetModel(Model, WithAsset):
    """A Gaussian model of an asset with volatility ψ. It adds rho, spot, rate and dividend."""

    def martingale_cautions(
        self, rises_with_driver: bool, falls_with_driver: bool = False
    ) -> list[str]:
        """Return the warning for a ψ that moves faster than linearly, and with the asset.

        The asset is then no martingale (Gassiat, arXiv 1811.10935).
        """
        rho = self.rho or 0.0
        if not (rises_with_driver if rho > 0 else falls_with_driver and rho < 0):
            return []
        return [
            f"With rho {'>' if rho > 0 else '<'} 0 the asset is a strict local martingale, so "
            "calls are unreliable; prefer puts."
        ]

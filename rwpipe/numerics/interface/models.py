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
"""A function from an array `w` of values of the driver to an array of the same shape.

`Model.integrand` returns one that gives ψ at fixed times, which broadcast against `w`. It must act
on each entry alone, leave `w` unchanged and keep no state.
"""


class GaussianMoments(NamedTuple):
    """The Gaussian averages of ψ from which the exact method computes E X² and E X³.

    `Model.gaussian_moments` returns them for an array of times.

    Attributes:
        square: An array with E ψ² at each time.
        pair: A function `pair(early, late, covariance)`. The first two arguments index the times,
            and pick an earlier time s and a later time t. The third is the covariance of the driver
            at s and t, against which the indexed arrays broadcast. It returns the mean of ψ(s, V_s)
            times the derivative of ψ(t, w)² in w at w = V_t.

    Examples:
        For ψ = V, the derivative of ψ² is 2V, so `pair` is twice the covariance.

        >>> import rwpipe
        >>> from rwpipe.plugin import GaussianMoments, Model
        >>> class Driver(Model):
        ...     kind = "driver"
        ...     def integrand(self, hurst, t):
        ...         return lambda w: w
        ...     def gaussian_moments(self, hurst, t, variance):
        ...         return GaussianMoments(variance, lambda early, late, covariance: 2 * covariance)
        >>> "closed forms" in rwpipe.check(model=Driver, hurst=0.1)[0]
        True
    """

    square: Floats
    pair: Callable[[Any, Any, Floats], Floats]


class AffineVolatility(NamedTuple):
    """A volatility of the form ψ = mean(t) + slope·V_t, as `Model.affine_volatility` returns.

    Attributes:
        mean: A function from an array of times to E ψ at each of them.
        slope: The constant factor on the driver.

    Examples:
        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import AffineVolatility, AssetModel
        >>> class Shifted(AssetModel):
        ...     kind = "shifted_driver"
        ...     def integrand(self, hurst, t):
        ...         return lambda w: 0.2 + 0.1 * w
        ...     def affine_volatility(self, hurst):
        ...         return AffineVolatility(lambda t: np.full_like(t, 0.2), slope=0.1)
        >>> "closed forms" in rwpipe.check(model=Shifted, hurst=0.1)[0]
        True
    """

    mean: Callable[[Floats], Floats]
    slope: float


class AnyModel(Plugin):
    """The optional members that all models share.

    Do not derive from it directly, but from `Model`, `AssetModel`, `GeneralModel` or `TracedModel`.

    Attributes:
        kind: The name by which a study chooses the model.

    Examples:
        This model limits H, and warns of a parameter.

        >>> from rwpipe.plugin import AnyModel, HurstRange, Model, Number
        >>> class Scaled(Model):
        ...     kind = "scaled"
        ...     scale: Number = 1.0
        ...     def integrand(self, hurst, t):
        ...         return lambda w: self.scale * w
        ...     @property
        ...     def hurst_range(self):
        ...         return HurstRange(0, 0.5, "the model is meant to be rough")
        ...     def cautions(self):
        ...         return ["With scale = 0, X is always 0."] if self.scale == 0 else []
        >>> model = Scaled(scale=0)
        >>> isinstance(model, AnyModel), model.cautions()
        (True, ['With scale = 0, X is always 0.'])
    """

    seconds_per_step: ClassVar[float] = 20e-9
    """The rough time that the model adds to one step of one path, for sizing cluster jobs."""

    def kernel(self, hurst: float) -> Kernel:
        """Give the kernel that schemes receive as `mesh.kernel`.

        Args:
            hurst: The study's H.

        Returns:
            A `Kernel`. The default is `Fractional(hurst)`.
        """
        return Fractional(hurst)

    @property
    def hurst_range(self) -> HurstRange:
        """The `HurstRange` of the values of H that the model accepts.

        The default is (0, 1), or for a `Model` the range of the kernel that the study names.
        """
        return POSITIVE_HURST

    def roughness(self, hurst: float) -> float:
        """Give the Hurst index on which rates and forecasts rest.

        Args:
            hurst: The study's H.

        Returns:
            By default the roughness of the kernel. That is H for the fractional kernel, and ½ for
            one that is smooth at 0.
        """
        return float(getattr(self.kernel(hurst), "roughness", hurst))

    def settling_steps(self, hurst: float, length: float) -> float:
        """Count the model's decay times in an interval.

        Errors follow powers of the step only on meshes with more steps than this. So the fit of the
        bias uses powers of n plus this number, instead of powers of n.

        Args:
            hurst: The study's H.
            length: The length of the interval in years, usually the maturity.

        Returns:
            The count. The default is the length times the kernel's `decay_rate`.
        """
        return length * self.kernel(hurst).decay_rate

    def least_reference_steps(self, hurst: float, maturity: float) -> float:
        """Give the coarsest reference mesh from which the limit can be extrapolated reliably.

        Automatic meshes take it into account, and a study with a coarser one causes a warning.

        Args:
            hurst: The study's H.
            maturity: The maturity in years.

        Returns:
            A number of steps. The default is 16 times `settling_steps`.
        """
        return SETTLED * self.settling_steps(hurst, maturity)

    @property
    def has_mixture_kernel(self) -> bool:
        return self.kernel(ANY_HURST).is_mixture

    @property
    def has_random_volatility(self) -> bool:
        """Whether the volatility is random, which is true by default.

        Return false only for parameters that make it a function of time. rwpipe may then use the
        Black–Scholes formula.
        """
        return True

    @property
    def named_curves(self) -> dict[str, Curve]:
        """Its formulas and tables, by their keys."""
        fields = type(self).model_fields
        return {fields[name].alias or name: v for name, v in self if isinstance(v, Curve)}

    def time_breaks(self, hurst: float, maturity: float) -> list[float]:
        """List the times at which the model's parameters jump or have a kink.

        Quadratures are split there, and forecasts allow for the irregular error that a jump causes.

        Args:
            hurst: The study's H.
            maturity: The maturity T, in years.

        Returns:
            The times inside (0, T), in ascending order. The default finds those of every key that
            is a curve.
        """
        grid = np.linspace(0, maturity, 8193)
        breaks = {
            t for curve in self.named_curves.values() for t in curve.breaks("t", grid, H=hurst)
        }
        return sorted(t for t in breaks if 1e-12 < t / maturity < 1 - 1e-12)

    def check(self, hurst: float, maturity: float) -> None:
        """Refuse parameters that cannot be simulated. It is called when the study is read.

        The default accepts all, except that a `Model` refuses a ψ that is not finite at typical
        values of the driver. Call `super().check(hurst, maturity)` to keep that test.

        Args:
            hurst: The study's H.
            maturity: The last time at which the model is needed, in years.

        Raises:
            StudyError: With a message that says what to change.
        """

    def cautions(self) -> list[str]:
        """Give the warnings that follow from the parameters alone.

        Returns:
            A list of sentences, each of which becomes a warning of the run. The default is empty.
        """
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
    """The base class of models whose volatility is a function ψ(t, V_t) of a Gaussian driver V.

    Set `kind` and write `integrand`. The model then has every Gaussian scheme, control variates and
    exact moments of X = ∫ψ dW. For options on an asset, derive from `AssetModel`.

    The optional members below, and those of `AnyModel`, add closed forms and proven rates. A
    subclass that redefines `integrand` inherits none of the closed forms or proven rates, since
    they describe another ψ.

    Attributes:
        named_kernel: The `KernelFunction` that the study gives under the key `kernel`, or `None`.

    Examples:
        For ψ = V² and the fractional kernel, E X² = ∫3t^(4H) dt, which is 3/2 at H = ¼ and T = 1.

        >>> import rwpipe
        >>> from rwpipe.plugin import Model
        >>> class Squared(Model):
        ...     kind = "squared"
        ...     def integrand(self, hurst, t):
        ...         return lambda w: w**2
        >>> study = {"model": Squared, "hurst": 0.25, "payoffs": {"square": "x^2"}}
        >>> round(rwpipe.price(study, tolerance=1e-6).value.item(), 6)
        1.5
    """

    named_kernel: _NamedKernel = Field(
        default=None,
        alias="kernel",
        description="The kernel G of the driver V. If it is left out, the model has its own "
        "default kernel, which for most models is the fractional one.",
    )

    default_kernel: ClassVar[str] = "fractional"
    """The kind of the kernel that the method `kernel` returns if the study names none.

    It does not choose the kernel. Set it if your default is not the fractional kernel, since a
    study's choice of `fractional` is otherwise treated as no choice at all.
    """
    is_linear: ClassVar[bool] = False
    """Whether ψ is the driver itself. X is then a quadratic form, whose whole law is computed."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        drop_outdated_claims(cls, _CLAIMS_ON_INTEGRAND, about=["integrand"], base=Model)

    @abstractmethod
    def integrand(self, hurst: float, t: Floats) -> Integrand:
        """Give the volatility at some times, as a function of the driver.

        Do the work that depends only on the times here, and not in the returned function.

        Args:
            hurst: The study's H.
            t: An array of times, of any shape.

        Returns:
            An `Integrand`, which maps an array `w` of values of the driver to ψ(t, w). The times
            broadcast against `w`.
        """

    def kernel(self, hurst: float) -> Kernel:
        """Give the kernel of the driver. Redefine it for a model with a driver of its own.

        A study that names a kernel is refused if this method then returns another one.

        Args:
            hurst: The study's H.

        Returns:
            A `Kernel`. The default is that of the study's key `kernel`, or else
            `Fractional(hurst)`.
        """
        return self.named_kernel.at(hurst) if self.named_kernel else Fractional(hurst)

    @property
    def hurst_range(self) -> HurstRange:
        return self.named_kernel.hurst_range if self.named_kernel else POSITIVE_HURST

    def driver_variance(self, hurst: float, t: Floats) -> Floats:
        """Compute the variance of the driver under the model's kernel, for use in `integrand`.

        Args:
            hurst: The study's H.
            t: An array of times, of any shape.

        Returns:
            Var V_t at each time. Under the fractional kernel that is t^(2H).
        """
        if isinstance(kernel := self.kernel(hurst), Fractional):
            return kernel.variance(t)
        times, places = np.unique(t, return_inverse=True)
        return kernel.variance(times)[places].reshape(np.shape(t))

    def gaussian_moments(self, hurst: float, t: Floats, variance: Floats) -> GaussianMoments | None:
        """Give closed forms for the exact method, which otherwise expands ψ in Hermite polynomials.

        Args:
            hurst: The study's H.
            t: An array of times.
            variance: The variance of the centred normal driver at each time. Under a scheme it may
                differ from `driver_variance`.

        Returns:
            A `GaussianMoments`. The default is `None`, for no closed form.
        """
        return None

    def expected_square(self, hurst: float, t: Floats, variance: Floats) -> Integrand | None:
        """Give E ψ(t, V)² in closed form, for a normal V with any mean.

        Control variates remove more variance with it. It must be exact, or they would be biased.

        Args:
            hurst: The study's H.
            t: An array of times.
            variance: The variance of V at each time.

        Returns:
            A function from an array of means of V to E ψ². The default is `None`, for no closed
            form.
        """
        return None

    def affine_volatility(self, hurst: float) -> AffineVolatility | None:
        """Declare that ψ is a function of time plus a constant multiple of the driver.

        The exact method then prices options.

        Args:
            hurst: The study's H.

        Returns:
            An `AffineVolatility`. The default is `None`, for any other ψ.
        """
        return None

    def has_rising_variance(self) -> bool:
        """Declare a shape of `expected_square` for which the exact method supports the VIX.

        Returns:
            True if it is smooth, and its logarithm is increasing and convex in the mean. The
            default is false.
        """
        return False

    def variance_degree(self) -> int | None:
        """Declare `expected_square` a polynomial, so that the exact method supports the VIX.

        Returns:
            Its degree in the mean. The default is `None`, for no polynomial.
        """
        return None

    def is_covered_by_theory(self) -> bool:
        """Declare that the theorems on weak rates apply, so that proven rates are shown.

        Returns:
            True if the driver is W^H and ψ is as smooth as those theorems require. The default is
            false.
        """
        return False

    def has_rough_cubic_term(self) -> bool:
        """Declare that the error of E X³ has a term of rate 3H + ½, so that this rate is sharp.

        Returns:
            True if the integral over time of E[ψ′·(ψ²)″] is known not to be 0, where the
            derivatives are in the driver. The default is false.
        """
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
    """A `Model` of an asset with volatility ψ, on which options can be priced.

    Write it as you would a `Model`. It has four more keys. If your class declares `rate` or
    `dividend` itself, that is an ordinary key of your model, and has no effect on forwards or
    discounting.

    Attributes:
        rho: The correlation of the asset's Brownian motion with W. Options need it.
        spot: The price of the asset today, 1 by default.
        rate: The continuously compounded interest rate, as a number or a table. If it is `None`,
            the rate is 0.
        dividend: The continuous dividend yield, in the same forms.

    Examples:
        The volatility of this model is lognormal with E ψ² = σ², so E X² = σ²·T.

        >>> import numpy as np
        >>> import rwpipe
        >>> from rwpipe.plugin import AssetModel, Number
        >>> class Lognormal(AssetModel):
        ...     kind = "lognormal"
        ...     sigma: Number = 0.2
        ...     def integrand(self, hurst, t):
        ...         level = self.sigma * np.exp(-self.driver_variance(hurst, t))
        ...         return lambda w: level * np.exp(w)
        ...     def cautions(self):
        ...         return self.martingale_cautions(rises_with_driver=True)
        >>> study = {"model": Lognormal(rho=-0.7), "hurst": 0.1, "payoffs": {"square": "x^2"}}
        >>> round(rwpipe.price(study, tolerance=1e-6).value.item(), 6)
        0.04
    """

    def martingale_cautions(
        self, rises_with_driver: bool, falls_with_driver: bool = False
    ) -> list[str]:
        """Give the warning that the asset is not a martingale, for use in `cautions`.

        The asset is a strict local martingale if the volatility grows faster than linearly in the
        direction in which the asset rises (Gassiat, arXiv 1811.10935).

        Args:
            rises_with_driver: Whether ψ rises faster than linearly as the driver rises. That
                matters if `rho` is positive.
            falls_with_driver: Whether ψ, taken with its sign, falls faster than linearly as the
                driver rises. That matters if `rho` is negative.

        Returns:
            A list that holds the warning if it applies, and is otherwise empty.
        """
        rho = self.rho or 0.0
        if not (rises_with_driver if rho > 0 else falls_with_driver and rho < 0):
            return []
        return [
            f"With rho {'>' if rho > 0 else '<'} 0 the asset is a strict local martingale, so "
            "calls are unreliable; prefer puts."
        ]

"""Richardson's extrapolation of another scheme (Talay and Tubaro, 1990)."""

import math
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.parameters import Plugin, as_list
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.plugin import AnyModel, Count, Floats, Kernel, Mesh, Number, StudyError

_Rates = Annotated[tuple[Annotated[Number, Field(ge=0.01, le=10)], ...], BeforeValidator(as_list)]


class Richardson(Scheme):
    """A weighted sum of another scheme's means on n, n/ratio, n/ratio², … steps.

    The weights cancel one power of n for each further mesh. It has no paths of its own.
    """

    kind = "richardson"
    of: Annotated[Scheme, PlainSerializer(Plugin.written)] = Field(
        default=LeftPoint(),
        description="The scheme to extrapolate: a kind, or a mapping of `kind` and its keys.",
    )
    meshes: Annotated[Count, Field(ge=2, le=5)] = Field(
        default=2,
        description="The number of meshes that are combined. If `rates` is given, it is one more "
        "than their count.",
    )
    ratio: Annotated[Count, Field(ge=2, le=16)] = Field(
        default=2, description="The ratio between the numbers of steps of neighbouring meshes."
    )
    rates: _Rates | None = Field(
        default=None,
        description="The powers of 1/n to cancel, as a list. If it is left out, they follow from "
        "the scheme and H.",
    )

    @model_validator(mode="before")
    @classmethod
    def _count_meshes(cls, given: object) -> object:
        if isinstance(given, dict) and "keep_forward_variance" in given:
            raise StudyError("write of: {kind: …, keep_forward_variance: true}")
        if not isinstance(given, dict) or given.get("rates") is None:
            return given
        return {"meshes": len(as_list(given["rates"])) + 1} | given

    @model_validator(mode="after")
    def _check_rates(self) -> "Richardson":
        if isinstance(self.of, Richardson):
            raise StudyError("it cannot extrapolate itself; raise meshes instead")
        if self.rates is None and not self.of.states_rate:
            raise StudyError(
                f"{self.of.kind} states no slowest_rate, so name the powers to cancel, as in "
                "rates: [1]"
            )
        if self.rates is not None and len(self.rates) != self.meshes - 1:
            raise StudyError(f"{self.meshes} meshes cancel {self.meshes - 1} rates; give that many")
        return self

    def cancelled_rates(self, hurst: float) -> list[float]:
        """Return the powers of 1/n that it removes. Beyond the known ones they rise by halves."""
        rates = list(self.rates or self.of.error_rates(hurst))
        while len(rates) < self.meshes - 1:
            rates.append(rates[-1] + 0.5)
        return rates[: self.meshes - 1]

    def mesh_weights(self, hurst: float) -> Floats:
        """Return the weights, from the coarsest mesh to the finest.

        They are the coefficients of Π (ratio^γ·z − 1)/(ratio^γ − 1). A repeated rate γ also
        cancels log(n)·n^−γ, as is needed at H = 1/6.

        >>> Richardson(meshes=3, ratio=4).mesh_weights(0.07).round(3).tolist()
        [0.199, -1.328, 2.129]
        """
        weights = np.ones(1)
        for rate in self.cancelled_rates(hurst):
            growth = self.ratio**rate
            weights = np.convolve(weights, [-1, growth]) / (growth - 1)
        return weights

    @property
    def span(self) -> int:
        """The steps of its finest mesh over those of its coarsest."""
        return int(self.ratio ** (self.meshes - 1))

    def fits(self, model: AnyModel) -> bool:
        return self.of.fits(model)

    def is_martingale_on(self, model: AnyModel, mesh: Mesh) -> bool:
        coarsest = Mesh(mesh.hurst, mesh.kernel, max(mesh.steps // self.span, 1), mesh.maturity)
        return self.of.is_martingale_on(model, coarsest)

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        counts = (math.ceil(steps / self.ratio**power) for power in range(self.meshes))
        return sum(self.of.cost(kernel, count, maturity) for count in counts)

    def slowest_rate(self, hurst: float) -> float:
        return self.of.slowest_rate(hurst)  # The cancelled rates may not be the true ones.

    @property
    def has_kernel_error(self) -> bool:  # type: ignore[override]
        return self.of.has_kernel_error

    @property
    def is_martingale(self) -> bool:  # type: ignore[override]
        return self.of.is_martingale

    @property
    def fastest_rate(self) -> float:  # type: ignore[override]
        return self.of.fastest_rate + self.meshes - 1

    @property
    def states_rate(self) -> bool:
        return self.of.states_rate

    @property
    def identity(self) -> str:
        own = self.with_settings(exclude={"name", "of"}, exclude_defaults=True)
        return f"{own} of {self.of.identity}"

    @property
    def title(self) -> str:
        ratio = "" if self.ratio == 2 else f", ratio {self.ratio}"
        rates = f", rates {', '.join(f'{rate:g}' for rate in self.rates)}" if self.rates else ""
        return f"Richardson ({self.meshes} meshes{ratio}{rates}) of {self.of.name or self.of.title}"

    def remark(self, model: AnyModel, hurst: float, maturity: float) -> str:
        roughness = model.roughness(hurst)
        rates, weights = (
            ", ".join(f"{value:.4g}" for value in part)
            for part in (self.cancelled_rates(roughness), self.mesh_weights(roughness))
        )
        return (
            f"At H = {hurst:g}, “{self.name or self.title}” cancels n^−γ for γ = {rates}, with "
            f"the weights {weights} from its coarsest mesh to its finest."
        )


def simulated(scheme: Scheme) -> Scheme:
    """Return the scheme that makes this one's paths, without a name."""
    return (scheme.of if isinstance(scheme, Richardson) else scheme).unnamed()


def levels_of(scheme: Scheme, steps: int) -> list[Level]:
    """Return the levels whose means make up a scheme's value with these steps."""
    if not isinstance(scheme, Richardson):
        return [Level(simulated(scheme), steps)]
    powers = reversed(range(scheme.meshes))
    return [Level(simulated(scheme), steps // scheme.ratio**power) for power in powers]


def weights_of(scheme: Scheme, hurst: float) -> Floats:
    """Return the weight of each of its `levels_of`."""
    return scheme.mesh_weights(hurst) if isinstance(scheme, Richardson) else np.ones(1)

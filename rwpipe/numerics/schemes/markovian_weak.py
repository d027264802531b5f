"""The weak scheme of Bayer and Breneis (arXiv 2310.04146) for a Markovian rough Heston model."""

import hashlib
import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from rwpipe.numerics.affine.collocation import LimitTransform
from rwpipe.numerics.affine.history import History
from rwpipe.numerics.compiled.heston_layout import OTHER, OUTLOOK, RESPONSE, THREE_POINT, WEIGHT
from rwpipe.numerics.gaussian.l1_rule import MAX_NODES, l1_error, l1_rule
from rwpipe.numerics.gaussian.moment_rule import MAX_MOMENT_NODES, moment_rule
from rwpipe.numerics.interface.general import SquareRootModel
from rwpipe.numerics.interface.hurst import ANY_ROUGH_HESTON
from rwpipe.numerics.interface.traced import RunningSums
from rwpipe.numerics.parameters import choice_of
from rwpipe.numerics.schemes import lifts
from rwpipe.numerics.schemes.heston import (
    UNIFORM_COST,
    HestonScheme,
    trapezoid_sums,
)
from rwpipe.numerics.schemes.loops import tables_of
from rwpipe.plugin import (
    Count,
    ExponentialSum,
    Floats,
    HurstRange,
    Kernel,
    Mesh,
    Noise,
    StudyError,
    Tables,
    Trace,
)
from rwpipe.words import counted

_LONGEST_NAME = 100
_WORST_DRIFT = 100  # standard deviations of X
_NODE_NAMES = {"l1": "node", "moments": "moment-fitted node", "geometric": "geometric node"}


class _Modes(NamedTuple):
    """After all factors are raised by 1, V and the slowest factor decay as Σ share·exp(−rate·t)."""

    rates: Floats
    of_variance: Floats
    of_slowest: Floats
    of_drift: Floats
    """The shares in minus the slowest factor's drift."""

    @classmethod
    def of(cls, rule: ExponentialSum, kappa: float) -> "_Modes":
        roots, slowest = np.sqrt(rule.weights), rule.rates.argmin()
        rates, vectors = np.linalg.eigh(np.diag(rule.rates) + kappa * np.outer(roots, roots))
        start = roots @ vectors
        variance, own = start**2, start * vectors[slowest] / roots[slowest]
        return cls(rates.clip(1e-100), variance, own, rule.rates[slowest] * own + kappa * variance)

    def after_jump(self, t: Floats) -> Floats:
        return np.exp(-t[:, None] * self.rates)

    def under_push(self, t: Floats) -> Floats:
        return -np.expm1(-t[:, None] * self.rates) / self.rates


class MarkovianWeak(HestonScheme):
    """K is taken as Σ weights·exp(−rates·t). A step is half a drift, a jump and half a drift.

    The drift is linear, so V, Q and X are their values with no jump plus weighted sums of jumps.
    """

    kind = "markovian_weak"
    has_kernel_error = True
    is_martingale = False
    fastest_rate = 2.0
    rule_of_step = THREE_POINT
    step_cost = UNIFORM_COST + 22
    seconds_per_step = 3e-9

    nodes: Annotated[Count, Field(ge=1, le=lifts.MAX_GIVEN_NODES)] = Field(
        default=2,
        description="The number of exponentials, or a list of numbers to compare. The quadrature "
        "`l1` takes at most 16 and `moments` at most 8, and for `geometric` the default is 20.",
    )
    rates: lifts.Rates | None = Field(default=None, description=lifts.ABOUT_RATES)
    weights: lifts.Weights | None = Field(default=None, description=lifts.ABOUT_WEIGHTS)
    quadrature: Annotated[str, *choice_of("l1", "moments", "geometric")] = Field(
        default="l1", description="The rule that chooses the rates and weights of the exponentials."
    )
    ratio: lifts.Ratio | None = Field(default=None, description=lifts.ABOUT_RATIO)

    @model_validator(mode="before")
    @classmethod
    def _count_nodes(cls, given: object) -> object:
        return lifts.with_node_count(given)

    @model_validator(mode="after")
    def _check_rule(self) -> "MarkovianWeak":
        lifts.check_lift(self, "l1")
        if not self.rates and self.nodes > self._most_nodes:
            raise StudyError(
                f"the {self.quadrature} quadrature takes at most {self._most_nodes} nodes; for "
                "more, write quadrature: geometric, or give rates and weights"
            )
        return self

    @property
    def hurst_range(self) -> HurstRange:
        return lifts.hurst_range_of(self, ANY_ROUGH_HESTON)

    def rule(self, kernel: Kernel, maturity: float) -> ExponentialSum:
        if self.rates:
            return lifts.given_rule(self)
        if self.quadrature == "geometric":
            return lifts.geometric_rule(kernel, self.nodes, self.ratio)
        if self.quadrature == "moments":
            return moment_rule(kernel.hurst, maturity, self.nodes)
        return l1_rule(kernel, maturity, self.nodes)

    def limit_transform(
        self, model: SquareRootModel, hurst: float, maturity: float
    ) -> LimitTransform:
        rule = self.rule(model.kernel(hurst), maturity)
        return LimitTransform(model.process(hurst), maturity, rule)

    def tables(self, model: SquareRootModel, mesh: Mesh) -> Tables:
        return self._tables(model, mesh, self.rule(mesh.kernel, mesh.maturity))

    def _tables(self, model: SquareRootModel, mesh: Mesh, rule: ExponentialSum) -> Tables:
        process = model.process(mesh.hurst)
        modes, sigma, step = _Modes.of(rule, process.kappa), process.sigma, mesh.step
        push, middles = process.kappa * process.gap, mesh.times[:-1] + step / 2
        means = process.base(t=middles) + push * modes.under_push(middles) @ modes.of_variance

        # σX is the slowest factor's change less its drift, which the trapezoid rule integrates.
        jumped, pushed = modes.after_jump(middles), push * modes.under_push(mesh.times)
        x_weights = (jumped @ modes.of_slowest)[::-1] + trapezoid_sums(
            jumped @ modes.of_drift, step
        )
        drift = (
            np.trapezoid(pushed @ modes.of_drift - push, dx=step) + pushed[-1] @ modes.of_slowest
        )
        mean_q = np.trapezoid(process.base(t=mesh.times) + pushed @ modes.of_variance, dx=step)
        if abs(drift) > _WORST_DRIFT * sigma * math.sqrt(mean_q):
            raise StudyError(
                f"it reads X off the variance and divides by sigma, which on {mesh.steps} steps "
                "magnifies the trapezoid rule's error beyond use; raise sigma or the steps, or "
                "set v0 = theta"
            )
        decay = np.exp(-step * modes.rates)
        return tables_of(
            constants=[step, sigma * rule.weights.sum() * step],
            columns=[means, sigma * trapezoid_sums(jumped @ modes.of_variance, step), x_weights],
            history=History(np.zeros(0), decay, sigma * modes.of_variance * decay),
            start={OUTLOOK: float(mean_q), OTHER: drift / sigma if drift else 0.0},
        )

    def check(self, model: SquareRootModel, mesh: Mesh) -> None:
        rule, maturity = self.rule(mesh.kernel, 1.0), mesh.maturity
        if not self.rates and self.quadrature != "geometric":
            # K is a power, so this spares a sweep a fit at each maturity.
            rule = ExponentialSum(
                rule.rates / maturity, rule.weights * maturity ** (mesh.hurst - 0.5)
            )
        self._tables(model, mesh, rule)

    def numbers(self, noise: Noise) -> list[Floats]:
        return [noise.uniforms()]

    def terminal(self, totals: Floats) -> tuple[Floats, Floats]:
        return totals[OTHER], np.maximum(totals[OUTLOOK], 0)  # A dip in ξ can take Q below 0.

    def running_sums(self, model: SquareRootModel, mesh: Mesh) -> RunningSums:
        """A jump's weight in X and in Q depends only on its lag, so both are convolutions."""
        rule, n = self.rule(mesh.kernel, mesh.maturity), mesh.steps
        process, rows = model.process(mesh.hurst), self._tables(model, mesh, rule)["rows"]
        modes = _Modes.of(rule, process.kappa)
        pushed = (push := process.kappa * process.gap) * modes.under_push(mesh.times)
        rates = (
            pushed @ modes.of_drift - push,
            process.base(t=mesh.times) + pushed @ modes.of_variance,
        )
        drift, mean_q = (np.r_[0, np.cumsum(own[1:] + own[:-1]) * mesh.step / 2] for own in rates)
        drift = (drift + pushed @ modes.of_slowest) / (process.sigma or math.inf)
        spectra = np.fft.rfft(np.pad(rows[::-1, [WEIGHT, RESPONSE]].T, [(0, 0), (1, 0)]), 2 * n)

        def sums(trace: Trace) -> tuple[Floats, Floats]:
            jumps = np.fft.rfft(np.diff(trace.martingale, axis=1), 2 * n)
            x, q = (np.fft.irfft(jumps * own, 2 * n)[:, : n + 1] for own in spectra)
            return (x + drift).T, (q + mean_q).T

        return RunningSums(sums, needs_every_step=True)

    def cost(self, kernel: Kernel, steps: int, maturity: float) -> float:
        return steps * (self.step_cost + 4 * self.nodes)

    def slowest_rate(self, hurst: float) -> float:
        return 1.0

    def error_rates(self, hurst: float) -> list[float]:
        return [self.fastest_rate]

    def remark(self, model: SquareRootModel, hurst: float, maturity: float) -> str:
        rule = self.rule(kernel := model.kernel(hurst), maturity)
        rates, weights = (
            ", ".join(f"{v:.6g}" for v in part) for part in (rule.rates, rule.weights)
        )
        return (
            f"At H = {hurst:g}, “{self.name or self.title}” has the rates {rates} and the weights "
            f"{weights}, with a relative L¹ error of {l1_error(kernel, rule, maturity):.2g} in the "
            "kernel."
        )

    @property
    def identity(self) -> str:
        if len(whole := super().identity) <= _LONGEST_NAME:
            return whole
        digest = hashlib.sha256(whole.encode()).hexdigest()[:16]
        return f"{self.kind}(nodes={self.nodes} rule={digest})"

    @property
    def _most_nodes(self) -> int:
        if self.quadrature == "geometric":
            return lifts.most_geometric_nodes(self)
        return MAX_MOMENT_NODES if self.quadrature == "moments" else MAX_NODES

    @property
    def title(self) -> str:
        node = "given node" if self.rates else _NODE_NAMES[self.quadrature]
        return f"Markovian weak, {counted(self.nodes, node)}{lifts.about_ratio(self)}"

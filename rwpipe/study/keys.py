"""The keys of a study, and what follows from them."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import reach
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.interface.general import GeneralModel, reference_scheme_of
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import Model, WithAsset
from rwpipe.numerics.interface.payoffs import NamedPayoff, PayoffFunction
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.parameters import Count, Number, Parameters, Plugin
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.options import Forward, is_vanilla
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.study import fields
from rwpipe.study.fields import ASCENDING, list_of
from rwpipe.study.kinds import digests_of
from rwpipe.study.strikes import named_options

_MAX_SHARD_VALUES = 2**21  # paths × levels; it bounds a worker's memory
APART = "\N{NO-BREAK SPACE}"  # no name in a study may hold one, so our own names displace none
_SAMPLED_FIRST = AfterValidator(lambda methods: tuple(m for m in fields.METHODS if m in methods))


def with_sides(payoffs: Mapping[str, Payoff]) -> dict[str, Payoff]:
    """And the out-of-the-money side of each option in the money."""
    sides = {name: payoff.out_of_the_money.payoff for name, payoff in payoffs.items()}
    return {**payoffs} | {
        f"{name}{APART}(other side)": side for name, side in sides.items() if side != payoffs[name]
    }


def _reference_scheme_of(model: Any) -> Scheme:
    return reference_scheme_of(model) if isinstance(model, GeneralModel) else LeftPoint()


_OWN_SCHEME = Field(default_factory=lambda keys: (_reference_scheme_of(keys.get("model")),))


class Keys(Parameters):
    name: fields.Name = "study"
    model: fields.ModelEntry = Linear()
    hurst: Annotated[tuple[fields.Hurst, ...], *list_of(1000), ASCENDING]
    maturity: fields.Maturity = 1.0
    sweep: fields.SweepEntry | None = None
    steps: Annotated[tuple[fields.Steps, ...], *list_of(64), ASCENDING]
    reference_steps: fields.Steps | None = None
    samples: Annotated[Count, Field(ge=2, le=fields.MAX_SAMPLES)] | None = None
    seed: Annotated[Count, Field(ge=0, le=2**64 - 1)] = 1
    payoffs: dict[fields.Label, fields.AnyPayoff]
    methods: Annotated[tuple[fields.Method, ...], *list_of(8), _SAMPLED_FIRST] = ("monte_carlo",)
    schemes: fields.Schemes = _OWN_SCHEME
    factor: fields.FactorName = "state_space"
    shard_size: Annotated[Count, Field(ge=1)] | None = None
    keep: fields.Keep | None = None
    tolerance: Annotated[Number, Field(ge=1e-15)] | None = None
    vol_tolerance: fields.VolTolerance | None = None

    @property
    def is_sampled(self) -> bool:
        return self.methods[0] != "exact"

    @property
    def keeps_values(self) -> bool:
        return self.keep != "statistics"

    @property
    def paths(self) -> int:
        """`samples`, or 0 without Monte Carlo."""
        return (self.samples or 0) if self.is_sampled else 0

    @property
    def gaussian_model(self) -> Model:
        assert isinstance(self.model, Model), "only these have exact values"
        return self.model

    @property
    def has_hedges(self) -> bool:
        """Whether control_variates can serve its model."""
        return isinstance(self.model, Model) or self.model.has_transform

    @property
    def is_paired(self) -> bool:
        """Whether its levels share a reference path."""
        return not self.model.has_transform

    @functools.cached_property
    def reference_scheme(self) -> Scheme:
        return _reference_scheme_of(self.model)

    @property
    def reference(self) -> Level:
        assert self.reference_steps is not None
        return Level(self.reference_scheme, self.reference_steps)

    @property
    def finest_steps(self) -> int:
        """Of any sampled level."""
        return self.reference_steps or self.steps[-1]

    def mesh(self, hurst: float, steps: int) -> Mesh:
        return Mesh(hurst, self.model.kernel(hurst), steps, self.maturity)

    def is_martingale(self, scheme: Scheme, hurst: float) -> bool:
        """On all the study's meshes."""
        return scheme.is_martingale_on(self.model, self.mesh(hurst, self.steps[0]))

    @property
    def model_parts(self) -> list[Plugin]:
        kernel = self.model.named_kernel if isinstance(self.model, Model) else None
        return [self.model, kernel] if kernel else [self.model]

    @property
    def parts(self) -> list[Plugin]:
        """All that it names by a kind."""
        functions = [entry for entry in self.payoffs.values() if isinstance(entry, PayoffFunction)]
        return [*self.model_parts, self.reference_scheme, *self.schemes, *functions]

    @property
    def needs_q(self) -> bool:
        has_function = any(isinstance(entry, PayoffFunction) for entry in self.payoffs.values())
        return has_function or isinstance(self.model, WithAsset)

    @functools.cached_property
    def levels(self) -> list[Level]:
        """What Monte Carlo samples, with any reference mesh last.

        The order and the names of the study's schemes play no part.
        """
        last = [self.reference] if self.reference_steps else []
        levels = [
            Level(scheme.unnamed(), steps)
            for scheme in sorted(self.schemes, key=lambda scheme: scheme.identity)
            for steps in (*self.steps, *[self.finest_steps] * scheme.has_kernel_error)
        ]
        return [level for level in dict.fromkeys(levels) if level not in last] + last

    @property
    def paths_per_shard(self) -> int:
        """By default a few seconds of work. The sample count has no say, so that it can grow."""
        largest = _MAX_SHARD_VALUES // len(self.levels)
        default = min(2**16, 2**28 // self.finest_steps, largest // 2)
        return min(self.shard_size or 2 ** (default.bit_length() - 1), largest)

    @functools.cached_property
    def named_payoffs(self) -> dict[str, Payoff]:
        """The payoffs, with each list of strikes spelled out."""
        named: list[tuple[str, Payoff]] = []
        for name, entry in self.payoffs.items():
            if isinstance(entry, Expression):
                named.append((name, Formula(entry)))
                continue
            if isinstance(entry, PayoffFunction):
                named.append((name, NamedPayoff(entry, digests_of([entry])[entry.kind])))
                continue
            named += named_options(name, entry, self.model, self.maturity)
        if not 0 < len(named) <= fields.MAX_PAYOFFS:
            raise StudyError(f"payoffs: there are {len(named)}; give 1 to {fields.MAX_PAYOFFS}")
        if len(dict(named)) < len(named):
            raise StudyError("payoffs: a name and a strike spell another payoff's name; rename one")
        return dict(named)

    @property
    def forward(self) -> Forward | None:
        """The payoff behind the martingale check of the asset."""
        rho = self.model.rho if isinstance(self.model, WithAsset) else None
        return None if rho is None else Forward(rho)

    @property
    def asset_mean(self) -> str:
        """In a word."""
        keys = self.model.yield_keys() if isinstance(self.model, WithAsset) else []
        return "forward" if any(getattr(self.model, key) is not None for key in keys) else "spot"

    @functools.cached_property
    def sampled_payoffs(self) -> dict[str, Payoff]:
        """All that Monte Carlo evaluates, by a name for messages."""
        checks: dict[str, Payoff] = (
            {f"asset{APART}/ {self.asset_mean}": self.forward} if self.forward else {}
        )
        return {**self.named_payoffs, **checks}

    @functools.cached_property
    def wing_payoffs(self) -> dict[str, Payoff]:
        """The out-of-the-money sides that are no payoffs of the study, by their options' names."""
        own = set(self.named_payoffs.values())
        return {name: side for name, side in self._sides.items() if side not in own}

    @functools.cached_property
    def controlled_payoffs(self) -> dict[str, Payoff]:
        """What control variates hedge. An option in the money follows by parity, if that holds."""
        if "control_variates" not in self.methods:
            return {}
        if self.is_paired or self._keeps_parity:
            return self._sides
        vanillas = {p: name for name, p in self.named_payoffs.items() if is_vanilla(p)}
        own = {f"{n}{APART}itself": p for p, n in vanillas.items() if p.out_of_the_money[0] != p}
        return {**self._sides, **own}

    @functools.cached_property
    def _keeps_parity(self) -> bool:
        return all(self.is_martingale(s, hurst) for s in self.schemes for hurst in self.hurst)

    @functools.cached_property
    def limit_payoffs(self) -> dict[str, Payoff]:
        """Those that sampling measures against the model's transform."""
        payoffs = self.named_payoffs if self.model.has_transform else {}
        return {name: payoff for name, payoff in payoffs.items() if reach.by_transform(payoff)}

    @functools.cached_property
    def _sides(self) -> dict[str, Payoff]:
        names = {p.out_of_the_money.payoff: name for name, p in self.named_payoffs.items()}
        return {name: side for side, name in names.items()}

    def exact_obstacle(self, payoff: Payoff) -> str | None:
        """Why the exact method serves this payoff under no scheme, if so."""
        found = reach.obstacle(self.model, payoff, self.steps[-1])
        found = found or reach.table_obstacle(self.model, payoff, self.maturity)
        return found or (None if any(map(reach.serves, self.schemes)) else reach.GENERAL_SCHEME)

    @functools.cached_property
    def exact_payoffs(self) -> dict[str, Payoff]:
        """The payoffs that the exact method is asked for and can serve."""
        return {
            name: payoff
            for name, payoff in self.named_payoffs.items()
            if "exact" in self.methods and self.exact_obstacle(payoff) is None
        }

"""A study: its keys, the rules between them, and what follows from them."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import reach
from rwpipe.numerics.expressions.expression import Expression
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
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
from rwpipe.study import fields, sweeps
from rwpipe.study.fields import ASCENDING, list_of
from rwpipe.study.kinds import Kinds, digests_of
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


class Study(Parameters):
    """A convergence study. config/README.md describes each key.

    In a sweep, a swept key has its first value here, and `at` gives the study at each point.
    """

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

    def written(self) -> dict[str, Any]:
        """Plain values that read back as the same study, with the defaults filled in."""
        written = self.model_dump(mode="json", exclude_none=True)
        return sweeps.without_swept(written, self.sweep or {})

    @functools.cached_property
    def points(self) -> list[sweeps.Point]:
        return sweeps.points_of(self.sweep or {})

    def at(self, place: int) -> "Study":
        """The study, with no sweep, at one of its `points`."""
        if self.sweep and place not in self._studies:
            kinds = Kinds(self.parts)
            settings = sweeps.at_point(self._settings, self.points[place], kinds)
            self._studies[place] = Study.model_validate(settings, context=kinds)
        return self._studies.get(place, self)

    @functools.cached_property
    def _studies(self) -> dict[int, "Study"]:
        return {}

    @functools.cached_property
    def _settings(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in Study.model_fields}
        return own | {"model": sweeps.as_mapping(self.model)}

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

    @model_validator(mode="before")
    @classmethod
    def _read_sweep(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict) or info.context == fields.SHOWN:
            return given
        return sweeps.with_sweep_read(given, fields.kinds_in(info))

    @model_validator(mode="after")
    def _check_across_keys(self, info: ValidationInfo) -> "Study":
        if info.context == fields.SHOWN:
            return self
        self._check_schemes(fields.kinds_in(info))
        if self.named_payoffs and self.is_sampled:
            self._check_sampling()
        self._check_exact()
        return self

    def _check_schemes(self, kinds: Kinds) -> None:
        for part in self.parts:
            kinds.add(type(part))
        for names in ([s.label for s in self.schemes], [s.identity for s in self.schemes]):
            if repeated := {name for name in names if names.count(name) > 1}:
                raise StudyError(f"schemes: {min(repeated)} is repeated; keep one")
        for scheme in (*self.schemes, self.reference_scheme):
            if not scheme.fits(self.model):
                fitting = ", ".join(kinds.schemes_for(self.model)) or "none of those known"
                raise StudyError(
                    f"schemes: {scheme.kind} does not fit the {self.model.kind} model"
                    f"{' with its kernel' * (len(self.model_parts) > 1)}; these do: {fitting}"
                )

    def _check_sampling(self) -> None:
        if "control_variates" in self.methods and not self.has_hedges:
            raise StudyError(
                f"methods: control_variates needs a Gaussian driver, which the {self.model.kind} "
                "model lacks; use monte_carlo"
            )
        if self.is_paired:
            self._check_reference_path()
        else:
            self._check_fine_mesh()
        if self.samples is None:
            raise StudyError(f"samples is missing; {self.methods[0]} needs it, as in samples: 1e6")
        for scheme, steps in self.levels:
            if steps > scheme.max_sampled_steps:
                raise StudyError(
                    f"schemes: {scheme.label} would be sampled at {steps} steps; lower steps or "
                    f"reference_steps to {scheme.max_sampled_steps}"
                )
        if self.paths > fields.MAX_SHARDS * self.paths_per_shard:
            raise StudyError(
                f"samples = {self.paths}: it makes more than {fields.MAX_SHARDS} shards of "
                f"{self.paths_per_shard} paths; lower it or raise shard_size"
            )

    def _check_reference_path(self) -> None:
        if (n := self.reference_steps) is None:
            raise StudyError(
                f"reference_steps is missing; {self.methods[0]} needs it, as in "
                "reference_steps: 4096"
            )
        if misfits := [steps for steps in self.steps if n % steps]:
            raise StudyError(
                f"steps = {misfits[0]}: it does not divide reference_steps = {n}; choose a "
                "divisor, or a reference that is a multiple of all the steps"
            )
        if n > (limit := FACTOR_METHODS[self.factor].max_steps):
            raise StudyError(
                f"reference_steps = {n}: the {self.factor} factor reaches {limit} steps; "
                "use factor: state_space"
            )

    def _check_fine_mesh(self) -> None:
        beyond = [name for name in self.named_payoffs if name not in self.limit_payoffs]
        if beyond and self.reference_steps is None:
            raise StudyError(
                f"payoffs.{beyond[0]}: {reach.BEYOND_TRANSFORM}; to measure it against a fine "
                "mesh, add reference_steps, as in reference_steps: 4096"
            )
        if self.finest_steps < self.steps[-1]:
            raise StudyError(
                f"reference_steps = {self.reference_steps}: it is coarser than {self.steps[-1]} "
                "steps; raise it" + ", or remove it" * (not beyond)
            )

    def _check_exact(self) -> None:
        if not self.is_sampled and not self.exact_payoffs:
            reasons = dict.fromkeys(map(self.exact_obstacle, self.named_payoffs.values()))
            raise StudyError(
                "methods = [exact]: it can serve none of the payoffs, as "
                f"{' and '.join(filter(None, reasons))}; add monte_carlo or control_variates"
            )
        if not self.is_sampled and (left := [s.kind for s in self.schemes if not reach.serves(s)]):
            raise StudyError(
                f"methods = [exact]: it cannot serve {left[0]}, as {reach.GENERAL_SCHEME}; add "
                "monte_carlo or control_variates"
            )
        for name, payoff in self.exact_payoffs.items():
            if self.steps[-1] > (limit := reach.max_steps(self.model, payoff)):
                raise StudyError(
                    f"steps = {self.steps[-1]}: for the payoff {name!r} the exact method reaches "
                    f"{limit} steps; lower steps, or use monte_carlo alone"
                )

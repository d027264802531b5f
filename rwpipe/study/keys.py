"""The keys of a study, and what follows from them."""

import functools
import hashlib
import json
import math
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from rwpipe.errors import StudyError
from rwpipe.numerics.exact.routes import hurst_obstacle
from rwpipe.numerics.interface.general import GeneralModel, reference_scheme_of
from rwpipe.numerics.interface.mesh import Mesh
from rwpipe.numerics.interface.models import Model, WithAsset
from rwpipe.numerics.interface.products import Market, Measure, Quote
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.interface.traced_models import ModelWithTraces
from rwpipe.numerics.models.linear import Linear
from rwpipe.numerics.parameters import Count, Number, Parameters, Plugin, read_number
from rwpipe.numerics.payoffs.dates import Dates, mesh_unit
from rwpipe.numerics.payoffs.on_path import dates_behind
from rwpipe.numerics.schemes.left_point import LeftPoint
from rwpipe.numerics.schemes.richardson import Richardson, simulated
from rwpipe.study import fields
from rwpipe.study.fields import ASCENDING, list_of
from rwpipe.study.kinds import digests_of
from rwpipe.study.listed_options import ListedOptions
from rwpipe.study.market_terms import read_valuation_date
from rwpipe.study.payoffs import Tolerance, VolTolerance, named_quotes, needs_asset, terms_of
from rwpipe.study.references import MeshReference, Reference, reference_for
from rwpipe.study.setting import SettingEntry

_HEEDED_SPAN = 32
_SAMPLED_FIRST = AfterValidator(lambda methods: tuple(m for m in fields.METHODS if m in methods))


def _reference_scheme_of(model: Any) -> Scheme:
    return reference_scheme_of(model) if isinstance(model, GeneralModel) else LeftPoint()


def without_repeats(named: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    pairs = list(named)
    if len(dict(pairs)) < len(pairs):
        raise StudyError("payoffs: a name and a strike spell another payoff's name; rename one")
    return dict(pairs)


class Keys(Parameters):
    name: fields.Name = Field(
        default="study",
        description="The name of the study's folder inside the results folder: up to 100 letters, "
        "digits, spaces and the signs `_ . + -`.",
    )
    model: fields.ModelEntry = Field(
        default=Linear(),
        description="The model: its kind, or a mapping of `kind` and the model's keys.",
    )
    hurst: Annotated[tuple[Number, ...], *list_of(1000), ASCENDING] = Field(
        description="The Hurst parameter H: one value or a list. Each must lie in the model's "
        "range, which for most models is 0 < H < 1."
    )
    valuation_date: Annotated[str, BeforeValidator(read_valuation_date)] | None = Field(
        default=None, description="The day from which calendar dates are counted, as in 2026-12-18."
    )
    maturity: fields.Maturity = Field(
        default=1.0,
        description="The maturity T, as a number of years, a tenor such as `3M`, or a date. A "
        "list is a sweep of the maturity.",
    )
    sweep: fields.SweepEntry | None = Field(
        default=None,
        description="Numeric keys to vary, each with a list of values, as in `{model.eta: [1, "
        "1.5, 2]}`. The study is run at every combination.",
    )
    steps: fields.ListedSteps = Field(
        description="The numbers of time steps of the meshes whose errors are measured. With "
        "`auto`, meshes are refined until the steps that the tolerance needs lie among them."
    )
    steps_per_year: fields.ListedStepsPerYear | None = Field(
        default=None,
        description="The meshes as numbers of steps a year, in place of `steps`. They are "
        "multiplied by each maturity and rounded up.",
    )
    reference_steps: fields.Steps | None = Field(
        default=None,
        description="The number of steps of the reference mesh, which is the finest mesh that is "
        "sampled, or `auto`.",
    )
    samples: Annotated[Count, Field(ge=2, le=fields.MAX_SAMPLES)] | None = Field(
        default=None,
        description="The number of paths for each H and each point of a sweep. With `auto`, "
        "sampling goes on until the study's question is answered.",
    )
    seed: Annotated[Count, Field(ge=0, le=2**64 - 1)] = Field(
        default=1,
        description="The seed of the random numbers. Every H uses the same random numbers.",
    )
    payoffs: dict[fields.Label, fields.PayoffEntry] = Field(
        description="The payoffs, as a mapping from a name of your choice to a formula, an option "
        "or a payoff with a `kind`."
    )
    methods: Annotated[tuple[fields.Method, ...], *list_of(8), _SAMPLED_FIRST] = Field(
        default=("monte_carlo",),
        description="How expectations are computed: by plain Monte Carlo, by Monte Carlo with "
        "control variates, or with no sampling. Give one method or a list.",
    )
    schemes: fields.Schemes = Field(
        default_factory=lambda keys: (_reference_scheme_of(keys.get("model")),),
        description="The simulation schemes to measure: one or a list. Each is a kind, or a "
        "mapping of `kind` and the scheme's keys.",
    )
    setting: SettingEntry | None = Field(
        default=None,
        description="The scheme, steps and paths of a pricer. The run then says whether that "
        "pricer meets the tolerance.",
    )
    factor: fields.FactorName = Field(
        default="state_space",
        description="How the Gaussian driver is sampled on a reference mesh of N steps: in O(N) "
        "operations a path by `state_space`, or in O(N²) by a dense factor. The two Heston models "
        "ignore it.",
    )
    shard_size: Annotated[Count, Field(ge=1)] | None = Field(
        default=None,
        description="The number of paths in one shard, which is the unit of work and of storage. "
        "It changes no sampled value.",
    )
    keep: fields.Keep | None = Field(
        default=None,
        description="What is stored: `samples` keeps each payoff's value on every path, and "
        "`statistics` keeps only what the tables need.",
    )
    extras: bool = Field(
        default=True,
        description="Whether to do the extra work that finds the limit, from further meshes or "
        "exactly, and the noise of a plain pricer.",
    )
    tolerance: Tolerance | None = Field(
        default=None,
        description="The absolute accuracy wanted in each payoff's value, which for an option is "
        "its price. `rwpipe price` meets it, and `rwpipe run` finds the steps and paths that do.",
    )
    vol_tolerance: VolTolerance | None = Field(
        default=None,
        description="The absolute accuracy wanted in implied volatilities, from 10⁻¹² to below 1. "
        "For 0.1 volatility points, write 0.001.",
    )
    max_samples: Annotated[Count, Field(ge=100, le=fields.MAX_SAMPLES)] | None = Field(
        default=None,
        description="The most paths that `auto` and `rwpipe price` may choose for any one sample.",
    )
    max_steps: Annotated[Count, Field(ge=16, le=fields.MAX_STEPS)] | None = Field(
        default=None,
        description="The most steps that `auto` and `rwpipe price` may choose for any mesh, the "
        "reference mesh included.",
    )
    pilot: Annotated[Count, Field(ge=512, le=2**20)] | None = Field(
        default=None, description="The number of paths on which the control variates are fitted."
    )
    delta_strikes: dict[str, dict[str, Annotated[Number, Field(gt=0)]]] | None = Field(
        default=None,
        description="The strikes that were found for payoffs that are struck by delta. rwpipe "
        "writes this key into the resolved study, so you need not set it.",
    )

    # The model and its parts

    @property
    def gaussian_model(self) -> Model:
        assert isinstance(self.model, Model), "only these have exact values"
        return self.model

    @property
    def has_hedges(self) -> bool:
        """Whether control_variates can serve its model."""
        return isinstance(self.model, Model | ModelWithTraces)

    @functools.cached_property
    def reference_scheme(self) -> Scheme:
        return _reference_scheme_of(self.model)

    def mesh(self, hurst: float, steps: int) -> Mesh:
        return Mesh(hurst, self.model.kernel(hurst), steps, self.maturity)

    def is_martingale(self, scheme: Scheme, hurst: float) -> bool:
        """Return whether the scheme is a martingale on all the study's meshes."""
        return scheme.is_martingale_on(self.model, self.mesh(hurst, self.steps[0]))

    @property
    def simulated_schemes(self) -> list[Scheme]:
        """The schemes that make the paths. An extrapolation has none of its own."""
        return [simulated(scheme) for scheme in self.schemes]

    @property
    def model_parts(self) -> list[Plugin]:
        kernel = self.model.named_kernel if isinstance(self.model, Model) else None
        return [self.model, kernel] if kernel else [self.model]

    @property
    def payoff_kinds(self) -> dict[str, Plugin]:
        """The entries of `payoffs` that are named by a kind."""
        terms = {name: terms_of(entry) for name, entry in self.payoffs.items()}
        return {name: own for name, own in terms.items() if isinstance(own, Plugin)}

    @property
    def parts(self) -> list[Plugin]:
        """All that it names by a kind."""
        inner = [scheme.of for scheme in self.schemes if isinstance(scheme, Richardson)]
        schemes = self.reference_scheme, *self.schemes, *inner
        return [*self.model_parts, *schemes, *self.payoff_kinds.values()]

    # What is reported

    @functools.cached_property
    def market(self) -> Market:
        if not isinstance(self.model, WithAsset):
            return Market(self.maturity)
        forward, discount = self.model.forward_and_discount(self.maturity)
        terms = self.model.rho, self.model.spot, forward, discount
        found = self.delta_strikes.get(self.smile_key, {}) if self.delta_strikes else {}
        strikes = {read_number(delta): strike for delta, strike in found.items()}
        return Market(self.maturity, *terms, *self.model.rate_and_dividend(), strikes)

    @functools.cached_property
    def smile_key(self) -> str:
        """The digest of all that fixes the smile at its first H, and so the strikes by delta."""
        terms = [self.model.written(), self.hurst[0], self.maturity, digests_of(self.model_parts)]
        return hashlib.sha256(json.dumps(terms, sort_keys=True).encode()).hexdigest()[:16]

    @functools.cached_property
    def deltas(self) -> list[float]:
        """The forward deltas by which it gives strikes. Those of puts are negative."""
        strikes = (quote.strike for quote in self.quotes.values() if quote.strike)
        return sorted({strike.delta for strike in strikes if strike.delta is not None})

    @property
    def has_strikes_for_each_hurst(self) -> bool:
        return len(self.hurst) > 1 and bool(self.deltas)

    @property
    def listed_options(self) -> dict[str, ListedOptions]:
        """The entries of `payoffs` whose quotes differ from one maturity to the next."""
        terms = {name: terms_of(entry) for name, entry in self.payoffs.items()}
        return {name: own for name, own in terms.items() if isinstance(own, ListedOptions)}

    @functools.cached_property
    def quotes_by_entry(self) -> dict[str, dict[str, Quote]]:
        """The quotes of each entry of `payoffs`, one for each of its strikes."""
        for name, entry in self.payoffs.items():
            if needs_asset(entry):
                self._demand_asset(name)
        found = {
            name: named_quotes(name, entry, lambda: self.market)
            for name, entry in self.payoffs.items()
        }
        return {name: quotes for name, quotes in found.items() if quotes}

    def _demand_asset(self, name: str) -> None:
        kind = self.payoff_kinds.get(name)
        what = f"{'an' if kind.kind[0] in 'aeiou' else 'a'} {kind.kind}" if kind else "an option"
        if not isinstance(self.model, WithAsset):
            raise StudyError(
                f"payoffs.{name} is {what}, but the {self.model.kind} model has no asset; write a "
                "formula in x, or choose another model, such as rough_bergomi"
            )
        if self.model.rho is None:
            raise StudyError(f"model.rho is missing; add it, since payoffs.{name} is {what}")

    @functools.cached_property
    def quotes(self) -> dict[str, Quote]:
        """The rows of the results, by name."""
        named = [pair for quotes in self.quotes_by_entry.values() for pair in quotes.items()]
        if not named and self.listed_options:
            raise StudyError(
                "payoffs: no listed option expires then; remove maturity, since the expiries of "
                "listed options are taken from their file"
            )
        if not 0 < len(named) <= fields.MAX_PAYOFFS:
            raise StudyError(f"payoffs: there are {len(named)}; give 1 to {fields.MAX_PAYOFFS}")
        return without_repeats(named)

    @functools.cached_property
    def dates(self) -> dict[Dates, str]:
        """The dates of its payoffs, each with the entry of the first that has them."""
        found: dict[Dates, str] = {}
        for entry, quotes in self.quotes_by_entry.items():
            for dates in dates_behind(next(iter(quotes.values())).payoffs):
                found.setdefault(dates, entry)
        return found

    @functools.cached_property
    def date_unit(self) -> int:
        """Meshes that are chosen for it are multiples of this."""
        return mesh_unit(self.dates)

    @functools.cached_property
    def references(self) -> dict[str, Reference]:
        """What the sampled values of each quote are measured against."""
        return {
            name: MeshReference()
            if self.hurst_obstacle(quote)
            else reference_for(self.model, quote)
            for name, quote in self.quotes.items()
        }

    def hurst_obstacle(self, quote: Quote) -> str | None:
        return hurst_obstacle(self.model, quote.payoffs[0], self.hurst[-1])

    def tolerance_of(self, quote: Quote, measure: Measure) -> float | None:
        """Return a quote's own tolerance in this measure, or else the study's."""
        common = self.tolerance if measure is Measure.VALUE else self.vol_tolerance
        return quote.tolerances.get(measure, common)

    def tolerances_of(self, quote: Quote, share: float = 1.0) -> dict[Measure, float]:
        """Return this share of a quote's tolerances, in those of its measures that have one."""
        sizes = {measure: self.tolerance_of(quote, measure) for measure in quote.quantities}
        return {measure: share * size for measure, size in sizes.items() if size}

    # The meshes that it names

    @property
    def scheme_unit(self) -> int:
        """Every mesh must be a multiple of this, for Richardson's rule."""
        return math.lcm(*(own.span for own in self.schemes if isinstance(own, Richardson)))

    @property
    def setting_steps(self) -> int | None:
        return self.setting.steps_at(self.maturity, self.scheme_unit) if self.setting else None

    @property
    def has_own_meshes(self) -> bool:
        """Whether each maturity has meshes of its own."""
        is_yearly = self.steps_per_year is not None
        return is_yearly or (self.setting is not None and not isinstance(self.setting.steps, int))

    @property
    def measures_steps(self) -> bool:
        """Whether its meshes were chosen so as to measure the steps needed."""
        return False

    @property
    def coarsest_heeded(self) -> float:
        """Meshes below it, which nobody asked for, enter no rate and raise no warning of tails."""
        return self.steps[-1] / _HEEDED_SPAN if self.measures_steps else 0

    @property
    def asset_mean(self) -> str:
        """The word for the asset's mean: "forward" with interest, and otherwise "spot"."""
        keys = self.model.yield_keys() if isinstance(self.model, WithAsset) else []
        return "forward" if any(getattr(self.model, key) is not None for key in keys) else "spot"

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


_OWN_SCHEME = Field(default_factory=lambda keys: (_reference_scheme_of(keys.get("model")),))


def without_repeats(named: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    pairs = list(named)
    if len(dict(pairs)) < len(pairs):
        raise StudyError("payoffs: a name and a strike spell another payoff's name; rename one")
    return dict(pairs)


class Keys(Parameters):
    name: fields.Name = "study"
    model: fields.ModelEntry = Linear()
    hurst: Annotated[tuple[Number, ...], *list_of(1000), ASCENDING]
    valuation_date: Annotated[str, BeforeValidator(read_valuation_date)] | None = None
    maturity: fields.Maturity = 1.0
    sweep: fields.SweepEntry | None = None
    steps: fields.ListedSteps
    steps_per_year: fields.ListedStepsPerYear | None = None
    reference_steps: fields.Steps | None = None
    samples: Annotated[Count, Field(ge=2, le=fields.MAX_SAMPLES)] | None = None
    seed: Annotated[Count, Field(ge=0, le=2**64 - 1)] = 1
    payoffs: dict[fields.Label, fields.PayoffEntry]
    methods: Annotated[tuple[fields.Method, ...], *list_of(8), _SAMPLED_FIRST] = ("monte_carlo",)
    schemes: fields.Schemes = _OWN_SCHEME
    setting: SettingEntry | None = None
    factor: fields.FactorName = "state_space"
    shard_size: Annotated[Count, Field(ge=1)] | None = None
    keep: fields.Keep | None = None
    extras: bool = True
    tolerance: Tolerance | None = None
    vol_tolerance: VolTolerance | None = None
    max_samples: Annotated[Count, Field(ge=100, le=fields.MAX_SAMPLES)] | None = None
    max_steps: Annotated[Count, Field(ge=16, le=fields.MAX_STEPS)] | None = None
    pilot: Annotated[Count, Field(ge=512, le=2**20)] | None = None
    delta_strikes: dict[str, dict[str, Annotated[Number, Field(gt=0)]]] | None = None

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

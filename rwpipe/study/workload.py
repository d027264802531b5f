"""What a study has sampled, and what it has computed with no paths."""

import functools
import math
from collections.abc import Mapping

from rwpipe.numerics import quantities
from rwpipe.numerics.controls.pilot import pilot_paths
from rwpipe.numerics.designs import Design, design_for
from rwpipe.numerics.exact import routes
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.models import Model, WithAsset
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.payoffs.base import Payoff
from rwpipe.numerics.payoffs.formula import Formula
from rwpipe.numerics.payoffs.observables import Observable, Q, X
from rwpipe.numerics.payoffs.options import Forward
from rwpipe.numerics.payoffs.vix import Vix
from rwpipe.numerics.schemes.richardson import levels_of, simulated
from rwpipe.study.keys import Keys, without_repeats
from rwpipe.study.limit_meshes import limit_meshes
from rwpipe.study.recording import Recording, recording_of
from rwpipe.study.rounds import Goal

_MAX_SHARD_VALUES = 2**21  # paths × levels; it bounds a worker's memory
_USUAL_MAX_SAMPLES, _USUAL_MAX_STEPS = 10**8, 2**16


def payoffs_behind(quotes: Mapping[str, Quote]) -> dict[Payoff, str]:
    """Return their payoffs and the out-of-the-money sides, each with the name of a quote."""
    return {
        own: name
        for name, quote in quotes.items()
        for payoff in quote.payoffs
        for own in (payoff, payoff.out_of_the_money.payoff)
    }


def _part_name(name: str, payoff: Payoff) -> str:
    return f"{name}: {payoff.text}"


class Workload(Keys):
    """The keys of a study, with the work that follows from them."""

    # Sampling

    @property
    def is_sampled(self) -> bool:
        return self.methods[0] != "exact"

    @property
    def keeps_values(self) -> bool:
        return self.keep != "statistics"

    @property
    def paths(self) -> int:
        """This is `samples`, or 0 if nothing is sampled."""
        return (self.samples or 0) if self.is_sampled else 0

    @property
    def sample_cap(self) -> int:
        return self.max_samples or _USUAL_MAX_SAMPLES

    @property
    def step_cap(self) -> int:
        return self.max_steps or _USUAL_MAX_STEPS

    @property
    def pilot_paths(self) -> int:
        """The paths on which its control variates are fitted."""
        return self.pilot or pilot_paths(self.finest_steps)

    @property
    def reference(self) -> Level:
        """The level of the reference mesh."""
        assert self.reference_steps is not None
        return Level(self.reference_scheme, self.reference_steps)

    @property
    def finest_steps(self) -> int:
        """The steps of the finest sampled level."""
        return self.reference_steps or self.steps[-1]

    @functools.cached_property
    def listed_levels(self) -> list[Level]:
        """The levels of the study's schemes, with any reference mesh last.

        The order and the names of the study's schemes play no part.
        """
        levels = []
        for scheme in sorted(self.schemes, key=lambda scheme: scheme.identity):
            levels += [level for steps in self.steps for level in levels_of(scheme, steps)]
            if scheme.has_kernel_error:  # Its finest mesh stands for its own limit.
                levels.append(Level(simulated(scheme), self.finest_steps))
        last = [self.reference] if self.reference_steps else []
        return [level for level in dict.fromkeys(levels) if level not in last] + last

    @functools.cached_property
    def extra_levels(self) -> list[Level]:
        """The further readings of the reference path that serve only to find the limit."""
        if not (self.extras and self.reference_steps) or isinstance(self.model, TransformModel):
            return []
        scheme = self.reference_scheme
        present = [steps for own, steps in self.listed_levels[:-1] if own == scheme]
        # A user's reference scheme may refuse meshes that are unlike the study's.
        multiple_of = 1 if scheme.reads_reference else self.steps[0]
        if self.reference_steps % (with_dates := math.lcm(multiple_of, self.date_unit)) == 0:
            multiple_of = with_dates
        meshes = limit_meshes(self.reference_steps, present, multiple_of)
        return [Level(scheme, n) for n in meshes if all(own.fits(n) for own in self.dates)]

    @functools.cached_property
    def levels(self) -> list[Level]:
        """What Monte Carlo samples, with any reference mesh last."""
        return [*self.listed_levels[:-1], *self.extra_levels, self.listed_levels[-1]]

    @functools.cached_property
    def design(self) -> Design:
        extra = len(self.extra_levels)
        terms = self.model, self.maturity, self.levels, self.paths, extra, self.factor
        return design_for(*terms, self.needs_paths)

    @property
    def needs_paths(self) -> bool:
        """Whether X and Q are simulated. Under a Gaussian driver, the VIX needs neither."""
        is_vix = (isinstance(quote.payoffs[0], Vix) for quote in self.quotes.values())
        return not (isinstance(self.model, Model) and all(is_vix))

    @property
    def paths_per_shard(self) -> int:
        """The shard size, by default a few seconds of work. It never depends on `samples`."""
        largest = _MAX_SHARD_VALUES // len(self.listed_levels)
        default = min(2**16, 2**28 // self.finest_steps, largest // 2)
        return min(self.shard_size or 2 ** (default.bit_length() - 1), largest)

    def sampling_obstacle(self, quote: Quote) -> str | None:
        """Return why sampling cannot serve this quote, or None if it can."""
        return next(filter(None, (own.sampling_obstacle for own in quote.value.payoffs)), None)

    @functools.cached_property
    def sampled_quotes(self) -> dict[str, Quote]:
        return {name: q for name, q in self.quotes.items() if not self.sampling_obstacle(q)}

    @functools.cached_property
    def named_payoffs(self) -> dict[str, Payoff]:
        """The payoffs whose values on each path can be read back from a result."""
        named = []
        for name, quote in self.sampled_quotes.items():
            payoffs = quote.value.payoffs
            if quote.value.is_mean:
                named.append((name, payoffs[0]))
            else:
                named += [(_part_name(name, payoff), payoff) for payoff in payoffs]
        return without_repeats(named)

    @functools.cached_property
    def weighted_sums(self) -> dict[str, list[tuple[float, str]]]:
        """The quotes that are sums of `named_payoffs`, each as pairs of a weight and a name."""
        return {
            name: [(weight, _part_name(name, payoff)) for weight, payoff in value.terms]
            for name, quote in self.sampled_quotes.items()
            if isinstance(value := quote.value, quantities.Linear) and not value.is_mean
        }

    @property
    def forward(self) -> Forward | None:
        """The payoff behind the martingale check of the asset."""
        rho = self.model.rho if isinstance(self.model, WithAsset) else None
        return None if rho is None or not self.needs_paths else Forward(rho)

    @property
    def usual_observables(self) -> tuple[Observable, ...]:
        """The observables that are always stored, so that an option can be added later."""
        return (X, Q) if isinstance(self.model, WithAsset) and self.needs_paths else (X,)

    @property
    def splits_monitoring(self) -> bool:
        """Whether a payoff of every step has the error of its monitoring measured apart."""
        return True

    @functools.cached_property
    def recording(self) -> Recording:
        checks = {f"asset / {self.asset_mean}": self.forward} if self.forward else {}
        has_controls = "control_variates" in self.methods
        hedges_in_the_money = (
            has_controls
            and self.design.hedges_in_the_money
            and not all(self.is_martingale(s, hurst) for s in self.schemes for hurst in self.hurst)
        )
        recording = recording_of(
            self.sampled_quotes, checks, self.usual_observables, has_controls, hedges_in_the_money
        )
        if self.splits_monitoring:
            recording = recording.with_monitoring(self.sampled_quotes)
        if self.setting:
            recording = recording.with_plain_payoffs(self.sampled_quotes)
        if self.extras or self.setting:
            recording = recording.with_second_moments(self.sampled_quotes)
        return recording

    # What is computed with no paths

    @functools.cached_property
    def limit_payoffs(self) -> dict[Payoff, str]:
        """The payoffs whose limits the rule `reference` computes."""
        names = [name for name, reference in self.references.items() if reference.is_computed]
        if self.extras:
            others = [name for name in self.sampled_quotes if name not in self.exact_quotes]
            names += [name for name in others if self.has_exact_limit(self.quotes[name])]
        return payoffs_behind({name: self.quotes[name] for name in names})

    def has_exact_limit(self, quote: Quote) -> bool:
        """Return whether a formula or a transform gives its value in continuous time."""
        if self.hurst_obstacle(quote):
            return False
        payoffs = quote.value.payoffs
        return not any(routes.obstacle(self.model, own, 1, self.maturity) for own in payoffs)

    def why_against_mesh(self, name: str) -> str:
        """Return why a model with a transform measures this quote against a fine mesh."""
        found = routes.obstacle(self.model, self.quotes[name].payoffs[0], 1, self.maturity)
        found = found or self.hurst_obstacle(self.quotes[name])
        return found or "the error of its monitoring is measured on a finer path"

    def exact_obstacle(self, quote: Quote) -> str | None:
        """Return why the exact method serves this quote under no scheme, or None if it does."""
        for payoff in quote.value.payoffs:
            if found := routes.obstacle(self.model, payoff, self.steps[-1], self.maturity):
                return found
        reasons = [self.scheme_obstacle(quote, scheme) for scheme in self.schemes]
        return reasons[0] if all(reasons) else None

    def scheme_obstacle(self, quote: Quote, scheme: Scheme) -> str | None:
        """Return why the exact method leaves out this scheme, for a quote that it could serve."""
        reasons = (routes.scheme_obstacle(self.model, scheme, own) for own in quote.value.payoffs)
        return next(filter(None, reasons), None)

    @functools.cached_property
    def exact_quotes(self) -> dict[str, Quote]:
        """The quotes that the exact method is asked for and can serve."""
        if "exact" not in self.methods:
            return {}
        return {name: q for name, q in self.quotes.items() if not self.exact_obstacle(q)}

    @functools.cached_property
    def exact_payoffs(self) -> dict[Payoff, str]:
        return payoffs_behind(self.exact_quotes)

    def integrated_formulas(self, goal: Goal) -> list[Formula]:
        """Return the formulas whose exact means come from quadrature, and so may be infinite."""
        payoffs = self.limit_payoffs if goal.finds_prices else self.exact_payoffs
        return [own for own in payoffs if isinstance(own, Formula) and own.shape is None]

"""A study: the rules between its keys, and the points of its sweep."""

import functools
from typing import Any

from pydantic import (
    ConfigDict,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import routes
from rwpipe.numerics.interface.general import GeneralModel
from rwpipe.numerics.interface.hurst import HurstRange
from rwpipe.numerics.interface.products import Quote
from rwpipe.numerics.interface.schemes import Scheme
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.study import fields, sweeps
from rwpipe.study.automatic import (
    AUTO,
    automatic_keys,
    default_settings,
    demand_tolerances,
    first_settings,
    with_placeholders,
)
from rwpipe.study.kinds import Kinds
from rwpipe.study.path_checks import check_path_payoffs
from rwpipe.study.workload import Workload
from rwpipe.study.yearly_steps import steps_at
from rwpipe.words import joined


def _allowed(values: HurstRange, where: str) -> str:
    return joined(f"H must lie in {values} {where}", values.reason, by=", since ")


def _for_editors(schema: dict[str, Any]) -> None:
    """In a file, `steps` may be left out. The rest of the docstring is about Python."""
    schema["required"].remove("steps")
    schema["description"] = schema["description"].partition("\n")[0]


class Study(Workload):
    """A checked study: a model, its payoffs, and the schemes and meshes on which to value them.

    Make one with `load_study`, and pass it to any function that takes a study. It is immutable, and
    has an attribute for each key of a study file. To change a key, call
    `load_study(study, key=value)`.

    A swept key has its first value here, and `at` gives the study at each point of the sweep. A key
    that is `auto` has the value of the first round.

    Examples:
        >>> import rwpipe
        >>> study = rwpipe.load_study("quick", sweep={"maturity": [0.5, 1]})
        >>> study.model.kind, study.steps
        ('linear', (2, 4, 8, 16, 32))
        >>> study.points
        [{'maturity': 0.5}, {'maturity': 1.0}]
        >>> study.at(1).maturity
        1.0
    """

    model_config = ConfigDict(json_schema_extra=_for_editors)
    _automatic: tuple[str, ...] = ()
    _as_given: dict[str, Any] = PrivateAttr(default_factory=dict)
    """The keys whose values here hold for one point or one round only, as the study gave them."""

    @property
    def automatic(self) -> tuple[str, ...]:
        """The keys whose values a run chooses in rounds."""
        return self._automatic

    def written(self) -> dict[str, Any]:
        """Write the study as plain values.

        Returns:
            A dictionary of its keys, with the defaults filled in, that `load_study` reads back as
            the same study.
        """
        written = self.model_dump(mode="json", exclude_none=True)
        written = {key: written.get(key) for key in Study.model_fields} | self._as_given
        written = {key: value for key, value in written.items() if value is not None}
        return sweeps.without_swept(written, self.sweep or {})

    @property
    def chosen(self) -> tuple[str, ...]:
        """The keys that are `auto`, with values of their own in each case."""
        return tuple(key for key, given in self._as_given.items() if given == AUTO)

    @functools.cached_property
    def points(self) -> list[sweeps.Point]:
        """The points of the sweep, each as a dictionary of the swept keys.

        A study with no sweep has one point, which is empty.
        """
        return sweeps.points_of(self.sweep or {})

    def at(self, place: int) -> "Study":
        """Return the study at one point of its sweep.

        Args:
            place: The index of the point in `points`.

        Returns:
            A `Study` with no sweep.
        """
        if self.sweep and place not in self._studies:
            kinds = Kinds(self.parts)
            settings = sweeps.at_point(self.settings, self.points[place], kinds)
            self._studies[place] = Study.model_validate(settings, context=kinds)
        return self._studies.get(place, self)

    @property
    def at_points(self) -> list["Study"]:
        return [self.at(place) for place in range(len(self.points))]

    @functools.cached_property
    def _studies(self) -> dict[int, "Study"]:
        return {}

    def at_hurst(self, hurst: float) -> "Study":
        """Return a study with no sweep as it is at one H. That matters to strikes by delta."""
        if self.has_strikes_for_each_hurst and hurst not in self._by_hurst:
            self._by_hurst[hurst] = self.changed(hurst=hurst)
        return self._by_hurst.get(hurst, self)

    @functools.cached_property
    def _by_hurst(self) -> dict[float, "Study"]:
        return {}

    def changed(self, **keys: Any) -> "Study":
        """Return the study with these keys in the place of its own."""
        return Study.model_validate(self.settings | keys, context=Kinds(self.parts))

    @functools.cached_property
    def all_quotes(self) -> dict[str, dict[str, Quote]]:
        """The quotes of each entry of `payoffs`, at any point. Listed options need them all."""
        if not (self.listed_options and self.sweep):
            return self.quotes_by_entry
        found: dict[str, dict[str, Quote]] = {entry: {} for entry in self.payoffs}
        for own in self.at_points:
            for entry, quotes in own.quotes_by_entry.items():
                found[entry] = quotes | found[entry]
        for entry in self.listed_options:
            pairs = sorted(found[entry].items(), key=lambda pair: (pair[1].strike, pair[0]))
            found[entry] = dict(pairs)
        return {entry: quotes for entry, quotes in found.items() if quotes}

    @property
    def quote_names(self) -> list[str]:
        """The labels along the dimension `payoff` of its results, one for each quote."""
        return [name for quotes in self.all_quotes.values() for name in quotes]

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """Keys that validate as the same study, and that need no file to be read again."""
        own = {key: getattr(self, key) for key in Study.model_fields}
        own |= {"model": sweeps.as_mapping(self.model)} | self._as_given
        return {key: value for key, value in own.items() if key != "steps" or value is not None}

    @model_validator(mode="wrap")
    @classmethod
    def _read(
        cls, given: Any, read_keys: ModelWrapValidatorHandler["Study"], info: ValidationInfo
    ) -> "Study":
        if not isinstance(given, dict):
            return read_keys(given)
        given = sweeps.with_sweep_read(given, kinds := fields.kinds_in(info))
        chosen = automatic_keys(given)
        study = read_keys(with_placeholders(given, chosen))
        study._take_own_forms()
        study._adopt_setting()
        study._check_schemes(kinds)
        study._check_hurst(kinds)
        if "steps" not in chosen:
            study._derive_steps()
        if chosen:
            study._start(chosen)
        study._check_setting()
        study._check_extrapolated_steps()
        if study.quotes and study.is_sampled:
            study._check_sampling()
        check_path_payoffs(study)
        study._check_exact()
        return study

    def _take_own_forms(self) -> None:
        """This is part of building a study, as are the three methods that follow."""
        if not isinstance(model := self.model, GeneralModel):
            return

        def own(scheme: Scheme) -> Scheme:
            if isinstance(scheme, Richardson):
                return scheme.model_copy(update={"of": own(scheme.of)})
            return model.own_form_of(scheme)

        vars(self)["schemes"] = tuple(map(own, self.schemes))
        if setting := self.setting:
            vars(self)["setting"] = setting.model_copy(update={"scheme": own(setting.scheme)})

    def _adopt_setting(self) -> None:
        """Add its scheme."""
        if self.setting is None:
            return
        if any(key.startswith("schemes.") for key in self.sweep or ()):
            raise StudyError("sweep: with a setting, list the schemes to compare; sweep none")
        if self.has_hedges and "methods" not in self.model_fields_set:
            vars(self)["methods"] = ("control_variates",)
        listed = self.schemes if "schemes" in self.model_fields_set else ()
        own = self.setting.scheme
        if alike := [scheme for scheme in listed if scheme.identity == own.identity]:
            vars(self)["setting"] = self.setting.model_copy(update={"scheme": alike[0]})
        else:
            vars(self)["schemes"] = (own, *listed)

    def _derive_steps(self) -> None:
        steps = set(self.steps)
        if self.steps_per_year:
            steps = set(steps_at(self.steps_per_year, self.maturity, self.scheme_unit))
            self._as_given["steps"] = None
        elif self.setting:
            self._as_given["steps"] = list(self.steps)
        if self.setting_steps:
            steps.add(self.setting_steps)
        if max(steps) > fields.MAX_STEPS:
            raise StudyError(f"steps_per_year: it makes {max(steps):,} steps; lower it")
        vars(self)["steps"] = tuple(sorted(steps))

    def _start(self, chosen: tuple[str, ...]) -> None:
        """Give the automatic keys their first values."""
        if "steps" in chosen or ("samples" in chosen and self.is_sampled):
            self._automatic = chosen
            vars(self).update(default_settings(self))
            self._as_given |= dict.fromkeys(chosen, AUTO)
        elif self.has_own_meshes and "reference_steps" in chosen:
            self._as_given["reference_steps"] = AUTO
        vars(self).update(first_settings(self, chosen))

    def _check_setting(self) -> None:
        if self.setting is None:
            return
        self.setting.paths_at(self.maturity)
        if not self.is_sampled:
            raise StudyError("setting: its noise is sampled; add control_variates to methods")
        demand_tolerances(self, "setting")

    def _check_schemes(self, kinds: Kinds) -> None:
        for part in self.parts:
            kinds.add(type(part))
        for names in ([s.label for s in self.schemes], [s.identity for s in self.schemes]):
            if repeated := {name for name in names if names.count(name) > 1}:
                raise StudyError(f"schemes: {min(repeated)} is repeated; keep one")
        for scheme in (*self.simulated_schemes, self.reference_scheme):
            if not scheme.fits(self.model):
                fitting = ", ".join(kinds.schemes_for(self.model)) or "none of those known"
                model = "model with its kernel" if len(self.model_parts) > 1 else "model"
                raise StudyError(
                    f"schemes: {scheme.kind} does not fit the {self.model.kind} {model}; these "
                    f"do: {fitting}"
                )

    def _check_hurst(self, kinds: Kinds) -> None:
        model = self.model
        for hurst in self.hurst[0], self.hurst[-1]:
            if not (own := HurstRange(*model.hurst_range)).holds(hurst):
                whose = f"in the {model.kind} model"
                if len(self.model_parts) > 1:
                    whose += f" with the {self.model_parts[1].kind} kernel"
                raise StudyError(f"hurst = {hurst:g}: {_allowed(own, whose)}")
            for scheme in self.simulated_schemes:
                if not (own := HurstRange(*scheme.hurst_range)).holds(model.roughness(hurst)):
                    fitting = ", ".join(kinds.schemes_for(model, hurst)) or "none of those known"
                    raise StudyError(
                        f"hurst = {hurst:g}: {_allowed(own, f'under {scheme.kind}')}. These "
                        f"schemes take it: {fitting}"
                    )

    def _check_extrapolated_steps(self) -> None:
        for scheme in self.schemes:
            span = scheme.span if isinstance(scheme, Richardson) else 1
            if misfits := [steps for steps in self.steps if steps % span]:
                raise StudyError(
                    f"steps = {misfits[0]}: {scheme.label} also needs a mesh of 1/{span} as many "
                    f"steps; choose multiples of {span}"
                )

    def _check_sampling(self) -> None:
        if "control_variates" in self.methods and not self.has_hedges:
            raise StudyError(
                f"methods: control_variates needs a Gaussian driver, which the {self.model.kind} "
                "model lacks; use monte_carlo"
            )
        if not self.named_payoffs and not self.exact_quotes:
            name, quote = next(iter(self.quotes.items()))
            raise StudyError(
                f"payoffs.{name}: sampling cannot serve it, as {self.sampling_obstacle(quote)}; "
                "move rho away from ±1, or use the exact method where the model has it"
            )
        self.design.check(self.reference_steps, self.steps, self.methods[0])
        self._check_references()
        if self.samples is None:
            raise StudyError(
                f"samples is missing; {self.methods[0]} needs it, as in samples: 1e6, or auto"
            )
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

    def _check_references(self) -> None:
        by_mesh = [name for name, reference in self.references.items() if not reference.is_computed]
        if by_mesh and self.reference_steps is None:
            raise StudyError(
                f"payoffs.{by_mesh[0]}: {self.why_against_mesh(by_mesh[0])}; to measure it "
                "against a fine mesh, add reference_steps, as in reference_steps: 4096"
            )
        if self.finest_steps < self.steps[-1]:
            raise StudyError(
                f"reference_steps = {self.reference_steps}: it is coarser than {self.steps[-1]} "
                f"steps; {'raise it' if by_mesh else 'raise it, or remove it'}"
            )

    def _check_exact(self) -> None:
        if not self.is_sampled and not self.exact_quotes:
            reasons = dict.fromkeys(map(self.exact_obstacle, self.quotes.values()))
            raise StudyError(
                "methods = [exact]: it can serve none of the payoffs, as "
                f"{' and '.join(filter(None, reasons))}; add monte_carlo or control_variates"
            )
        if not self.is_sampled and (left := [s.kind for s in self.schemes if not routes.serves(s)]):
            raise StudyError(
                f"methods = [exact]: it cannot serve {left[0]}, as {routes.GENERAL_SCHEME}; add "
                "monte_carlo or control_variates"
            )
        for payoff, name in self.exact_payoffs.items():
            if self.steps[-1] > (
                limit := routes.max_steps(self.model, payoff, self.simulated_schemes)
            ):
                raise StudyError(
                    f"steps = {self.steps[-1]}: for the payoff {name!r} the exact method reaches "
                    f"{limit} steps; lower steps, or use monte_carlo alone"
                )

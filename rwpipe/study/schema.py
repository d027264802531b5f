"""A study: the rules between its keys, and the points of its sweep."""

import functools
from typing import Any

from pydantic import ConfigDict, ModelWrapValidatorHandler, ValidationInfo, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import routes
from rwpipe.numerics.schemes.richardson import Richardson
from rwpipe.study import fields, sweeps
from rwpipe.study.automatic import (
    AUTO,
    automatic_keys,
    default_settings,
    first_settings,
    with_placeholders,
)
from rwpipe.study.keys import Keys
from rwpipe.study.kinds import Kinds
from rwpipe.study.path_checks import check_path_payoffs


class Study(Keys):
    """A convergence study. config/README.md describes each key.

    In a sweep, a swept key has its first value here, and `at` gives the study at each point. A key
    that is `auto` has the value of the first round.
    """

    model_config = ConfigDict(json_schema_extra=lambda schema: schema["required"].remove("steps"))
    _automatic: tuple[str, ...] = ()

    @property
    def automatic(self) -> tuple[str, ...]:
        """The keys that a run chooses in rounds."""
        return self._automatic

    def written(self) -> dict[str, Any]:
        """Plain values that read back as the same study, with the defaults filled in."""
        written = self.model_dump(mode="json", exclude_none=True)
        written = {key: written.get(key) for key in Study.model_fields} | self._as_auto
        written = {key: value for key, value in written.items() if value is not None}
        return sweeps.without_swept(written, self.sweep or {})

    @property
    def _as_auto(self) -> dict[str, str]:
        return dict.fromkeys(self.automatic, AUTO)

    @functools.cached_property
    def points(self) -> list[sweeps.Point]:
        return sweeps.points_of(self.sweep or {})

    def at(self, place: int) -> "Study":
        """The study, with no sweep, at one of its `points`."""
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

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """Keys that validate as the same study, and that need no file to be read again."""
        own = {key: getattr(self, key) for key in Study.model_fields}
        return own | {"model": sweeps.as_mapping(self.model)} | self._as_auto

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
        study._check_schemes(kinds)
        if chosen:
            study._start(chosen)
        study._check_extrapolated_steps()
        if study.quotes and study.is_sampled:
            study._check_sampling()
        check_path_payoffs(study)
        study._check_exact()
        return study

    def _start(self, chosen: tuple[str, ...]) -> None:
        """Give the automatic keys their first values. It is part of building a study."""
        if "steps" in chosen or ("samples" in chosen and self.is_sampled):
            self._automatic = chosen
            vars(self).update(default_settings(self))
        vars(self).update(first_settings(self, chosen))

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

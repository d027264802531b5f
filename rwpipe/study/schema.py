"""A study: the rules between its keys, and the points of its sweep."""

import functools
from typing import Any

from pydantic import ValidationInfo, model_validator

from rwpipe.errors import StudyError
from rwpipe.numerics.exact import reach
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS
from rwpipe.study import fields, sweeps
from rwpipe.study.keys import Keys
from rwpipe.study.kinds import Kinds


class Study(Keys):
    """A convergence study. config/README.md describes each key.

    In a sweep, a swept key has its first value here, and `at` gives the study at each point.
    """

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

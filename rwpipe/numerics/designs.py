"""Sampling designs: how the levels of a study are coupled, and how many paths each one gets.

A design builds the sampler, and says in which columns the statistics of a shard are taken. What
the errors are measured against is a separate choice; see `study/references.py`.
"""

import enum
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from rwpipe.errors import StudyError
from rwpipe.numerics.arrays import Floats
from rwpipe.numerics.gaussian.methods import FACTOR_METHODS, checked_factor
from rwpipe.numerics.inference.statistics import Statistics
from rwpipe.numerics.interface.general import TransformModel
from rwpipe.numerics.interface.models import AnyModel, Model
from rwpipe.numerics.interface.schemes import Level, Scheme
from rwpipe.numerics.interface.traced import Tables, as_traced
from rwpipe.numerics.interface.traced_models import TracedModel
from rwpipe.numerics.schemes.richardson import simulated

# Importing Numba takes a second, so the samplers are imported only where one is built.
if TYPE_CHECKING:
    from rwpipe.numerics.sampling.levels import LevelSampler
    from rwpipe.numerics.sampling.on_paths import AnySampler
    from rwpipe.numerics.sampling.separate import SeparateSampler


class Coupling(enum.StrEnum):
    """Whether the levels share a path. The value names the statistics in a shard's record."""

    PAIRED = "paired"
    SEPARATE = "separate"


class Setup(NamedTuple):
    """What a sampler needs that does not depend on the paths. A run computes it once for each H."""

    arrays: Mapping[str, Any]
    facts: dict[str, Any]
    """What the provenance says of it, such as its accuracy."""


class SetupCost(NamedTuple):
    """Rough figures for one AVX2 core, from which dry runs and cluster jobs are sized."""

    seconds: float
    held_bytes: int
    peak_bytes: int
    file_bytes: int


@dataclass(frozen=True, eq=False)
class Design(ABC):
    coupling: ClassVar[Coupling]
    provenance_key: ClassVar[str]
    fact_keys: ClassVar[tuple[str, ...]]
    """The provenance lists these facts of each setup, under `provenance_key`."""
    hedges_in_the_money: ClassVar[bool]
    """Whether an option in the money gets controls of its own, where a scheme breaks parity."""
    makes_paths: ClassVar[bool] = True
    """Whether it simulates X and Q. If not, a store's X is only what drives the VIX."""

    model: AnyModel
    maturity: float
    levels: list[Level]
    paths: int
    """The number of paths on each level."""
    extra_levels: int
    """How many levels before the last one serve only to find the limit."""

    @abstractmethod
    def check(self, reference_steps: int | None, steps: tuple[int, ...], method: str) -> None:
        """Raise StudyError if it cannot sample a study's meshes."""

    @abstractmethod
    def set_up(self, hurst: float) -> Setup:
        """Compute the factor or the tables that its sampler reads."""

    @abstractmethod
    def setup_key(self, kernel: Any, paths: dict[str, Any]) -> list[Any]:
        """Return all that fixes the setup, given the identities of the kernel and the paths."""

    @abstractmethod
    def sampler(self, hurst: float, arrays: Mapping[str, Any]) -> "AnySampler":
        """Build the sampler from the arrays of a setup."""

    def timings(self, hurst: float, setup: Setup) -> dict[str, Any]:
        """Measure the time that each level takes, where the levels can be timed apart."""
        return {}

    @abstractmethod
    def can_hedge(self, scheme: Scheme) -> bool:
        """Return whether this scheme's levels get control variates."""

    @abstractmethod
    def to_columns(self, values: Floats) -> None:
        """Turn values as (payoff, level, path) into the columns of the statistics, in place."""

    @abstractmethod
    def to_levels(self) -> Floats:
        """Return the matrix that turns the means of one payoff's columns back into its levels."""

    def statistics(self, values: Floats) -> Statistics:
        """Summarise values as (path, level). Several payoffs may stand side by side."""
        columns = np.array(values.T, order="C")
        self.to_columns(columns.reshape(-1, len(self.levels), len(values)))
        return Statistics.of(columns)

    @abstractmethod
    def levels_behind(self, scheme: Scheme) -> list[int]:
        """Return the places of the levels whose noise enters this scheme's results."""

    @abstractmethod
    def strong_errors(self, squared_gaps: Statistics) -> tuple[Floats, Floats] | None:
        """Return each level's root mean square gap in X from the last, and its standard error."""

    @property
    @abstractmethod
    def setup_cost(self) -> SetupCost:
        """The time and the memory that `set_up` takes."""

    @abstractmethod
    def shared_seconds(self, is_hedged: bool) -> float:
        """Return the time for the part of one path that belongs to no single scheme."""


@dataclass(frozen=True, eq=False)
class _OnePath(Design):
    """Every level is driven by one path on the last level's mesh, and gaps from it are averaged."""

    coupling = Coupling.PAIRED

    @property
    def _steps(self) -> int:
        return self.levels[-1].steps

    def check(self, reference_steps: int | None, steps: tuple[int, ...], method: str) -> None:
        if (n := reference_steps) is None:
            raise StudyError(
                f"reference_steps is missing; {method} needs it, as in reference_steps: 4096"
            )
        if misfits := [count for count in steps if n % count]:
            raise StudyError(
                f"steps = {misfits[0]}: it does not divide reference_steps = {n}; choose a "
                "divisor, or a reference that is a multiple of all the steps"
            )

    def to_columns(self, values: Floats) -> None:
        # Differencing path by path keeps the digits that subtracting covariances would lose.
        np.subtract(values[:, -1:], values[:, :-1], out=values[:, :-1])

    def to_levels(self) -> Floats:
        matrix = -np.eye(len(self.levels))
        matrix[:, -1] = 1
        return matrix

    def levels_behind(self, scheme: Scheme) -> list[int]:
        return list(range(len(self.levels)))

    def strong_errors(self, squared_gaps: Statistics) -> tuple[Floats, Floats] | None:
        errors = np.sqrt(squared_gaps.mean)
        spread = np.sqrt(np.diag(squared_gaps.covariance_of_mean))
        return errors, np.divide(spread, 2 * errors, out=np.zeros_like(errors), where=errors > 0)


@dataclass(frozen=True, eq=False)
class PairedDesign(_OnePath):
    """That path is one of a Gaussian driver, and comes from a factor of its covariance."""

    provenance_key = "factors"
    fact_keys = "hurst", "method", "steps", "covariance_error"
    hedges_in_the_money = False

    factor: str
    """The method by which the covariance on that mesh is factored."""

    def check(self, reference_steps: int | None, steps: tuple[int, ...], method: str) -> None:
        super().check(reference_steps, steps, method)
        if (n := self._steps) > (limit := FACTOR_METHODS[self.factor].max_steps):
            raise StudyError(
                f"reference_steps = {n}: the {self.factor} factor reaches {limit} steps; "
                "use factor: state_space"
            )

    def set_up(self, hurst: float) -> Setup:
        kernel = self.model.kernel(hurst)
        factor, error = checked_factor(self.factor, kernel, hurst, self._steps, self.maturity)
        facts = {"method": self.factor, "steps": factor.steps, "covariance_error": error}
        return Setup(vars(factor), {"hurst": hurst, **facts})

    def setup_key(self, kernel: Any, paths: dict[str, Any]) -> list[Any]:
        return [kernel, self._steps, self.factor, paths["sampler_version"]]

    def sampler(self, hurst: float, arrays: Mapping[str, Any]) -> "AnySampler":
        from rwpipe.numerics.sampling.terminal import Sampler

        factor = FACTOR_METHODS[self.factor].from_arrays(**arrays)
        return Sampler(self.model, hurst, self.maturity, self.levels, factor)

    def can_hedge(self, scheme: Scheme) -> bool:
        return isinstance(self.model, Model)

    @property
    def setup_cost(self) -> SetupCost:
        n = self._steps
        seconds = {"state_space": 4e-5 * n, "cholesky": 5e-11 * n**3, "eigen": 3e-9 * n**3}
        held = 8 * n * {"state_space": 40, "cholesky": 2 * n, "eigen": 4 * n}[self.factor]
        # The states of the state-space factor grow like log n.
        stored = 8 * n * (2 * n.bit_length() + 4) if self.factor == "state_space" else held
        return SetupCost(seconds[self.factor], held, 6 * held, 4000 + stored)

    def shared_seconds(self, is_hedged: bool) -> float:
        n = self._steps
        coupled = {steps for scheme, steps in self.levels if not scheme.reads_reference}
        per_step = {"state_space": 12e-9, "cholesky": 1.5e-10 * n, "eigen": 3e-10 * n}[self.factor]
        seconds = n * (per_step + self.model.seconds_per_step + 1e-9 * len(coupled))
        if is_hedged:
            seconds += 5e-9 * sum(steps for _, steps in self.levels)
        return seconds


@dataclass(frozen=True, eq=False)
class WindowDesign(PairedDesign):
    """For the VIX alone. It needs the driver only on its window, and so no path and no factor."""

    provenance_key = "windows"
    fact_keys = ("hurst",)  # type: ignore[assignment]
    makes_paths = False

    def set_up(self, hurst: float) -> Setup:
        return Setup({}, {"hurst": hurst})

    def setup_key(self, kernel: Any, paths: dict[str, Any]) -> list[Any]:
        return [self.provenance_key]

    def sampler(self, hurst: float, arrays: Mapping[str, Any]) -> "AnySampler":
        from rwpipe.numerics.sampling.window import WindowSampler

        assert isinstance(self.model, Model)
        return WindowSampler(self.model, hurst, self.maturity, self.levels)

    def strong_errors(self, squared_gaps: Statistics) -> None:
        """There is no X to have one."""

    @property
    def setup_cost(self) -> SetupCost:
        return SetupCost(0.0, 0, 0, 100)

    def shared_seconds(self, is_hedged: bool) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class _Tabulated(Design):
    """Each level is simulated on its own, from its scheme's tables."""

    provenance_key = "tables"
    hedges_in_the_money = True

    @abstractmethod
    def _sampler(self, hurst: float, tables: list[Tables] | None = None) -> "LevelSampler": ...

    def set_up(self, hurst: float) -> Setup:
        with threadpool_limits(1):  # Paths magnify a table's last bit, which threads could change.
            tables = self._sampler(hurst).tables.values()
        arrays = {
            f"{at}.{key}": array for at, own in enumerate(tables) for key, array in own.items()
        }
        errors = [float(own["error"]) for own in tables if "error" in own]
        return Setup(arrays, {"hurst": hurst, "history_error": max(errors, default=0.0)})

    def setup_key(self, kernel: Any, paths: dict[str, Any]) -> list[Any]:
        return [paths | {"seed": None}]

    def sampler(self, hurst: float, arrays: Mapping[str, Any]) -> "LevelSampler":
        tables: list[dict[str, Floats]] = [{} for _ in self.levels]
        for name, array in arrays.items():
            place, _, key = name.partition(".")
            tables[int(place)][key] = array
        return self._sampler(hurst, list(tables))

    def can_hedge(self, scheme: Scheme) -> bool:
        return as_traced(simulated(scheme)) is not None

    def shared_seconds(self, is_hedged: bool) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class SharedDesign(_OnePath, _Tabulated):
    """The levels share their Brownian increments, and there is no Gaussian driver."""

    fact_keys = "hurst", "history_error"

    model: TracedModel

    def _sampler(self, hurst: float, tables: list[Tables] | None = None) -> "LevelSampler":
        from rwpipe.numerics.sampling.shared import SharedSampler

        return SharedSampler(self.model, hurst, self.maturity, self.levels, tables)

    @property
    def setup_cost(self) -> SetupCost:
        held = sum(3000 + 80 * steps for _, steps in self.levels)
        return SetupCost(sum(0.03 + 3e-5 * n for _, n in self.levels), held, 20 * held, held)


@dataclass(frozen=True, eq=False)
class SeparateDesign(_Tabulated):
    """Each level makes its own path from the random stream, since no Brownian path drives all."""

    coupling = Coupling.SEPARATE
    fact_keys = "hurst", "history_error", "seconds_per_path"

    model: TransformModel

    def check(self, reference_steps: int | None, steps: tuple[int, ...], method: str) -> None:
        """Accept any meshes, since none has to divide another."""

    def _sampler(self, hurst: float, tables: list[Tables] | None = None) -> "SeparateSampler":
        from rwpipe.numerics.sampling.separate import SeparateSampler

        return SeparateSampler(self.model, hurst, self.maturity, self.levels, tables)

    def timings(self, hurst: float, setup: Setup) -> dict[str, Any]:
        with threadpool_limits(1):
            sampler = cast("SeparateSampler", self.sampler(hurst, setup.arrays))
            seconds = sampler.seconds_per_path()
        rows = [[scheme.identity, steps, found] for (scheme, steps), found in seconds.items()]
        return {"seconds_per_path": rows}

    def to_columns(self, values: Floats) -> None:
        """The levels are taken as they are."""

    def to_levels(self) -> Floats:
        return np.eye(len(self.levels))

    def levels_behind(self, scheme: Scheme) -> list[int]:
        return [at for at, level in enumerate(self.levels) if level.scheme == simulated(scheme)]

    def strong_errors(self, squared_gaps: Statistics) -> None:
        """Paths that are not coupled have no strong error."""

    @property
    def setup_cost(self) -> SetupCost:
        # Each level is tabulated, and then timed.
        seconds = sum(0.02 + n * (2e-5 + 500 * s.seconds_per_step) for s, n in self.levels)
        held = sum(3000 + 24 * steps for _, steps in self.levels)
        return SetupCost(seconds, held, 50 * held, held)


def design_for(
    model: AnyModel,
    maturity: float,
    levels: list[Level],
    paths: int,
    extra_levels: int,
    factor: str,
    needs_paths: bool = True,
) -> Design:
    """Pair the levels wherever the model's schemes can share a Brownian path."""
    if isinstance(model, TransformModel):
        return SeparateDesign(model, maturity, levels, paths, extra_levels)
    if isinstance(model, TracedModel):
        return SharedDesign(model, maturity, levels, paths, extra_levels)
    paired = PairedDesign if needs_paths or not isinstance(model, Model) else WindowDesign
    return paired(model, maturity, levels, paths, extra_levels, factor)

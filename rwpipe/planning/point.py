"""The jobs and files at one point of a study.

Every name holds a hash of all that fixes the content. An edit therefore asks for new names
exactly where something must be recomputed, and overwrites no data. For the same reason, two points
of a sweep share whatever they both name.
"""

import functools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rwpipe.numerics.payoffs.base import Parity, Payoff
from rwpipe.planning import cost
from rwpipe.planning.jobs import Job, Settings
from rwpipe.storage.files import Source, key_of
from rwpipe.storage.layout import next_layout
from rwpipe.storage.packs import pack_size_for
from rwpipe.storage.result import Samples
from rwpipe.storage.store import TALLIES, Store
from rwpipe.study.identity import model_identity, paths_identity
from rwpipe.study.kinds import digests_of
from rwpipe.study.pools import Places
from rwpipe.study.schema import Study
from rwpipe.study.targets import Target, limits, targets
from rwpipe.version import CONTROLS_VERSION, SAMPLER_VERSION, __version__

_TERMINAL = {"x": "X, the sum of psi * dW", "q": "Q, the sum of psi^2 * dt"}
_SMALL_BYTES, _SMALL_RECORDS = 2**28, 2000


def hurst_label(hurst: float) -> str:
    """The one spelling of H in names: the shortest that reads back as the same float."""
    return f"H{hurst!r}"


def payoff_array(payoff: Payoff) -> str:
    return f"payoff_{key_of(payoff.identity())}"


def controlled_array(payoff: Payoff) -> str:
    return f"controlled_{key_of([payoff.identity(), CONTROLS_VERSION])}"


def tally_name(payoff: Payoff) -> str:
    return f"{TALLIES}/{payoff_array(payoff)}"


@dataclass(frozen=True, eq=False)
class PointPlan:
    """For a study with no sweep: one point of a sweep, or a pool of some."""

    study: Study
    root: Path
    settings: Settings
    places: Places

    @functools.cached_property
    def source(self) -> Source:
        return Source(self.root)

    def _named(self, hurst: float, *content: Any) -> str:
        return f"{hurst_label(hurst)}-{key_of([hurst, self.study.maturity, *content])}"

    @functools.cached_property
    def _model_key(self) -> dict[str, Any]:
        return model_identity(self.study)

    @functools.cached_property
    def _paths_identity(self) -> dict[str, Any]:
        return paths_identity(self.study)

    def _job(self, stage: str, name: str, hurst: float, *needs: Job, part: int = 0) -> Job:
        return Job(stage, name, hurst, part, needs, self.places)

    def _kernel_key(self, hurst: float) -> Any:
        digests = digests_of(self.study.model_parts)
        return [self._model_key, digests] if digests else repr(self.study.model.kernel(hurst))

    def factor_job(self, hurst: float) -> Job:
        study, kernel = self.study, self._kernel_key(hurst)
        if study.is_paired:
            name = self._named(hurst, kernel, study.reference.steps, study.factor, SAMPLER_VERSION)
        else:
            name = self._named(hurst, self.store_identity(hurst) | {"seed": None})
        return self._job("factor", name, hurst)

    def factor_file(self, hurst: float) -> str:
        return f"factors/{self.factor_job(hurst).name}.npz"

    def spectrum_files(self, hurst: float) -> dict[Target, str]:
        if not cost.has_spectra(self.study):
            return {}
        return {
            target: f"spectra/{name}-n{target.steps or 'inf'}.json"
            for target in targets(self.study)
            for content in [(self._kernel_key(hurst), target.name, digests_of([target.scheme]))]
            for name in [self._named(hurst, *content, __version__)]
        }

    def coefficient_files(self, hurst: float) -> dict[Payoff, str]:
        """The fit depends on neither the seed nor the other payoffs."""
        if not (payoffs := self.study.controlled_payoffs.values()):
            return {}
        paths = self.store_identity(hurst) | {"seed": None}
        return {
            p: f"controls/{self._named(hurst, paths, controlled_array(p))}.json" for p in payoffs
        }

    def store_identity(self, hurst: float) -> dict[str, Any]:
        """All that fixes the numbers of a store. The sample count and the payoffs do not."""
        return self._paths_identity | {"hurst": hurst}

    @functools.cached_property
    def arrays(self) -> dict[str, str]:
        """The arrays of each store, and what they hold."""
        terminal = _TERMINAL if self.study.needs_q else {"x": _TERMINAL["x"]}
        plain = {payoff_array(p): p.text for p in self.study.sampled_payoffs.values()}
        hedged = self.study.controlled_payoffs.values()
        return (
            terminal | {controlled_array(p): f"{p.text}, less its control" for p in hedged} | plain
        )

    @property
    def statistics_key(self) -> str:
        """In a shard's record."""
        return "paired" if self.study.is_paired else "separate"

    @functools.cached_property
    def tallies(self) -> list[str]:
        return [tally_name(payoff) for payoff in self.study.wing_payoffs.values()]

    def samples(self, hurst: float) -> Samples:
        name = f"samples/{self._named(hurst, self.store_identity(hurst))}.zarr"
        payoffs = {name: payoff_array(payoff) for name, payoff in self.study.named_payoffs.items()}
        hedged = set(self.study.controlled_payoffs.values())
        controlled = {
            name: (controlled_array(side), sign, offset)
            for name, payoff in self.study.named_payoffs.items()
            for side, sign, offset in [
                Parity(payoff) if payoff in hedged else payoff.out_of_the_money
            ]
            if hedged
        }
        store, arrays = Store(self.source, name, self.study.keeps_values), list(self.arrays)
        return Samples(hurst, store, self.study.paths, arrays, payoffs, self.tallies, controlled)

    @functools.cached_property
    def all_samples(self) -> list[Samples]:
        return [self.samples(hurst) for hurst in self.study.hurst if self.study.is_sampled]

    def layout(self, hurst: float) -> dict[str, Any]:
        identity = self.store_identity(hurst)
        return {
            "identity": identity,
            "levels": identity["levels"],
            "shard_size": self.study.paths_per_shard,
            "paths": self.study.paths,
            "arrays": self.arrays,
        }

    @functools.cached_property
    def _layouts(self) -> list[dict[str, Any]]:
        """Those that the stores will have. A store that exists keeps its shard size."""
        return [next_layout(s.store, self.layout(s.hurst)) for s in self.all_samples]

    @property
    def has_packs(self) -> bool:
        return any("pack_size" in layout for layout in self._layouts)

    @functools.cached_property
    def reading_effort(self) -> float:
        """Of checking all its samples, in units of what takes only a moment."""
        study, arrays = self.study, len(self.arrays)
        shards = sum(math.ceil(study.paths / layout["shard_size"]) for layout in self._layouts)
        size = 8 * study.paths * len(study.levels) * arrays * len(study.hurst) if shards else 0
        effort = max(size / _SMALL_BYTES, shards * arrays / _SMALL_RECORDS)
        return math.inf if self.has_packs else effort

    @functools.cached_property
    def parts(self) -> int:
        """The sampling jobs per H. Job j takes the shards or packs j, j + parts, …"""
        settings, study = self.settings, self.study
        seconds = cost.sampling_seconds(study, study.paths) / settings.cores
        fitting = math.ceil(seconds / cost.cluster_job_seconds(settings.longest_minutes))
        automatic = min(fitting, 1000) if settings.on_cluster else 1
        shards = cost.shard_count(study)
        return min(settings.jobs_per_hurst or automatic, math.ceil(shards / pack_size_for(shards)))

    def sampling_jobs(self, hurst: float) -> list[Job]:
        needs = [self.factor_job(hurst)]
        if files := sorted(self.coefficient_files(hurst).values()):
            needs.append(self._job("controls", self._named(hurst, files), hurst, *needs))
        recorded = sorted([*self.arrays, *self.tallies])
        content = [self.store_identity(hurst), self.study.paths, recorded, self.parts]
        name = self._named(hurst, *content, *["statistics"] * (not self.study.keeps_values))
        parts = (
            self._job("sample", f"{name}-{j}", hurst, *needs, part=j) for j in range(self.parts)
        )
        return [*needs, *parts]

    def _reference_job(self, hurst: float) -> Job:
        study, wanted = self.study, limits(self.study)
        payoffs = {name: payoff.identity() for name, payoff in study.limit_payoffs.items()}
        code = __version__, digests_of([*study.model_parts, *(t.scheme for t in wanted)])
        name = self._named(hurst, self._model_key, [t.name for t in wanted], payoffs, code)
        return self._job("reference", name, hurst)

    def _exact_jobs(self, hurst: float) -> list[Job]:
        study, files = self.study, list(self.spectrum_files(hurst).values())
        spectrum = [self._job("spectrum", self._named(hurst, files), hurst)] if files else []
        payoffs = {name: payoff.identity() for name, payoff in study.exact_payoffs.items()}
        meshes = (
            [target.name for target in targets(study)],
            study.is_sampled and study.reference_steps,
        )
        code = __version__, digests_of([*study.model_parts, *(t.scheme for t in targets(study))])
        name = self._named(hurst, self._model_key, meshes, payoffs, code)
        return [*spectrum, self._job("exact", name, hurst, *spectrum)]

    def value_jobs(self, hurst: float) -> list[Job]:
        """Those that need no paths."""
        reference = [self._reference_job(hurst)] if self.study.limit_payoffs else []
        return reference + (self._exact_jobs(hurst) if self.study.exact_payoffs else [])
